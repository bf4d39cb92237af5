"""A file's ticks through the pipeline, in pieces."""

import collections
from collections.abc import Callable, Iterator

import numpy as np

from voltrack.errors import InputError
from voltrack.feeds import writer
from voltrack.feeds.reader import Ticks
from voltrack.kernels import gate
from voltrack.kernels.jit import Ints
from voltrack.online.figures import figures
from voltrack.online.pipeline import MOSTLY_ZERO_ADVICE, ModelSettings, Outcome, Pipeline

_PIECE = 50_000
_WHY = {
    gate.LATE: "is older than the tick before",
    gate.FUTURE: "is over ten years after the tick before",
    gate.UNTIMED: "has no time",
}


def outcomes(
    ticks: Ticks,
    settings: ModelSettings,
    warn: Callable[[str], object],
    on_ticks: Callable[[int], object],
) -> Iterator[tuple[Ints, Outcome]]:
    """For each piece: the symbol of each return, as an index into `ticks.names`, and the rest."""
    if settings.bar and (ticks.times == gate.NO_TIME).all():
        raise InputError("--bar needs times, and this file has none")
    pipeline, skipped = Pipeline(settings), collections.Counter[int]()
    slots = np.array([pipeline.add() for _ in ticks.names])
    for start in range(0, len(ticks.values), _PIECE):
        part = slice(start, start + _PIECE)
        symbols, lines = ticks.symbols[part], ticks.lines[part]
        kinds = np.full(len(symbols), ticks.is_price)
        outcome = pipeline.feed(
            slots[symbols], ticks.times[part], ticks.values[part], kinds, None, True
        )
        for i in np.flatnonzero(outcome.status == gate.MOSTLY_ZERO):
            warn(MOSTLY_ZERO_ADVICE % ticks.names[symbols[i]])
        for i in np.flatnonzero(outcome.status > gate.DUPLICATE):
            skipped[status := int(outcome.status[i])] += 1
            if skipped[status] == 1:
                warn(f"line {lines[i]}: skipped a tick that {_WHY[status]}")
        on_ticks(len(symbols))
        yield symbols[outcome.positions], outcome
    for status, count in skipped.items():
        if count > 1:
            warn(f"skipped {count} ticks in all, each of which {_WHY[status]}")


def as_csv(
    names: list[str], pieces: Iterator[tuple[Ints, Outcome]], ticks_per_year: float | None
) -> Iterator[bytes]:
    for number, (symbols, outcome) in enumerate(pieces):
        columns = {"return": outcome.returns, "variance": outcome.variances}
        rest = figures(outcome.summaries, ticks_per_year)
        yield writer.to_csv(outcome.times, names, symbols, {**columns, **rest}, header=number == 0)
