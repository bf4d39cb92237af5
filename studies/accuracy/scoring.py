"""The loss of a variance forecast, and whether two forecasts' losses really differ."""

from typing import NamedTuple

import numpy as np
from statsmodels.tsa.stattools import diebold_mariano_test

from voltrack.kernels.numeric.jit import Floats
from voltrack.offline.coverage import kupiec

FIRST = 1000  # the first return that is scored
SIGNIFICANCE = 0.05


class Difference(NamedTuple):
    """Our mean loss minus another's, with the two-sided p-value of a Diebold-Mariano test."""

    mean: float
    p: float


class Coverage(NamedTuple):
    """How many of `count` returns breached the value at risk at `level`."""

    breaches: int
    count: int
    level: float

    @property
    def rate(self) -> float:
        return self.breaches / self.count

    @property
    def p(self) -> float:
        return kupiec(self.breaches, self.count, self.level)


def losses(observed: Floats, variances: Floats) -> Floats:
    """Returns the QLIKE losses. `observed` holds squared returns or realised variances."""
    return np.log(variances) + observed / variances


def qlike(returns: Floats, variances: Floats) -> float:
    """The mean loss over the returns that are scored."""
    return float(losses(returns[FIRST:] ** 2, variances[FIRST:]).mean())


def compare(observed: Floats, ours: Floats, theirs: Floats, first: int = FIRST) -> Difference:
    """Compare two forecasts with the Diebold-Mariano test.

    The test uses Newey and West's variance. Its number of lags is the cube root of the count.
    """
    observed = observed[first:]
    ours = ours[first:]
    theirs = theirs[first:]
    gaps = losses(observed, ours) - losses(observed, theirs)
    if not (len(gaps) and np.isfinite(gaps).all()):
        raise ValueError("there is nothing to score, or a forecast is missing or not positive")
    if not gaps.any():
        return Difference(0.0, 1.0)
    test = diebold_mariano_test(observed, ours, theirs, criterion=losses)
    return Difference(float(gaps.mean()), test.pvalue)


def loss_ratio(realised: Floats, ours: Floats, theirs: Floats, first: int) -> float:
    """Returns our mean loss divided by theirs, after a perfect forecast's is taken from both.

    `realised` must be positive.
    """
    perfect, own, other = (
        losses(realised[first:], variances[first:]).mean() for variances in (realised, ours, theirs)
    )
    return float((own - perfect) / (other - perfect))


def coverage(returns: Floats, limits: Floats, level: float, first: int = FIRST) -> Coverage:
    """`limits[t]` is the value at risk that was given after return t, for the next."""
    later = returns[first:]
    limits = limits[first - 1 : -1]
    if not np.isfinite(limits).all():
        raise ValueError("a value at risk is missing")
    return Coverage(int((-later > limits).sum()), len(later), level)


def pooled(coverages: list[Coverage]) -> Coverage:
    breaches, counts, levels = zip(*coverages, strict=True)
    return Coverage(sum(breaches), sum(counts), levels[0])
