"""Exponential averages: the RiskMetrics baseline, and pieces of the others."""

import numpy as np
from scipy.signal import lfilter

from voltrack.kernels.numeric.jit import Floats


def past_average(values: Floats, rate: float) -> Floats:
    """The mean of the values before each, with weights that fall by `rate` at each step back.

    The first has none before it, and stands for itself. It is never scored.
    """
    sums, weights = lfilter([1.0], [1.0, rate - 1.0], [values[:-1], np.ones(len(values) - 1)])
    return np.concatenate([values[:1], sums / weights])


def ewma(returns: Floats) -> Floats:
    """RiskMetrics: h[t] = 0.94 h[t - 1] + 0.06 r[t - 1] ** 2."""
    return past_average(returns**2, 0.06)


def calibrated(variances: Floats, returns: Floats, rate: float) -> Floats:
    """Remove a steady bias: multiply the forecast by the past average of r ** 2 / forecast."""
    return variances * past_average(np.minimum(returns**2 / variances, 100.0), rate)
