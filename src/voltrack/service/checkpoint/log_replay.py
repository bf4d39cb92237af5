"""From snapshots and the log of ticks to the state that was checkpointed."""

import collections
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from voltrack.engine import segments
from voltrack.engine.engine import Engine
from voltrack.engine.ticks import TickBatch
from voltrack.errors import StateError

_BATCH = 100_000  # ticks, so that a symbol's state is fetched from memory once for several


class Replayed(NamedTuple):
    """What the log held. A symbol with no tick in it, and no fault, is left out."""

    ticks: collections.Counter[str]
    since: dict[str, tuple[int, int]]  # the first segment with its ticks, and the ticks before that
    seen: dict[str, float]
    faults: dict[str, str]
    size: int  # all its ticks, with those that later snapshots hold


def replay(
    engine: Engine, log_from: Mapping[str, int], numbers: range, stored: Mapping[int, bytes]
) -> Replayed:
    """Have each symbol of `log_from` learn its ticks in the segments from that number on."""
    done = Replayed(collections.Counter(), {}, {}, {}, 0)
    size = 0
    waiting: list[TickBatch] = []
    settings = (0, True)
    count = 0

    def learn() -> None:
        if waiting:
            engine.recover(TickBatch.joined(waiting), *settings)
        waiting.clear()

    for number in numbers:
        try:
            if number not in stored:
                raise StateError("it is missing")
            ticks, grace, ranges, seen = segments.decode(stored[number])
        except StateError as error:
            fault = (
                f"its ticks since its snapshot may be in segment {number} of the log, and {error}"
            )
            done.faults.update({s: fault for s, first in log_from.items() if first <= number})
            continue
        is_new = np.array([log_from.get(s, numbers.stop) <= number for s in ticks.symbols])
        counts = np.bincount(ticks.codes).tolist()
        for code in np.flatnonzero(is_new).tolist():
            symbol = ticks.symbols[code]
            done.ticks[symbol] += counts[code]
            done.since.setdefault(symbol, (number, size))
            done.seen[symbol] = seen
        if settings != (grace, ranges) or count > _BATCH:
            learn()
            settings = (grace, ranges)
            count = 0
        waiting.append(ticks[is_new[ticks.codes]])
        size = size + len(ticks)
        count = count + len(waiting[-1])
    learn()
    return done._replace(size=size)
