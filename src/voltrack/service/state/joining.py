"""Making one tracker of two: the earlier tracker learns the ticks that the later one has learned.

A snapshot does not hold its ticks, so they come from the input topic. A new tracker learns them
first. If it ends where the later tracker is, they are the right ticks, and none is missing.
"""

import dataclasses
from typing import NamedTuple

from voltrack.engine.engine import Engine, Outcome
from voltrack.engine.settings import ModelSettings
from voltrack.engine.symbol_info import SymbolInfo
from voltrack.engine.ticks import TickBatch
from voltrack.kernels import sampling

_NOT_FOUND = (
    "the topic does not yield the ticks that the later tracker has learned. Either records have "
    "expired, or the flags differ from the service's"
)
_OVERLAP = "the two trackers' ticks overlap in time, so some would be rejected as late"


class Rules(NamedTuple):
    """The service's settings that no snapshot holds, and whether ticks may be lost."""

    grace: int
    ranges: bool
    allow_loss: bool


class Joined(NamedTuple):
    """A symbol's one snapshot, and the reason if that lacks some of the symbol's ticks."""

    data: bytes
    loss: str | None


def join(
    symbol: str, earlier: bytes, later: bytes, ticks: TickBatch | None, rules: Rules
) -> Joined:
    """Join two snapshots. `ticks` are those of the symbol in the later one's partition."""
    old = SymbolInfo.of(earlier)
    new = SymbolInfo.of(later)
    settings = dataclasses.replace(old.settings, grace=rules.grace, ranges=rules.ranges)
    engine = Engine(settings)
    engine.load(symbol, earlier)
    loss: str | None = _NOT_FOUND
    if ticks is not None:
        # The symbol may have been in that partition once before, and have learned those ticks then.
        newer = ticks[ticks.times > old.time]
        for candidate in (ticks, newer):
            if (alone := _learn_alone(symbol, candidate, settings, new)) is not None:
                loss = _OVERLAP if _rejected(engine.learn(candidate)) > _rejected(alone) else None
                break
        else:
            engine.break_prices()
            engine.learn(newer)
    else:
        engine.break_prices()
    data = engine.dump(symbol, {"seen": max(old.seen, new.seen)})
    if loss and SymbolInfo.of(data).ticks < new.ticks:
        return Joined(later, loss)
    return Joined(data, loss)


def _learn_alone(
    symbol: str, ticks: TickBatch, settings: ModelSettings, expected: SymbolInfo
) -> Outcome | None:
    """Return the outcome of a new tracker, or None if that tracker does not end as expected."""
    if not len(ticks):
        return None
    engine = Engine(settings)
    outcome = engine.learn(ticks)
    found = SymbolInfo.of(engine.dump(symbol, {"seen": 0.0}))
    return outcome if (found.ticks, found.time) == (expected.ticks, expected.time) else None


def _rejected(outcome: Outcome) -> int:
    return int(outcome.counts[sampling.BAD_VALUE :].sum())
