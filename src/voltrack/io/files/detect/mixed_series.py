"""Several series that were read as one, because no name or early row showed the symbol's column.

Mixed prices leap from one level to another and back. Mixed returns look like any others, so only
their times give them away.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from voltrack.errors import InputError
from voltrack.io.files import names
from voltrack.io.files.candidates import Array
from voltrack.io.files.detect.roles import NOT_SYMBOLS, Roles
from voltrack.io.files.observations import Observations
from voltrack.io.files.table import Table, label
from voltrack.kernels.limits import DAY

_LEAP = 0.01  # a mean step of log prices, below which a zigzag may be bid-ask bounce
_BOUNCE = 3.0  # the same, in units of the smallest difference between prices
_SMOOTHER = 3.0  # how much a split must shrink that step
_LAG = 25  # ticks, in which a random walk goes five steps' distance, and a zigzag one
_CROWDED = 0.25  # of the rows, sharing a time with the row before
_FEWEST_MOVES, _FEWEST_SHARED = 15, 8  # below which chance alone makes such patterns


class _Zigzag(NamedTuple):
    """Prices that leap back and forth."""

    logs: Array  # of the prices
    enough: float  # a split must leave a smaller step than this


def _step(logs: Array, groups: Array, lag: int = 1) -> float:
    """The mean move within groups, without the few largest: a split, or a wrong print."""
    order = np.argsort(groups, kind="stable")
    logs = logs[order]
    groups = groups[order]
    moves = np.abs(logs[lag:] - logs[:-lag])[groups[lag:] == groups[:-lag]]
    kept = len(moves) - 2 - len(moves) // 100
    return float(np.partition(moves, kept)[:kept].mean()) if kept >= _FEWEST_MOVES else np.nan


def _zigzag(seen: Observations) -> _Zigzag | None:
    """None, unless the values are prices that take large steps and get nowhere."""
    is_price = (seen.values > 0.0) & (seen.values < np.inf)
    if is_price.mean() < 0.95:
        return None
    logs = np.log(np.where(is_price, seen.values, 1.0)).astype(np.float32)
    step = _step(logs, seen.symbols)
    if not step > _LEAP or _step(logs, seen.symbols, _LAG) > 2.5 * step:
        return None
    is_bounce = step <= _BOUNCE * np.diff(np.unique(logs)).min()
    return None if is_bounce else _Zigzag(logs, step / _SMOOTHER)


def _labels(table: Table, roles: Roles) -> dict[int, Array]:
    """Hashes of the unused columns whose cells repeat, as symbols do."""
    parts: dict[int, list[pl.Series]] = {
        i: []
        for i, cells in enumerate(table.sample)
        if i not in roles.columns and not cells.str.to_lowercase().is_in(NOT_SYMBOLS).all()
        if roles.ask is None or not names.is_venue(table.names[i])
    }
    for number, chunk in enumerate(table.chunks(list(parts)) if parts else ()):
        if number == 0:
            parts = {i: [] for i in parts if 2 * chunk.cells[i].n_unique() <= len(chunk.lines)}
        if not parts:
            break
        for i, hashes in parts.items():
            hashes.append(chunk.cells[i].hash())
    return {i: pl.concat(hashes).to_numpy() for i, hashes in parts.items()}


def _groups(*keys: Array) -> Array:
    """A number, from 1, for each combination of the keys."""
    frame = pl.DataFrame({str(i): key for i, key in enumerate(keys)})
    return frame.to_struct().rank("dense").to_numpy()


def _is_panel(seen: Observations, hashes: Array) -> bool:
    """Whether a label has one value at a time, and most labels have one at most times."""
    groups = _groups(seen.symbols, hashes)
    cells = int(_groups(seen.times, groups).max())
    places = int(_groups(seen.times).max()) * int(groups.max())
    return cells >= 0.99 * len(groups) and 2 * cells >= places


def _is_smoother_unlabelled(seen: Observations, zigzag: _Zigzag) -> bool:
    """Whether the leaps go in the file's own order, or if each time's prices part by size."""
    logs = zigzag.logs
    in_file = np.argsort(seen.rows, kind="stable")
    moments = pl.DataFrame({"symbol": seen.symbols, "time": seen.times, "log": logs})
    ranks = moments.select(pl.col("log").rank("ordinal").over("symbol", "time"))["log"].to_numpy()
    steps = _step(logs[in_file], seen.symbols[in_file]), _step(logs, _groups(seen.symbols, ranks))
    return bool(np.fmin(*steps) < zigzag.enough)


def _best_split(seen: Observations, zigzag: _Zigzag, labels: dict[int, Array]) -> int | None:
    """Of the columns that leave about the smallest step, the one with the fewest groups."""
    found = []
    for column, hashes in labels.items():
        groups = _groups(seen.symbols, hashes)
        if (step := _step(zigzag.logs, groups)) < zigzag.enough:
            found.append((step, int(groups.max()), column))
    best = [(count, column) for step, count, column in found if step <= 1.25 * min(found)[0]]
    return min(best)[1] if best else None


def hidden_symbol_column(table: Table, roles: Roles, seen: Observations) -> int | None:
    """The column that parts mixed prices. Raises if series seem mixed, and it is not so plain."""
    zigzag = _zigzag(seen)
    is_crowded = len(seen.shared[0]) >= max(_CROWDED * len(seen.values), _FEWEST_SHARED)
    if zigzag is None and not is_crowded:
        return None
    labels = {i: hashes[seen.rows] for i, hashes in _labels(table, roles).items()}
    column = None if zigzag is None else _best_split(seen, zigzag, labels)
    is_lone = roles.symbol is None and len(roles.values) == 1
    if column is not None and is_lone:
        return column
    if column is None and is_crowded:
        column = next((i for i, hashes in labels.items() if _is_panel(seen, hashes)), None)
    if column is not None:
        cause = f"it seems to hold a series for each {label(table, column)}"
        way = f"if that is the symbol, pass --symbol-column {column + 1}"
    elif zigzag is not None and _is_smoother_unlabelled(seen, zigzag):
        cause = "its prices leap back and forth, like several series in one column"
        way = "name what tells them apart with --symbol-column"
    else:
        return None
    raise InputError(
        f"{cause}: {way if is_lone else 'keep the rows of one series for each symbol'}. To read it "
        f"as it is, pass --symbol-column {'none' if roles.symbol is None else roles.symbol + 1}"
    )


def overlaps(seen: Observations) -> list[str]:
    """A warning, if a symbol comes back to a time that it has left, or its times are only days."""
    before, after = seen.shared
    if not len(after):
        return []
    places = np.empty(len(seen.rows), np.int64)
    places[np.lexsort((seen.rows, seen.symbols))] = np.arange(len(places))
    again = np.flatnonzero(np.abs(places[after] - places[before]) > 1)
    if not len(again):
        lacks_clock = 2 * len(after) > len(places) and not (seen.times % DAY).any()
        return [
            "most rows share their date with others, and have no time of day: if a column has it, "
            "pass --time-column for the date, and again for that column"
        ] * lacks_clock
    first, second = sorted(seen.lines[seen.rows[[before[again[0]], after[again[0]]]]].tolist())
    return [
        f"line {second} goes back to the time of line {first}, and {len(again)} rows in all repeat "
        "a time so. Each is used: cut out any overlap, or pass --timezone if the clocks went back"
    ]
