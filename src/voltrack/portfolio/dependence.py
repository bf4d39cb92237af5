"""How the symbols of a portfolio move together: the blend of their dates and their hours."""

import numpy as np

from voltrack.kernels.numeric.jit import Floats, Records
from voltrack.portfolio import scenarios
from voltrack.portfolio.scenarios import Scenarios

_SHARE_OF_HOURS = 0.75  # if all the symbols have hours
_ENOUGH_HOURS = 24  # for a symbol's hours to be used in full
_ENOUGH_DATES = 60  # for a symbol's correlations to be trusted
_HOURS_IN_A_DATE = 3.0  # that say as much about a correlation as one date does
_SHRINKAGE = 1000.0  # n symbols' correlations are shrunk by n / (n + this)


class Dependence:
    """The scenarios of some symbols. `sizes` says how much each symbol matters."""

    def __init__(self, marginals: Records, sizes: Floats) -> None:
        self.dates = scenarios.by_date(marginals)
        self.parts: list[tuple[float, Scenarios]] = [(1.0, self.dates)]
        # From 0 to 1. A symbol with no hours would seem uncorrelated in them, so the hours fade
        # out quickly as such symbols matter more.
        self.intraday = 0.0
        evidence = self.dates.observed
        is_intraday = marginals["is_daily"] == 0
        if is_intraday.any():
            hours = scenarios.by_hour(marginals)
            has_hours = is_intraday * np.minimum(hours.observed / _ENOUGH_HOURS, 1.0)
            self.intraday = max(2.0 * np.average(has_hours, weights=sizes) - 1.0, 0.0) ** 2
            share = _SHARE_OF_HOURS * self.intraday
            self.parts = [(1.0 - share, self.dates), (share, hours)]
            evidence = evidence + self.intraday * hours.observed / _HOURS_IN_A_DATE
        # From 0 to 1 for each symbol. It is below 1 for a young symbol.
        self.trust: Floats = np.minimum(evidence / _ENOUGH_DATES, 1.0)

    def correlate(self, amounts: Floats) -> Floats:
        """The matrix of correlations times `amounts`."""
        return np.sum([share * part.correlate(amounts) for share, part in self.parts], axis=0)

    def correlation(self) -> Floats:
        """The matrix, shrunk towards no correlation so that it is positive definite.

        An optimiser seeks out the errors of a matrix, and those grow with its size.
        """
        matrix = np.sum([share * part.correlation() for share, part in self.parts], axis=0)
        matrix = (matrix + matrix.T) / 2.0 * _SHRINKAGE / (len(matrix) + _SHRINKAGE)
        np.fill_diagonal(matrix, 1.0)
        return np.asarray(matrix)
