"""Finding several series that were read as one, because the column of symbols was not noticed.

Mixed prices leap from one level to another and back. Mixed returns look like any other returns,
so only their repeated times show the mixture.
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

# A "step" is the mean absolute change of the log price from one tick to the next.
_LEAP = 0.01  # a zigzag with a smaller step may be bid-ask bounce
_BOUNCE = 3.0  # so may a zigzag whose step is at most this many of the smallest price differences
_SMOOTHER = 3.0  # grouping by the right column divides the step by at least this
_LAG = 25  # in this many ticks a random walk moves about five steps, and a zigzag about one
_CROWDED = 0.25  # series may be mixed if this share of the rows repeats the time before
# With fewer moves or repeated times than these, chance alone makes such patterns.
_FEWEST_MOVES = 15
_FEWEST_SHARED = 8


class _Zigzag(NamedTuple):
    """Prices that leap back and forth."""

    logs: Array  # of the prices
    max_step: float  # a grouping explains the zigzag if it leaves a smaller step than this


def _step(logs: Array, groups: Array, lag: int = 1) -> float:
    """Return the mean move over `lag` ticks within groups, or NaN if there are too few moves.

    The few largest moves are left out, since they may be stock splits or wrong prints.
    """
    order = np.argsort(groups, kind="stable")
    logs = logs[order]
    groups = groups[order]
    moves = np.abs(logs[lag:] - logs[:-lag])[groups[lag:] == groups[:-lag]]
    kept = len(moves) - 2 - len(moves) // 100
    return float(np.partition(moves, kept)[:kept].mean()) if kept >= _FEWEST_MOVES else np.nan


def _zigzag(seen: Observations) -> _Zigzag | None:
    """Return a zigzag if the values are prices that take large steps but never drift away."""
    is_price = (seen.values > 0.0) & (seen.values < np.inf)
    if is_price.mean() < 0.95:
        return None
    logs = np.log(np.where(is_price, seen.values, 1.0)).astype(np.float32)
    step = _step(logs, seen.symbols)
    if not step > _LEAP or _step(logs, seen.symbols, _LAG) > 2.5 * step:
        return None
    is_bounce = step <= _BOUNCE * np.diff(np.unique(logs)).min()
    return None if is_bounce else _Zigzag(logs, step / _SMOOTHER)


def _label_hashes(table: Table, roles: Roles) -> dict[int, Array]:
    """Hashes of the unused columns whose cells repeat, as symbols do."""

    def may_hold_symbols(column: int) -> bool:
        if column in roles.columns:
            return False
        if roles.ask is not None and names.is_venue(table.names[column]):
            return False
        return not table.sample[column].str.to_lowercase().is_in(NOT_SYMBOLS).all()

    parts: dict[int, list[pl.Series]] = {
        i: [] for i in range(len(table.sample)) if may_hold_symbols(i)
    }
    if not parts:
        return {}
    for number, chunk in enumerate(table.chunks(list(parts))):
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
    """Whether each label has one value at each time, and most labels appear at most times."""
    groups = _groups(seen.symbols, hashes)
    cells = int(_groups(seen.times, groups).max())
    places = int(_groups(seen.times).max()) * int(groups.max())
    return cells >= 0.99 * len(groups) and 2 * cells >= places


def _is_smoother_unlabelled(seen: Observations, zigzag: _Zigzag) -> bool:
    """Whether the leaps vanish without the help of a label.

    One try takes the rows in the file's own order. The other groups the prices by their rank
    among the prices of the same time.
    """
    logs = zigzag.logs
    in_file = np.argsort(seen.rows, kind="stable")
    moments = pl.DataFrame({"symbol": seen.symbols, "time": seen.times, "log": logs})
    ranks = moments.select(pl.col("log").rank("ordinal").over("symbol", "time"))["log"].to_numpy()
    step_in_file = _step(logs[in_file], seen.symbols[in_file])
    step_by_rank = _step(logs, _groups(seen.symbols, ranks))
    return bool(np.fmin(step_in_file, step_by_rank) < zigzag.max_step)


def _best_grouping(seen: Observations, zigzag: _Zigzag, labels: dict[int, Array]) -> int | None:
    """Of the columns that leave about the smallest step, the one with the fewest groups."""
    found = []
    for column, hashes in labels.items():
        groups = _groups(seen.symbols, hashes)
        if (step := _step(zigzag.logs, groups)) < zigzag.max_step:
            found.append((step, int(groups.max()), column))
    best = [(count, column) for step, count, column in found if step <= 1.25 * min(found)[0]]
    return min(best)[1] if best else None


def hidden_symbol_column(table: Table, roles: Roles, seen: Observations) -> int | None:
    """Return the column that separates mixed prices, or None if the series are not mixed.

    Raises InputError if the series seem mixed, but the user must say how to separate them.
    """
    zigzag = _zigzag(seen)
    is_crowded = len(seen.same_time_pairs[0]) >= max(_CROWDED * len(seen.values), _FEWEST_SHARED)
    if zigzag is None and not is_crowded:
        return None
    labels = {i: hashes[seen.rows] for i, hashes in _label_hashes(table, roles).items()}
    column = None if zigzag is None else _best_grouping(seen, zigzag, labels)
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
    if not is_lone:
        way = "keep the rows of one series for each symbol"
    current = "none" if roles.symbol is None else roles.symbol + 1
    raise InputError(f"{cause}: {way}. To read it as it is, pass --symbol-column {current}")


def overlap_warnings(seen: Observations) -> list[str]:
    """Warn if a symbol returns to an earlier time, or if the rows lack their time of day."""
    before, after = seen.same_time_pairs
    if not len(after):
        return []
    places = np.empty(len(seen.rows), np.int64)
    places[np.lexsort((seen.rows, seen.symbols))] = np.arange(len(places))
    again = np.flatnonzero(np.abs(places[after] - places[before]) > 1)
    if not len(again):
        lacks_clock = 2 * len(after) > len(places) and not (seen.times % DAY).any()
        if not lacks_clock:
            return []
        return [
            "most rows share their date with others, and have no time of day: if a column has it, "
            "pass --time-column for the date, and again for that column"
        ]
    pair = [before[again[0]], after[again[0]]]
    first, second = sorted(seen.lines[seen.rows[pair]].tolist())
    return [
        f"line {second} goes back to the time of line {first}, and {len(again)} rows in all repeat "
        "a time so. Each is used: cut out any overlap, or pass --timezone if the clocks went back"
    ]
