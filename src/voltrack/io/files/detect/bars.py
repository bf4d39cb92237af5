"""Which columns are the open, high, low and close of one series."""

import itertools
from typing import NamedTuple

import numpy as np

from voltrack.io.files import names
from voltrack.io.files.detect import series
from voltrack.io.files.detect.columns import NEAR, Columns

_LEAST_BOUNDED = 0.8  # in this share of the bars, the close must lie between the low and the high


class Bar(NamedTuple):
    """The columns of one series' bars. `close` is on the scale of the others."""

    open: int | None
    high: int
    low: int
    close: int


def _is_above(columns: Columns, high: int, low: int, share: float, is_price: bool = True) -> bool:
    """Whether column `high` is at or above column `low` in at least this share of the rows."""
    above = columns.values[high]
    below = columns.values[low]
    known = np.isfinite(above + below)
    if is_price:
        known &= np.minimum(above, below) > 0.0
    return bool((above >= below)[known].sum() >= share * known.sum())


def _gap(columns: Columns, start: int, end: int) -> float:
    """The total distance between column `start` and the previous row of column `end`."""
    starts, ends = columns.values[[start, end]][:, columns.rows]
    return float(np.nansum(np.abs(starts[1:] - ends[:-1])))


def follows(columns: Columns, start: int | None, end: int | None, margin: float = 0.7) -> bool:
    """Whether column `start` opens where column `end` closed a row before, and not the reverse."""
    if start is None or end is None or len(columns.rows) < series.ENOUGH:
        return False
    return _gap(columns, start, end) < margin * _gap(columns, end, start)


def _bar_among(columns: Columns, group: list[int]) -> Bar | None:
    """Find the bar in a group of columns that move together.

    The open and the close cross each other, and the high and the low are the nearest columns
    that bound them. The open starts where the close ended a row before. If neither column does
    so, only the usual order of open, high, low and close can tell them apart.
    """
    above = {(a, b) for a, b in itertools.permutations(group, 2) if _is_above(columns, a, b, 0.95)}
    level = {i: np.nanmean(columns.values[i]) for i in group}
    is_short = len(columns.known(group[0])) < series.ENOUGH
    found = []  # a bar in the usual order is best, and then the bar with the smallest gap
    for start, end in itertools.permutations(group, 2):
        highs = [i for i in group if {(i, start), (i, end)} <= above]
        lows = [i for i in group if {(start, i), (end, i)} <= above]
        is_usual = start + 1 in highs and start + 2 in lows and end == start + 3
        both_ways = {(start, end), (end, start)}
        do_cross = both_ways.isdisjoint(above)
        are_equal = both_ways <= above
        if highs and lows and not is_short and do_cross:
            is_reversed = columns.is_timed and follows(columns, end, start)
            if follows(columns, start, end) or (is_usual and not is_reversed):
                high = min(highs, key=level.__getitem__)
                low = max(lows, key=level.__getitem__)
                found.append((not is_usual, _gap(columns, start, end), Bar(start, high, low, end)))
        elif is_usual and (is_short or are_equal) and not any(columns.names):
            found.append((False, 0.0, Bar(start, start + 1, start + 2, end)))
    return min(found)[2] if found else None


def by_values(columns: Columns, numeric: list[int]) -> list[Bar]:
    """The bars among these columns, whatever their names."""
    prices = [i for i in numeric if columns.look(i) in ("prices", None) and len(columns.known(i))]
    bars: list[Bar] = []
    used: set[int] = set()
    for at, first in enumerate(prices):
        rest = [i for i in prices[at + 1 : at + NEAR] if not {i, first} & used]
        group = [first, *(i for i in rest if columns.are_tied(first, i))]
        if len(group) >= 4 and (bar := _bar_among(columns, group)):
            bars.append(bar)
            used.update(group)
    return bars


def of_series(columns: Columns, values: list[int], is_price: bool) -> list[Bar | None]:
    """Return the bar of each series in `values`, or None for a series that has no bar.

    A bar's columns are named like the series, as "AAPL.High" is like "AAPL.Close", and their
    values must bound it. A single series of prices may have its bar in columns of any name.
    """
    tickers = columns.table.tickers or [""] * len(columns.names)

    def group_key(column: int, is_adjusted: bool) -> object:
        _, _, other_words = names.bar_field(columns.names[column])
        return tickers[column], other_words if is_price else (), is_adjusted

    groups: dict[object, dict[str, int]] = {}  # in each group, the column of each field
    for i in sorted({*columns.free, *values}):
        field, is_adjusted, _ = names.bar_field(columns.names[i])
        if field and (i in columns.free or field == "close"):
            group = groups.setdefault(group_key(i, is_adjusted), {})
            group.setdefault(field, i)

    def by_name(column: int) -> Bar | None:
        for is_adjusted in (False, True):
            group = groups.get(group_key(column, is_adjusted), {})
            if "high" not in group or "low" not in group:
                continue
            named_close = group.get("close", column) if is_price else column
            for close in (named_close, column):
                pairs = [(group["high"], close), (close, group["low"])]
                if all(_is_above(columns, *pair, _LEAST_BOUNDED, is_price) for pair in pairs):
                    return Bar(group.get("open"), group["high"], group["low"], close)
        return None

    bars = [by_name(column) for column in values]
    if bars == [None] and is_price:
        found = by_values(columns, sorted({*columns.free, *values}))
        return [next((bar for bar in found if bar.close == values[0]), None)]
    return bars
