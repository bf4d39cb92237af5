"""A file's ticks through the pipeline, in pieces."""

import collections
from collections.abc import Callable, Iterator

import numpy as np

from voltrack.engine.engine import MOSTLY_ZERO_ADVICE, ModelSettings, Outcome, Pipeline
from voltrack.engine.figures import figures
from voltrack.errors import InputError
from voltrack.io.files import writer
from voltrack.io.files.reader import Ticks
from voltrack.kernels import sampling
from voltrack.kernels.numeric.jit import Ints

_PIECE = 50_000
_WHY = {
    sampling.LATE: "is older than the tick before",
    sampling.FUTURE: "is over ten years after the tick before",
    sampling.UNTIMED: "has no time",
}


def outcomes(
    ticks: Ticks,
    settings: ModelSettings,
    warn: Callable[[str], object],
    on_ticks: Callable[[int], object],
) -> Iterator[tuple[Ints, Outcome]]:
    """For each piece: the symbol of each return, as an index into `ticks.names`, and the rest."""
    if settings.bar and (ticks.times == sampling.NO_TIME).all():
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
        for i in np.flatnonzero(outcome.status == sampling.MOSTLY_ZERO):
            warn(MOSTLY_ZERO_ADVICE % ticks.names[symbols[i]])
        for i in np.flatnonzero(outcome.status > sampling.DUPLICATE):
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
