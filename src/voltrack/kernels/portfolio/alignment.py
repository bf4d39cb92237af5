"""Several symbols' histories, lined up in a matrix with a column for each date or each hour.

A symbol has holes where it was not yet listed, had a holiday, or was halted. Zeros there would
weaken its correlations. So each hole gets what the other symbols did then, times the symbol's beta
to their mean. The return that ends a hole spans it, and gives up what the hole was given.
"""

import math

import numpy as np
from numpy.typing import NDArray

from voltrack.kernels.history import MOST_STEPS, STEPS, UNITS
from voltrack.kernels.numeric.jit import Floats, Ints, Records, inlined, kernel

Counts = NDArray[np.int32]
Indexes = NDArray[np.uint64]  # numba need not check these for negative values

# In scales. A wrong print or an unadjusted split counts for no more than this.
LARGEST_STANDARDISED = 4.0
LARGEST_RETURN = 10.0
_SCALES = 2.0 ** (np.arange(-MOST_STEPS, MOST_STEPS + 1) / STEPS)
_PRIOR_SQUARES = 0.25  # that a beta of 0 counts for
_LEAST_COVERAGE = 0.05


@inlined
def _cut(z: float, limit: float) -> float:
    return min(max(z, -limit), limit)


@kernel
def add_up(marginals: Records, by_hour: bool, end: int, sums: Counts, counts: Counts) -> None:
    """Sum and count the symbols' entries at each position of the ring.

    `end` is the last date or hour of any symbol. Entries from a whole ring before it are left out.
    """
    largest = int(LARGEST_STANDARDISED * UNITS)
    for i in range(len(marginals)):
        history = marginals[i]["history"]
        ring = history.by_hour[:] if by_hour else history.by_date[:]
        last = history.hour if by_hour else history.date
        for at in range(len(ring)):
            sums[at] += min(max(ring[at], -largest), largest)
            counts[at] += ring[at] != 0
        for number in range(max(last, end - len(ring)) + 1, end + 1):
            at = number % len(ring)
            sums[at] -= min(max(ring[at], -largest), largest)
            counts[at] -= ring[at] != 0


@inlined
def _average_others(row: Floats, sums: Floats, counts: Floats, out: Floats) -> None:
    for t in range(len(row)):
        others = counts[t] - (1.0 if row[t] != 0.0 else 0.0)
        out[t] = (sums[t] - _cut(row[t], LARGEST_STANDARDISED)) / max(others, 1.0)


@inlined
def _fill_holes(row: Floats, first: int, by_hour: bool, others: Floats, weights: Floats) -> None:
    """Fill a row of standardised returns, in which the first return is at `first`."""
    products = 0.0
    squares = _PRIOR_SQUARES
    own_squares = 0.0
    spanned = 0.0
    length = 0
    coverage = covered = 0.0
    for t in range(first, len(row)):
        spanned += others[t]
        length += 1
        covered += weights[t]
        if row[t] != 0.0:
            z = _cut(row[t], LARGEST_STANDARDISED)
            weight = 1.0 if length == 1 else 1.0 / length
            products += weight * z * spanned
            own_squares += weight * z * z
            squares += weight * spanned * spanned
            spanned = 0.0
            length = 0
            coverage = covered
    beta = products / squares
    # Most holes in the hours are nights, when a symbol's beta is not that of its session. So they
    # are filled only as far as the symbol follows the others closely.
    closeness = (beta * products / own_squares) ** 2 if by_hour else 1.0

    # Before its first return and after its last, the symbol's own moves are unknown. Its known own
    # moves are enlarged to make up for them, or the symbol would seem to follow the others closely.
    enlargement = 1.0 / math.sqrt(max(coverage, _LEAST_COVERAGE))
    given = 0.0
    for t in range(len(row)):
        common = beta * others[t]
        if row[t] != 0.0:
            row[t] = common + (row[t] - given - common) * enlargement
            given = 0.0
        else:
            row[t] = common * closeness if t > first else common
            given += row[t] if t > first else 0.0


@kernel
def line_up(
    marginals: Records,
    by_hour: bool,
    numbers: Ints,
    positions: Indexes,
    scale_positions: Indexes,
    sums: Floats,
    counts: Floats,
    weights: Floats,
    standardised: Floats,
    returns: Floats,
    observed: Floats,
) -> None:
    """Fill a row of each matrix for each symbol, and count the returns that it really has.

    Each column has the date or hour in `numbers`, its position in its ring, that of its scale,
    the sum and the count of its standardised returns, and a weight. The weights sum to 1.

    A row of `standardised` has a weighted mean square of 1, unless it is all zeros. A row of
    `returns` is in units of the symbol's first scale.
    """
    for i in range(len(marginals)):
        history = marginals[i]["history"]
        row = standardised[i]
        plain = returns[i]
        ring = history.by_hour[:] if by_hour else history.by_date[:]
        last = history.hour if by_hour else history.date
        count = 0
        for t in range(len(row)):
            entry = ring[positions[t]] * (numbers[t] <= last)
            row[t] = entry * (1.0 / UNITS)
            count += entry != 0
        observed[i] = count
        if count == 0:
            plain[:] = 0.0
            continue
        first = 0
        while row[first] == 0.0:
            first += 1
        if count < len(row):
            _average_others(row, sums, counts, plain)  # as scratch
            _fill_holes(row, first, by_hour, plain, weights)

        # A date with no return has the scale of the date before it, or else that of the first.
        steps = history.scales[scale_positions[first]]
        mean_square = 0.0
        for t in range(len(row)):
            if numbers[t] <= last and history.by_date[scale_positions[t]]:
                steps = history.scales[scale_positions[t]]
            plain[t] = _cut(row[t], LARGEST_RETURN) * _SCALES[np.uint64(steps + MOST_STEPS)]
            row[t] = _cut(row[t], LARGEST_STANDARDISED)
            mean_square += weights[t] * row[t] * row[t]
        factor = 1.0 / math.sqrt(mean_square) if mean_square > 0.0 else 0.0
        for t in range(len(row)):
            row[t] *= factor
