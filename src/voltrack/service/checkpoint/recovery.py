"""Recovery: symbols that were loaded from snapshots learn their later ticks from the tick log."""

import collections
import dataclasses
from collections.abc import Mapping

import numpy as np

from voltrack.engine import segments
from voltrack.engine.engine import Engine
from voltrack.engine.ticks import TickBatch
from voltrack.errors import StateError
from voltrack.service.checkpoint import logged_counts
from voltrack.service.checkpoint.tick_log import LogPosition

# Small segments are joined into batches of about this many ticks. A symbol's state is then fetched
# from memory once for several ticks.
_BATCH_TICKS = 100_000


@dataclasses.dataclass
class Recovered:
    """The result of a recovery. The first three fields omit a symbol that learned no tick."""

    # How many ticks each symbol learned.
    ticks: collections.Counter[str] = dataclasses.field(default_factory=collections.Counter)
    # The start of the first segment from which each symbol learned.
    first_logged: dict[str, LogPosition] = dataclasses.field(default_factory=dict)
    # The wall-clock time of the last segment from which each symbol learned.
    last_seen: dict[str, float] = dataclasses.field(default_factory=dict)
    # The symbols that could not be recovered, each with the reason.
    faults: dict[str, str] = dataclasses.field(default_factory=dict)
    # All the ticks in the log, including those that later snapshots already hold.
    total_ticks: int = 0


class _Learner:
    """Passes ticks to an engine in large batches."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._queued: list[TickBatch] = []
        self._queued_ticks = 0
        self._settings = (0, True)  # `grace` and `ranges`, as they were for the queued ticks

    def add(self, ticks: TickBatch, grace: int, ranges: bool) -> None:
        if self._settings != (grace, ranges) or self._queued_ticks > _BATCH_TICKS:
            self.flush()
            self._settings = (grace, ranges)
        self._queued.append(ticks)
        self._queued_ticks += len(ticks)

    def flush(self) -> None:
        if self._queued:
            self._engine.recover(TickBatch.joined(self._queued), *self._settings)
        self._queued = []
        self._queued_ticks = 0


def recover(
    engine: Engine,
    log_from: Mapping[str, int],
    numbers: range,
    stored: Mapping[int, bytes],
    logged: bytes | None,
) -> Recovered:
    """Bring the engine's symbols from their snapshots up to the last checkpoint.

    `log_from` maps each symbol to the first segment that its snapshot does not include. `numbers`
    are the segments that the marker lists, and `stored` has the segments that were found.
    `logged` is the marker's field of that name.
    """
    result = Recovered()
    learner = _Learner(engine)
    lost: dict[int, str] = {}  # why each unusable segment is unusable
    for number in numbers:
        try:
            ticks, grace, ranges, seen = _open_segment(stored, number)
        except StateError as error:
            lost[number] = str(error)
            continue
        needs_segment = np.array(
            [symbol in log_from and log_from[symbol] <= number for symbol in ticks.symbols]
        )
        counts = np.bincount(ticks.codes).tolist()
        position = LogPosition(number, result.total_ticks)
        for code in np.flatnonzero(needs_segment).tolist():
            symbol = ticks.symbols[code]
            result.ticks[symbol] += counts[code]
            result.first_logged.setdefault(symbol, position)
            result.last_seen[symbol] = seen
        learner.add(ticks[needs_segment[ticks.codes]], grace, ranges)
        result.total_ticks += len(ticks)
    learner.flush()
    if lost:
        last = max(lost)
        fault = f"its latest ticks may be in segment {last} of the log, and {lost[last]}"
        if len(lost) > 1:
            fault += f" ({len(lost)} segments are unusable)"
        exposed = [symbol for symbol, first in log_from.items() if first <= last]
        faulty = logged_counts.incomplete(exposed, result.ticks, logged)
        result.faults = dict.fromkeys(faulty, fault)
    return result


def _open_segment(stored: Mapping[int, bytes], number: int) -> segments.Segment:
    if number not in stored:
        raise StateError("it is missing")
    return segments.decode(stored[number])
