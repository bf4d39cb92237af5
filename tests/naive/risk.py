"""Slow, obvious versions of the risk figures of a return of variance 1, from a sample z."""

import numpy as np


def _losses(z, ranks):
    """The loss at each rank: 1 is the worst seen, and ranks between two are interpolated."""
    return np.interp(ranks, np.arange(1, len(z) + 1), np.maximum(-np.sort(z), 0.0))


def value_at_risk(z, level):
    rank = level * (len(z) + 1)
    return _losses(z, rank) if rank >= 1 else max(-np.min(z), 1.0) / rank**0.25


def expected_shortfall(z, level):
    """The mean value at risk over the levels up to `level`."""
    rank = level * (len(z) + 1)
    worst = max(-np.min(z), 1.0)
    beyond_the_worst = worst * min(rank, 1.0) ** 0.75 / 0.75
    ranks = np.append(np.arange(1, rank), rank)
    return (beyond_the_worst + np.trapezoid(_losses(z, ranks), ranks)) / rank
