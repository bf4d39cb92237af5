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


class Ratio(NamedTuple):
    """Our volatility over another's, with the two-sided p-value of a Diebold-Mariano test."""

    value: float
    p: float


class BookCoverage(NamedTuple):
    """The coverage of each of a panel's books. They move together, so each is tested alone."""

    books: list[Coverage]

    @property
    def rate(self) -> float:
        return pooled(self.books).rate

    @property
    def failures(self) -> int:
        return sum(book.p < SIGNIFICANCE for book in self.books)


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


def compare_books(observed: Floats, ours: Floats, theirs: Floats) -> Difference:
    """Compare two forecasts on the median book. Each array has a column for each book.

    With an even number of books, a day's loss is the mean of the two middle books' losses.
    """
    own = losses(observed, ours)
    other = losses(observed, theirs)
    if not np.isfinite(own - other).all():
        raise ValueError("a forecast is missing or not positive")
    order = np.argsort((own - other).mean(axis=0))
    middle = order[[(len(order) - 1) // 2, len(order) // 2]]
    return _compare_losses(own[:, middle].mean(axis=1), other[:, middle].mean(axis=1))


def compare_volatilities(ours: Floats, theirs: Floats) -> Ratio:
    """Compare two series of gains. A day's loss is its squared distance from the mean."""
    difference = _compare_losses((ours - ours.mean()) ** 2, (theirs - theirs.mean()) ** 2)
    return Ratio(float(ours.std() / theirs.std()), difference.p)


def _compare_losses(own: Floats, other: Floats) -> Difference:
    test = diebold_mariano_test(np.zeros(len(own)), own, other, criterion=lambda _, loss: loss)
    return Difference(float((own - other).mean()), test.pvalue)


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


def book_coverage(gains: Floats, limits: Floats, level: float) -> BookCoverage:
    """Both arrays have a column for each book. `limits[t]` is the value at risk for `gains[t]`."""
    if not np.isfinite(limits).all():
        raise ValueError("a value at risk is missing")
    breaches = (-gains > limits).sum(axis=0)
    return BookCoverage([Coverage(int(count), len(gains), level) for count in breaches])
