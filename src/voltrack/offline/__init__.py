"""Whole-sample fits, bands, tests and simulators."""

from voltrack.offline.atv import fit_atv_garch
from voltrack.offline.constancy import constancy_test
from voltrack.offline.curves import fit_curves
from voltrack.offline.garch import fit_garch
from voltrack.offline.simulation import simulate, simulate_atv
from voltrack.offline.stationarity import stationarity_test

__all__ = [
    "constancy_test",
    "fit_atv_garch",
    "fit_curves",
    "fit_garch",
    "simulate",
    "simulate_atv",
    "stationarity_test",
]
