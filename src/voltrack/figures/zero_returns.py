"""The advice to sample with bars, for a symbol whose returns are mostly zero.

The sampler flags a symbol that has many zero returns, which makes that symbol a *suspect*. This
module then checks, from the returns' times, whether bars would help.
"""

from collections.abc import Iterator

import numpy as np

from voltrack.engine.engine import Outcome
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.limits import NO_TIME, SECOND
from voltrack.kernels.numeric.jit import Bools, Ints
from voltrack.kernels.sampling import MOSTLY_ZERO

_BARS = {"1m": 60 * SECOND, "5m": 300 * SECOND, "15m": 900 * SECOND, "1h": 3600 * SECOND}
_WATCHED = 200  # in a stream, a suspect is judged on this many returns


def _advice(symbol: str, times: Ints, moved: Bools) -> Iterator[str]:
    """If most returns are zero, name the shortest bar whose returns are mostly not zero."""
    times, moved = times[times != NO_TIME], moved[times != NO_TIME]
    if 2 * moved.sum() >= len(moved):
        return
    for bar, length in _BARS.items():
        if 2 * len(np.unique(times[moved] // length)) > len(np.unique(times // length)):
            yield f"most returns of {symbol!r} are zero. Sample less often, as with --bar {bar}"
            return


def suspects(ticks: TickBatch, outcome: Outcome) -> list[str]:
    return ticks.symbols_at(outcome.positions[outcome.flags & MOSTLY_ZERO > 0])


def _rows(ticks: TickBatch, codes: Ints, symbols: set[str]) -> Iterator[tuple[str, Ints]]:
    """Yield each of these symbols that occurs in `codes`, with its positions in `codes`."""
    rows = np.flatnonzero(np.array([name in symbols for name in ticks.symbols], bool)[codes])
    rows = rows[np.argsort(codes[rows], kind="stable")]
    for own in np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1) if len(rows) else ():
        yield ticks.symbols[codes[own[0]]], own


def in_file(ticks: TickBatch, symbols: set[str]) -> Iterator[str]:
    """Judge these symbols on all their ticks, as a file's prices may be stale only at first."""
    for symbol, rows in _rows(ticks, ticks.codes, symbols) if symbols else ():
        rows = rows[~np.isnan(ticks.values[rows])]
        values = ticks.values[rows]
        times = ticks.times[rows]
        if ticks.is_price[rows].all():
            values = np.diff(values)
            times = times[1:]
        yield from _advice(symbol, times, values != 0.0)


class Watch:
    """Judges each suspect of a stream on its next returns, however they are batched."""

    def __init__(self) -> None:
        self._seen: dict[str, list[tuple[int, bool]]] = {}

    def add(self, ticks: TickBatch, outcome: Outcome) -> Iterator[str]:
        self._seen.update((symbol, []) for symbol in suspects(ticks, outcome))
        if not self._seen:
            return
        watched = {symbol for symbol in ticks.symbols if symbol in self._seen}
        for symbol, rows in _rows(ticks, ticks.codes[outcome.positions], watched):
            seen = self._seen[symbol]
            moves = outcome.returns[rows] != 0.0
            seen += zip(outcome.times[rows].tolist(), moves.tolist(), strict=True)
            if len(seen) >= _WATCHED:
                times, moved = map(np.array, zip(*self._seen.pop(symbol), strict=True))
                yield from _advice(symbol, times, moved)
