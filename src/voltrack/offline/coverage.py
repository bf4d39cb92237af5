"""Backtests of a value at risk and of an expected shortfall."""

import math
from typing import Any

import numpy as np
from scipy import special

from voltrack.kernels.numeric.jit import Floats

_FEWEST_BREACHES = 5  # for a test of their mean


def _loglik(breaches: int, n: int, rate: float) -> float:
    return float(special.xlogy(breaches, rate) + special.xlogy(n - breaches, 1.0 - rate))


def _best_loglik(breaches: int, n: int) -> float:
    return _loglik(breaches, n, breaches / max(n, 1))


def _pvalue(gain: float) -> float:
    return float(special.chdtrc(1, max(2.0 * gain, 0.0)))


def kupiec(breaches: int, n: int, level: float) -> float:
    """The p-value of the likelihood ratio test that n returns breach at the rate `level`."""
    return _pvalue(_best_loglik(breaches, n) - _loglik(breaches, n, level))


def rate_after_breach(is_breach: Any) -> float:
    """The share of breaches that are followed by another. NaN if no return follows a breach."""
    after = is_breach[1:][is_breach[:-1]]
    return float(after.mean()) if len(after) else math.nan


def christoffersen(is_breach: Any) -> float:
    """The p-value of the likelihood ratio test that a breach does not change the next one's odds.

    It is NaN with fewer than two breaches.
    """
    if np.count_nonzero(is_breach) < 2:
        return math.nan
    before = is_breach[:-1]
    now = is_breach[1:]

    def best_loglik(part: Any) -> float:
        return _best_loglik(int(part.sum()), len(part))

    separate = best_loglik(now[~before]) + best_loglik(now[before])
    return _pvalue(separate - best_loglik(now))


def mcneil_frey(ratios: Floats) -> float:
    """The p-value of a one-sided t test that the losses beyond a VaR are no worse than expected.

    `ratios` holds each such loss divided by its expected shortfall, so their mean should be 1. The
    ratios are skewed to the right, and Hall's transformation corrects for that. The p-value is NaN
    if there are too few breaches.
    """
    n = len(ratios)
    if n < _FEWEST_BREACHES or not (spread := ratios.std(ddof=1)) > 0.0:
        return math.nan
    t = (ratios.mean() - 1.0) / spread
    skew = np.mean(((ratios - ratios.mean()) / spread) ** 3)
    straightened = t + skew * t**2 / 3.0 + skew**2 * t**3 / 27.0 + skew / (6.0 * n)
    return float(special.stdtr(n - 1, -math.sqrt(n) * straightened))
