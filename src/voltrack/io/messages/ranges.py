"""A bar's open, high and low in a message. An unreadable one is missing, and is no error."""

import math
from collections.abc import Sequence
from typing import Any

from voltrack.engine.ticks import ranges_of
from voltrack.kernels.numeric.jit import Records

# Plain "high" and "low" are not read: in a ticker message they cover the last 24 hours.
RETURN_FIELDS = ("open_return", "high_return", "low_return")
PRICE_FIELDS = ("bar_open", "bar_high", "bar_low")
HIGHS = frozenset({RETURN_FIELDS[1], PRICE_FIELDS[1]})  # a message with neither has no range

Range = tuple[float, float, float, bool]  # the last says whether the others are prices
NO_RANGE: Range = (math.nan, math.nan, math.nan, False)


def _number(cell: Any) -> float:
    try:
        return float(cell) if type(cell) in (float, int, str) else math.nan
    except (ValueError, OverflowError):
        return math.nan


def of_cells(cells: Sequence[Any], is_price: bool) -> Range:
    return _number(cells[0]), _number(cells[1]), _number(cells[2]), is_price


def of_message(message: Any) -> Range:
    if isinstance(message, dict):
        for fields in (RETURN_FIELDS, PRICE_FIELDS):
            if fields[1] in message:
                return of_cells(list(map(message.get, fields)), fields is PRICE_FIELDS)
    return NO_RANGE


def as_column(ranges: Sequence[Range]) -> Records | None:
    """Return the `ranges` column of a `TickBatch`, or None if no tick has a range."""
    if all(one is NO_RANGE for one in ranges):
        return None
    return ranges_of(*zip(*ranges, strict=True))
