"""Several symbols' histories, lined up in a matrix with a column for each date or each hour.

A symbol has holes where it was not yet listed, had a holiday, or was halted. Zeros there would
weaken its correlations. So each hole gets what the other symbols did then, times the symbol's beta
to their mean. The return that ends a hole spans it, and gives up what the hole was given.
"""

import math

import numpy as np

from voltrack.kernels.history import MOST_STEPS, STEPS, UNITS
from voltrack.kernels.numeric.jit import Floats, Ints, Record, Records, inlined, kernel

# In scales. A wrong print or an unadjusted split counts for no more than this.
LARGEST_STANDARDISED = 4.0
LARGEST_RETURN = 10.0
_SCALES = 2.0 ** (np.arange(-MOST_STEPS, MOST_STEPS + 1) / STEPS)
_PRIOR_SQUARES = 1.0  # that a beta of 0 counts for
_LEAST_COVERAGE = 0.05


@inlined
def _cut(z: float, limit: float) -> float:
    return min(max(z, -limit), limit)


@inlined
def _entry(history: Record, by_hour: bool, number: int, position: int) -> float:
    """The standardised return of a date or an hour, or 0. `position` is its place in the ring."""
    if by_hour:
        is_held = 0 <= history.hour - number < len(history.by_hour)
        return history.by_hour[position] / UNITS if is_held else 0.0
    is_held = 0 <= history.date - number < len(history.by_date)
    return history.by_date[position] / UNITS if is_held else 0.0


@kernel
def add_up(
    marginals: Records, by_hour: bool, numbers: Ints, positions: Ints, sums: Floats, counts: Floats
) -> None:
    """For each date or hour in `numbers`, sum and count the symbols' standardised returns."""
    for i in range(len(marginals)):
        history = marginals[i]["history"]
        for t in range(len(numbers)):
            z = _entry(history, by_hour, numbers[t], positions[t])
            sums[t] += _cut(z, LARGEST_STANDARDISED)
            counts[t] += z != 0.0


@inlined
def _mean_of_others(z: float, total: float, count: float) -> float:
    others = count - (z != 0.0)
    return (total - _cut(z, LARGEST_STANDARDISED)) / others if others else 0.0


@inlined
def _fill_holes(row: Floats, first: int, sums: Floats, counts: Floats, weights: Floats) -> None:
    """Fill a row of standardised returns, in which the first return is at `first`."""
    products = 0.0
    squares = _PRIOR_SQUARES
    spanned = 0.0
    length = 0
    last = first
    for t in range(first, len(row)):
        spanned += _mean_of_others(row[t], sums[t], counts[t])
        length += 1
        if row[t] != 0.0:
            products += _cut(row[t], LARGEST_STANDARDISED) * spanned / length
            squares += spanned * spanned / length
            spanned = 0.0
            length = 0
            last = t
    beta = products / squares

    # Before its first return and after its last, the symbol's own moves are unknown. Its known own
    # moves are enlarged to make up for them, or the symbol would seem to follow the others closely.
    coverage = 0.0
    for t in range(first, last + 1):
        coverage += weights[t]
    enlargement = 1.0 / math.sqrt(max(coverage, _LEAST_COVERAGE))
    given = 0.0
    for t in range(len(row)):
        common = beta * _mean_of_others(row[t], sums[t], counts[t])
        if row[t] != 0.0:
            row[t] = common + (row[t] - given - common) * enlargement
            given = 0.0
        else:
            row[t] = common
            given += common if t > first else 0.0


@kernel
def line_up(
    marginals: Records,
    by_hour: bool,
    numbers: Ints,
    positions: Ints,
    scale_positions: Ints,
    sums: Floats,
    counts: Floats,
    weights: Floats,
    standardised: Floats,
    returns: Floats,
    observed: Floats,
) -> None:
    """Fill a row of each matrix for each symbol, and count the returns that it really has.

    The first four arrays are as for `add_up`, and `weights` sum to 1. A row of `standardised` has a
    weighted mean square of 1, unless it is all zeros. A row of `returns` is in units of the
    symbol's first scale.
    """
    for i in range(len(marginals)):
        history = marginals[i]["history"]
        row = standardised[i]
        count = 0
        first = 0
        for t in range(len(row) - 1, -1, -1):
            row[t] = _entry(history, by_hour, numbers[t], positions[t])
            if row[t] != 0.0:
                count += 1
                first = t
        observed[i] = count
        if count == 0:
            returns[i, :] = 0.0
            continue

        # A hole has the scale of the return before it, or else of the first return.
        steps = history.scales[scale_positions[first]]
        for t in range(len(row)):
            if row[t] != 0.0:
                steps = history.scales[scale_positions[t]]
            returns[i, t] = _SCALES[steps + MOST_STEPS]
        if count < len(row):
            _fill_holes(row, first, sums, counts, weights)

        mean_square = 0.0
        for t in range(len(row)):
            returns[i, t] *= _cut(row[t], LARGEST_RETURN)
            row[t] = _cut(row[t], LARGEST_STANDARDISED)
            mean_square += weights[t] * row[t] * row[t]
        factor = 1.0 / math.sqrt(mean_square) if mean_square > 0.0 else 0.0
        for t in range(len(row)):
            row[t] *= factor
