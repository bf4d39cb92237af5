"""Whole-sample fits, bands, tests and simulators."""

from voltrack.offline.simulation import simulate

__all__ = ["simulate"]
