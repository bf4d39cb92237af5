"""Checkpoints: the state of a partition, how it is saved, and how it is restored."""
