"""Which columns are the open, high, low and close of one series."""

import itertools
from typing import NamedTuple

import numpy as np

from voltrack.io.files import names
from voltrack.io.files.detect import series
from voltrack.io.files.detect.columns import NEAR, Columns

_LEAST_BOUNDED = 0.8  # of the bars, whose high and low must bound their close


class Bar(NamedTuple):
    """The columns of one series' bars. `close` is on the scale of the others."""

    open: int | None
    high: int
    low: int
    close: int


def _bounds(columns: Columns, high: int, low: int, share: float, is_price: bool = True) -> bool:
    above = columns.values[high]
    below = columns.values[low]
    known = np.isfinite(above + below) & ((np.minimum(above, below) > 0.0) | (not is_price))
    return bool((above >= below)[known].sum() >= share * known.sum())


def _gap(columns: Columns, start: int, end: int) -> float:
    starts, ends = columns.values[[start, end]][:, columns.rows]
    return float(np.nansum(np.abs(starts[1:] - ends[:-1])))


def follows(columns: Columns, start: int | None, end: int | None, margin: float = 0.7) -> bool:
    """Whether one column starts where the other ended a row before, and not the other way round."""
    if start is None or end is None or len(columns.rows) < series.ENOUGH:
        return False
    return _gap(columns, start, end) < margin * _gap(columns, end, start)


def _among(columns: Columns, group: list[int]) -> Bar | None:
    """Two columns that cross, between the nearest two that bound them.

    The open is the one that starts where the other ended. If neither does, only the usual order
    of the four can tell.
    """
    above = {(a, b) for a, b in itertools.permutations(group, 2) if _bounds(columns, a, b, 0.95)}
    level = {i: np.nanmean(columns.values[i]) for i in group}
    is_short = len(columns.known(group[0])) < series.ENOUGH
    found = []
    for start, end in itertools.permutations(group, 2):
        highs = [i for i in group if {(i, start), (i, end)} <= above]
        lows = [i for i in group if {(start, i), (end, i)} <= above]
        is_usual = start + 1 in highs and start + 2 in lows and end == start + 3
        if highs and lows and not is_short and not {(start, end), (end, start)} & above:
            is_reversed = columns.is_timed and follows(columns, end, start)
            if follows(columns, start, end) or (is_usual and not is_reversed):
                high = min(highs, key=level.__getitem__)
                low = max(lows, key=level.__getitem__)
                found.append((not is_usual, _gap(columns, start, end), Bar(start, high, low, end)))
        elif is_usual and (is_short or {(start, end), (end, start)} <= above):
            found += [(False, 0.0, Bar(start, start + 1, start + 2, end))] * (
                not any(columns.names)
            )
    return min(found)[2] if found else None


def by_values(columns: Columns, numeric: list[int]) -> list[Bar]:
    """The bars among these columns, whatever their names."""
    prices = [i for i in numeric if columns.look(i) in ("prices", None) and len(columns.known(i))]
    bars: list[Bar] = []
    used: set[int] = set()
    for at, first in enumerate(prices):
        rest = [i for i in prices[at + 1 : at + NEAR] if not {i, first} & used]
        group = [first, *(i for i in rest if columns.are_tied(first, i))]
        if len(group) >= 4 and (bar := _among(columns, group)):
            bars.append(bar)
            used.update(group)
    return bars


def of_series(columns: Columns, values: list[int], is_price: bool) -> list[Bar | None]:
    """Each series' bar: the columns named like it, as "AAPL.High" is like "AAPL.Close", if their
    values agree. A lone series of prices may have its bar in columns of any name."""
    tickers = columns.table.tickers or [""] * len(columns.names)
    groups: dict[object, dict[str, int]] = {}
    for i in sorted({*columns.free, *values}):
        field, is_adjusted, rest = names.bar_field(columns.names[i])
        if field and (i in columns.free or field == "close"):
            groups.setdefault((tickers[i], rest * is_price, is_adjusted), {}).setdefault(field, i)

    def named(column: int) -> Bar | None:
        rest = names.bar_field(columns.names[column])[2] * is_price
        for is_adjusted in (False, True):
            found = groups.get((tickers[column], rest, is_adjusted), {})
            closes = [found.get("close", column) if is_price else column, column]
            for close in closes if {"high", "low"} <= found.keys() else ():
                pairs = (found["high"], close), (close, found["low"])
                if all(_bounds(columns, *pair, _LEAST_BOUNDED, is_price) for pair in pairs):
                    return Bar(found.get("open"), found["high"], found["low"], close)
        return None

    bars = list(map(named, values))
    if bars == [None] and is_price:
        found = by_values(columns, sorted({*columns.free, *values}))
        return [next((bar for bar in found if bar.close == values[0]), None)]
    return bars
