"""Scenarios: what several symbols did together on each past date, or in each past hour.

A portfolio's risk comes from sums over these scenarios. No matrix of correlations is kept, so a
portfolio costs time in proportion to its positions.
"""

from typing import NamedTuple

import numpy as np

from voltrack.kernels.history import CUT, DATES, HOURS, UNITS
from voltrack.kernels.limits import DAY, HOUR
from voltrack.kernels.numeric.jit import Floats, Ints, Records, call
from voltrack.kernels.portfolio import alignment

# A memory is a mix of exponential averages. It maps each one's rate a day to its share.
Memory = dict[float, float]

_MEMORY_OF_DATES = {0.05: 0.25, 0.012: 0.35, 0.002: 0.4}
_MEMORY_OF_HOURS = {0.3: 1 / 3, 0.06: 1 / 3, 0.02: 1 / 3}


class Scenarios(NamedTuple):
    """The matrices have a row for each symbol, and a column for each scenario, oldest first."""

    dates: Ints  # of each scenario
    ages: Floats  # of each scenario, in days on which any of the symbols traded
    weights: Floats  # of each scenario in the correlations
    standardised: Floats  # the returns over their forecast volatility
    returns: Floats  # in each symbol's `units`
    units: Floats
    observed: Floats  # how many of each symbol's returns are its own, and were not filled in

    def correlate(self, amounts: Floats) -> Floats:
        """The matrix of correlations times `amounts`. A symbol with no return is uncorrelated."""
        gains = amounts @ self.standardised
        product = self.standardised @ (self.weights * gains)
        return np.where(self.observed > 0, product, amounts)

    def correlation(self) -> Floats:
        scaled = self.standardised * np.sqrt(self.weights)
        matrix = scaled @ scaled.T
        np.fill_diagonal(matrix, 1.0)
        return matrix


def weights_of(ages: Floats, memory: Memory) -> Floats:
    """A weight for each age. They sum to 1."""
    decays = np.exp(np.outer(np.log1p(-np.array(list(memory))), ages))
    totals = np.maximum(decays.sum(axis=1), 1e-300)
    return np.asarray(np.array(list(memory.values())) / totals @ decays)


def by_date(marginals: Records) -> Scenarios:
    dates = marginals["history"]["date"].max() - np.arange(DATES)[::-1]
    return _line_up(marginals, False, dates, dates, _MEMORY_OF_DATES)


def by_hour(marginals: Records) -> Scenarios:
    hours = marginals["history"]["hour"].max() - np.arange(HOURS)[::-1]
    return _line_up(marginals, True, hours, (hours * HOUR + CUT) // DAY, _MEMORY_OF_HOURS)


def _line_up(
    marginals: Records, is_hourly: bool, numbers: Ints, dates: Ints, memory: Memory
) -> Scenarios:
    """The scenarios of those dates or hours among `numbers` in which any symbol had a return."""
    marginals = np.ascontiguousarray(marginals)
    positions = (numbers % len(numbers)).astype(np.uint64)
    totals = np.zeros((2, len(numbers)), np.int32)
    call(alignment.add_up, marginals, is_hourly, int(numbers[-1]), *totals)
    sums = totals[0, positions] / UNITS
    counts = totals[1, positions].astype(np.float64)

    used = np.flatnonzero(counts)
    dates = dates[used]
    ages = _ages(dates)
    weights = weights_of(ages, memory)
    # malloc keeps one large block for the next call, but gives two smaller ones back to the system.
    standardised, returns = np.empty((2, len(marginals), len(used)))
    observed = np.empty(len(marginals))
    scale_positions = (dates % DATES).astype(np.uint64)
    columns = numbers[used], positions[used], scale_positions, sums[used], counts[used], weights
    call(alignment.line_up, marginals, is_hourly, *columns, standardised, returns, observed)
    units = marginals["history"]["first_scale"].copy()
    return Scenarios(dates, ages, weights, standardised, returns, units, observed)


def _ages(dates: Ints) -> Floats:
    """Each scenario is an equal part of a day, so that no weight jumps when the date changes."""
    days = np.count_nonzero(np.diff(dates)) + 1
    return np.arange(len(dates))[::-1] * (days / max(len(dates), 1))
