"""The rows of `voltrack track`: a file's ticks through the engine, in pieces."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from voltrack.engine.engine import Engine, Outcome
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.errors import InputError
from voltrack.figures import writer
from voltrack.figures.columns import figures
from voltrack.figures.file_warnings import FileWarnings
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Ints, Records

_PIECE = 50_000
_CACHED_ROWS = 1024  # summaries that fit in a core's cache

T = TypeVar("T")


def _why_no_returns(ticks: TickBatch, settings: ModelSettings) -> str:
    if ticks.is_price.all() and np.bincount(ticks.codes).max() == 1:
        if len(ticks) == 1:
            return "it holds one price, and a return takes two"
        return (
            f"each of its {len(ticks)} symbols has one price, and a return takes two. If they are "
            "not symbols, pass --symbol-column none or name the series with --price-column"
        )
    if settings.bar:
        remedy = "--bar or --grace" if settings.grace else "--bar"
        return f"its ticks span too few whole bars: pass a shorter {remedy}"
    return "too many of its ticks were skipped"


def outcomes(
    ticks: TickBatch,
    settings: ModelSettings,
    warn: Callable[[str], object],
    on_ticks: Callable[[int], object],
) -> Iterator[tuple[Ints, Outcome]]:
    """Learn the ticks in pieces. Yields the symbol code of each return, and the outcome.

    It is an error if the ticks give no return at all.
    """
    if settings.bar and (ticks.times == NO_TIME).all():
        raise InputError("--bar needs times, and this file has none")
    engine = Engine(settings)
    file_warnings = FileWarnings(warn)
    returns = 0
    for start in range(0, len(ticks), _PIECE):
        piece = ticks[start : start + _PIECE]
        outcome = engine.learn(piece, summarise=True)
        file_warnings.add(piece, outcome)
        on_ticks(len(piece))
        returns += len(outcome.returns)
        yield piece.codes[outcome.positions], outcome
    file_warnings.finish(ticks)
    if not returns:
        raise InputError(f"the data gives no returns: {_why_no_returns(ticks, settings)}")


def return_times(
    ticks: TickBatch, settings: ModelSettings, warn: Callable[[str], object]
) -> tuple[Ints, Ints]:
    """For each return: the position of the tick that gave it, and its event time."""
    positions = []
    times = []
    for number, (_, outcome) in enumerate(outcomes(ticks, settings, warn, lambda _: None)):
        positions.append(number * _PIECE + outcome.positions)
        times.append(outcome.times)
    return np.concatenate(positions), np.concatenate(times)


def _by_field(records: Records) -> Any:
    """Copy each field to a contiguous array, in a single pass over the records' memory."""
    views = {name: records[name] for name in records.dtype.names or ()}
    fields = {name: np.empty(view.shape, view.dtype, order="F") for name, view in views.items()}
    for start in range(0, len(records), _CACHED_ROWS):
        rows = slice(start, start + _CACHED_ROWS)
        for name, view in views.items():
            fields[name][rows] = view[rows]
    return fields


def columns(outcome: Outcome, curves: bool) -> dict[str, Any]:
    """The columns that follow the time and the symbol."""
    fields = _by_field(outcome.summaries) | _by_field(outcome.details)
    named = figures(fields, curves)
    return {"return": outcome.returns, "variance": outcome.variances, **named}


def _one_ahead(items: Iterator[T]) -> Iterator[T]:
    """The same items. Another thread makes each while the caller uses the one before.

    The caller's thread makes the first, so that Ctrl-C can stop a compilation.
    """
    item = next(items, None)
    with ThreadPoolExecutor(1, thread_name_prefix="voltrack-track") as helper:
        while item is not None:
            coming = helper.submit(lambda: next(items, None))
            yield item
            item = coming.result()


def as_csv(
    symbols: Sequence[str], pieces: Iterator[tuple[Ints, Outcome]], curves: bool
) -> Iterator[bytes]:
    filled = ((codes, outcome) for codes, outcome in pieces if len(codes))
    for number, (codes, outcome) in enumerate(_one_ahead(filled)):
        named = columns(outcome, curves)
        yield from writer.csv_pieces(outcome.times, symbols, codes, named, header=number == 0)
