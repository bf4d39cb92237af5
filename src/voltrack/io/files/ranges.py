"""The columns of a series' open, high and low, and their values on the scale of that series."""

from typing import NamedTuple

import numpy as np
import polars as pl

from voltrack.engine.ticks import ranges_of
from voltrack.io.files import names, numbers
from voltrack.io.files.layout import Layout, label
from voltrack.io.files.scan import Observations
from voltrack.io.files.table import Table
from voltrack.kernels.numeric.jit import Floats, Records

_LEAST_BOUNDED = 0.8  # of the bars, whose high and low must bound their close


class _Bar(NamedTuple):
    """The columns of one series' bars. `close` is on the scale of the others."""

    open: int | None
    high: int
    low: int
    close: int


def _numbers(cells: pl.Series, decimal: str) -> Floats:
    values = numbers.parse_numbers(numbers.tidy(cells), decimal)
    return np.where(np.isfinite(values), values, np.nan)


def _by_name(table: Table, column: int, is_price: bool) -> list[_Bar]:
    """Those named like the series but for the field, as "AAPL.High" is like "AAPL.Close"."""
    bars = []
    for adjusted in (False, True):
        found: dict[str, int] = {}
        for i, name in enumerate(table.names):
            field, is_adjusted, rest = names.bar_field(name)
            is_own = rest == names.bar_field(table.names[column])[2] or not is_price
            if is_own and is_adjusted == adjusted and field:
                if not table.tickers or table.tickers[i] == table.tickers[column]:
                    found.setdefault(field, i)
        if {"high", "low"} <= found.keys():
            closes = [found["close"], column] if is_price and "close" in found else [column]
            bars += [_Bar(found.get("open"), found["high"], found["low"], c) for c in closes]
    return bars


def _find(table: Table, column: int, is_price: bool, decimal: str) -> _Bar | None:
    """The first choice whose values agree that they are bars."""
    choices = _by_name(table, column, is_price)
    if is_price and column >= 3 and not any(table.names):
        choices = [_Bar(column - 3, column - 2, column - 1, column)]
    for bar in choices:
        high, low, close = (_numbers(table.sample[i], decimal) for i in bar[1:])
        known = np.isfinite(high + low + close) & ((low > 0.0) | (not is_price))
        if ((low <= close) & (close <= high))[known].sum() >= _LEAST_BOUNDED * known.sum():
            return bar
    return None


def read(
    table: Table, layout: Layout, seen: Observations, is_price: bool
) -> tuple[Records | None, list[str]]:
    """The range of each observation, if any series has ranges, and a note on where they are."""
    decimal = layout.decimal or seen.decimal
    bars = [_find(table, column, is_price, decimal) for column in layout.values]
    if not (found := list(filter(None, bars))):
        return None, []
    wanted = sorted({i for bar in found for i in bar if i is not None})
    parts: dict[int, list[Floats]] = {i: [] for i in wanted}
    for chunk in table.chunks(wanted):
        for i in wanted:
            parts[i].append(_numbers(chunk.cells[i], decimal))
    columns = {i: np.concatenate(parts.pop(i)) for i in wanted}

    missing = np.broadcast_to(np.nan, seen.values.shape)
    ranges = ranges_of(missing, missing, missing, is_price)
    for bar, own in zip(bars, seen.by_column(len(bars)), strict=True):
        if bar:
            rows = seen.rows[own]
            with np.errstate(all="ignore"):  # an adjusted close scales the whole bar
                scale = seen.values[own] / columns[bar.close][rows] if is_price else 1.0
                for field, source in zip(("open", "high", "low"), bar, strict=False):
                    if source is not None:
                        scaled = scale * columns[source][rows]
                        ranges[field][own] = np.where(np.isfinite(scaled), scaled, np.nan)
    where = ", ".join(label(table, i) for i in found[0][:3] if i is not None)
    return ranges, [f"ranges from {where}" + " and the like" * (len(found) > 1)]
