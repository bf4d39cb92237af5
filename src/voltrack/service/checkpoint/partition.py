"""The state of one input partition that this instance owns."""

import functools
import itertools
import math
import time
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from voltrack.engine.calendar import Calendar
from voltrack.engine.engine import Admit, Engine, Outcome
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.sampling import TOO_MANY_SYMBOLS
from voltrack.service.checkpoint import recovery
from voltrack.service.checkpoint.delta import SNAPSHOT_BYTES, Delta, Unsaved
from voltrack.service.checkpoint.state_records import LOG_FROM, Marker
from voltrack.service.checkpoint.tick_log import TickLog
from voltrack.service.kafka.types import Message, Partition, Position
from voltrack.service.version import this_release

_MESSAGE_OVERHEAD = 200  # about how many bytes a queued message takes besides its value


class _IdleCheck(NamedTuple):
    """A plan to delete idle symbols, once the records that were unread at the time are learned."""

    seen_before: float  # a symbol that was last seen before this wall-clock time is idle
    end_offset: int  # the end of the input partition when the plan was made


class PartitionState:
    """A partition's engine and offset, and the changes that no checkpoint holds yet.

    Change the engine and the offset only through these methods, which record each change for the
    next checkpoint. A symbol is *dirty* if the next checkpoint must hold its snapshot. A symbol is
    *outdated* if it should get a new snapshot, but can wait for a checkpoint that has room.
    Any other symbol's new ticks go to the tick log.
    """

    def __init__(self, partition: Partition, settings: ModelSettings) -> None:
        self.partition = partition
        self.engine = Engine(settings)
        self.topic_size = 0  # how many partitions the input topic has, or 0 if that is not known
        self.skips: list[range] = []  # the offsets that an operator has asked to skip, in order
        self._topic_id: str | None = None
        self._offset: int | None = None
        self._saved_offset = 0
        self._leader_epoch: int | None = None
        self._last_seen: dict[str, float] = {}  # the wall-clock time of each symbol's last tick
        self._idle_check: _IdleCheck | None = None
        self._has_changes = True  # since the last delta was taken
        self._unsaved = Unsaved()
        self._outdated: set[str] = set()
        self._log = TickLog()
        # Only during a restore: the first segment of the log that each loaded snapshot lacks.
        self._log_from: dict[str, int] = {}

    def __str__(self) -> str:
        return str(self.partition)

    @property
    def offset(self) -> int | None:
        """The offset of the next record to learn, or None if that offset is not known yet."""
        return self._offset

    @property
    def saved_offset(self) -> int:
        """The offset at which a restore would continue, if this instance died now."""
        return self._saved_offset

    @property
    def position(self) -> Position:
        return Position(self._offset or 0, self._leader_epoch)

    @property
    def topic_id(self) -> str | None:
        """The id of the topic that the offset belongs to, or None if the id is not known."""
        return self._topic_id

    @property
    def is_saved(self) -> bool:
        """Whether every change is in a checkpoint that is committed or running."""
        return not self._has_changes and not self._outdated

    @property
    def dirty_bytes(self) -> int:
        """About how many bytes the next checkpoint must hold for this partition."""
        return self._unsaved.size

    @property
    def outbox_bytes(self) -> int:
        """About how many bytes of forecasts and dead letters are queued."""
        return self._unsaved.outbox_bytes

    @property
    def changed_symbols(self) -> set[str]:
        """The symbols that got ticks or events, or were deleted, since the last delta."""
        return self._unsaved.dirty | self._unsaved.ticks.symbols

    @property
    def logged_symbols(self) -> list[str]:
        """The symbols that have ticks in the tick log since their snapshots."""
        return self._log.logged_symbols()

    # Restoring

    def load_snapshot(self, symbol: str, data: bytes | None, rebuild: bool) -> None:
        """Replace a symbol's state with a snapshot. If `data` is None or bad, remove the symbol."""
        self._remove([symbol])
        if data is None:
            return
        notes, is_outdated = self.engine.load(symbol, data, rebuild)
        self._last_seen[symbol] = notes["seen"]
        if LOG_FROM in notes:
            self._log_from[symbol] = notes[LOG_FROM]
        if is_outdated:
            self._outdated.add(symbol)

    def recover(
        self, numbers: range, segments: Mapping[int, bytes], logged: bytes | None = None
    ) -> dict[str, str]:
        """Learn the tick log, after all the snapshots are loaded.

        `numbers` are the segments that the marker lists, and `segments` has those that were found.
        `logged` is the marker's field of that name.

        A symbol that needs a missing or damaged segment is removed. Return the reason for each.
        """
        recovered = recovery.recover(self.engine, self._log_from, numbers, segments, logged)
        self._log.counts = recovered.ticks
        self._last_seen |= recovered.last_seen
        self._log.resume(numbers, recovered.total_ticks, self._log_from, recovered.first_logged)
        self._log.count_ticks(recovered.ticks.items())
        self._remove(list(recovered.faults))
        self._log_from = {}
        return recovered.faults

    def mark_taken_over(self) -> None:
        """Note that the restore is finished, and that reading starts at the present offset."""
        self._saved_offset = self.position.offset

    # Changing

    def learn(self, ticks: TickBatch, summarise: bool, admit: Admit) -> Outcome:
        """Learn the ticks, and keep what the next checkpoint needs in order to save them."""
        outcome = self.engine.learn(ticks, summarise, admit)
        self._unsaved.learned.update(ticks.distinct_symbols(outcome.positions))

        admitted_codes = ticks.codes[outcome.status != TOO_MANY_SYMBOLS]
        counts = np.bincount(admitted_codes, minlength=len(ticks.symbols))
        seen = list(itertools.compress(ticks.symbols, counts.tolist()))
        self._last_seen |= dict.fromkeys(seen, time.time())

        seen_counts = zip(seen, counts[counts > 0].tolist(), strict=True)
        self._mark_dirty(self._log.count_ticks(seen_counts))
        self._mark_dirty(self.engine.rescheduled(ticks, outcome))
        # A dirty symbol's snapshot will include its ticks, so those ticks are not kept for the log.
        # That bounds the memory that unsaved ticks use.
        self._keep_for_log(ticks, set(seen) - self._unsaved.dirty)
        return outcome

    def _keep_for_log(self, ticks: TickBatch, symbols: set[str]) -> None:
        if not symbols:
            return
        if len(symbols) < len(ticks.symbols):
            is_kept = np.array([symbol in symbols for symbol in ticks.symbols])
            ticks = ticks[is_kept[ticks.codes]]
        self._unsaved.ticks.add(ticks, symbols)

    def set_calendar(self, calendar: Calendar) -> None:
        """Learn later ticks under this calendar. In a restore, call this after `recover`.

        A recovery uses the events in a symbol's snapshot. So a symbol whose events change becomes
        dirty, and none of its later ticks is logged behind its old snapshot.
        """
        changed = self.engine.set_calendar(calendar)
        if not changed:
            return
        self._mark_dirty(changed)
        has_forecast = self.engine.read(changed).summaries["ticks"] > 0
        self._unsaved.learned.update(itertools.compress(changed, has_forecast.tolist()))

    def queue(self, messages: list[Message]) -> None:
        """Queue records for other topics than the state's, which the next checkpoint publishes."""
        self._has_changes |= bool(messages)
        self._unsaved.outbox += messages
        for message in messages:
            self._unsaved.outbox_bytes += _MESSAGE_OVERHEAD + len(message.value or b"")

    def move_to(self, offset: int, leader_epoch: int | None = None) -> None:
        if offset != self._offset:
            self._offset = offset
            self._has_changes = True
        self._leader_epoch = leader_epoch

    def skip_to(self, offset: int) -> None:
        """Continue after records were lost. No return is computed from prices across the gap."""
        self.engine.break_prices()
        self.move_to(offset)
        self._mark_dirty(self.engine.symbols())

    def set_topic_id(self, topic_id: str | None) -> None:
        if topic_id != self._topic_id:
            self._topic_id = topic_id
            self._has_changes = True

    def delete(self, symbols: list[str]) -> None:
        """Remove these symbols. The next checkpoint deletes their snapshots."""
        self._remove(symbols)
        self._mark_dirty(symbols)

    def expire(self, seen_before: float, end_offset: Callable[[], int]) -> list[str]:
        """Delete the symbols that were last seen before a wall-clock time, and return them.

        A symbol that looks idle may have ticks that are not read yet. So the call that finds idle
        symbols only notes the end of the input partition. A later call deletes the symbols that
        are still idle when reading has reached that end.
        """
        check = self._idle_check
        if check is None:
            if self._idle_symbols(seen_before):
                self._idle_check = _IdleCheck(seen_before, end_offset())
            return []
        if self.position.offset < check.end_offset:
            return []
        self._idle_check = None
        idle = self._idle_symbols(check.seen_before)
        if idle:
            self.delete(idle)
        return idle

    # Saving

    def mark_stored_state_lost(self) -> None:
        """Have every symbol written again, because the state topic was deleted."""
        self._outdated.update(self.engine.symbols())
        self._log.forget(self._outdated)
        self._mark_dirty(self._unsaved.ticks.symbols)

    def mark_logged_symbols_outdated(self) -> None:
        """Ask for a snapshot of each symbol in the tick log. Saving those empties the log."""
        self._outdated.update(self._log.logged_symbols())

    def take_delta(self, spare_bytes: float = math.inf, instance_symbols: int = 0) -> Delta:
        """Return the changes for a checkpoint, and begin to gather those for the next one.

        Call `mark_saved` or `mark_failed` before taking another delta. The delta includes as many
        outdated symbols as fit in `spare_bytes`. `instance_symbols` is the number of symbols in
        all of this instance's partitions, which decides how long the log may grow.
        """
        unsaved = self._unsaved
        log = self._log
        log.instance_symbols = instance_symbols
        optional = self._take_outdated(spare_bytes)

        # If this checkpoint fails, the next one still writes the dirty symbols' snapshots. So the
        # log can note those snapshots now. It notes the optional ones only in `mark_saved`.
        log.note_logged(unsaved.ticks.symbols - unsaved.dirty)
        log.note_snapshots(self._in_engine(unsaved.dirty))
        log_start = log.first_needed(ignoring=optional)

        self._unsaved = Unsaved()
        self._has_changes = False
        return Delta(
            unsaved=unsaved,
            optional=optional,
            snapshot_of=functools.partial(self._snapshot, log_from=log.end),
            base_marker=Marker(
                symbols=len(self.engine),
                offset=self._offset,
                topic_id=self._topic_id,
                leader_epoch=self._leader_epoch,
                log_start=log_start,
                log_end=log.end,
                release=this_release(),
                partitions=self.topic_size or None,
                skips=[(s[0], s[-1]) for s in self.skips if s.stop > self.position.offset] or None,
            ),
            base_counts=log.counts,
            dropped_segments=range(log.start, log_start),
            settings=self.engine.settings,
            wall_time=time.time(),
        )

    def mark_saved(self, delta: Delta) -> None:
        """Note that the delta's checkpoint was committed."""
        marker = delta.marker
        self._log.counts = delta.counts
        self._saved_offset = marker.offset or 0
        self._log.note_snapshots(self._in_engine(delta.optional))
        self._log.advance(marker.log_start, marker.log_end, len(delta.logged_ticks))

    def mark_failed(self, delta: Delta) -> None:
        """Note that the delta's checkpoint failed. The next checkpoint includes its changes."""
        self._unsaved = delta.unsaved.followed_by(self._unsaved)
        self._has_changes = True
        self._outdated.update(self._in_engine(delta.optional))

    def _take_outdated(self, spare_bytes: float) -> frozenset[str]:
        """Take as many outdated symbols as fit. Take at least one, so that all get their turn."""
        self._outdated.update(self._log.lagging_symbols())
        self._outdated -= self._unsaved.dirty
        fitting = int(min(spare_bytes / SNAPSHOT_BYTES, len(self._outdated)))
        taken = frozenset(itertools.islice(self._outdated, max(fitting, 1)))
        self._outdated -= taken
        return taken

    def _snapshot(self, symbol: str, log_from: int) -> bytes | None:
        if symbol not in self.engine:
            return None
        return self.engine.dump(symbol, {"seen": self._last_seen.get(symbol), LOG_FROM: log_from})

    def _mark_dirty(self, symbols: Iterable[str]) -> None:
        self._unsaved.dirty.update(symbols)
        self._has_changes = True

    def _in_engine(self, symbols: Iterable[str]) -> list[str]:
        return [symbol for symbol in symbols if symbol in self.engine]

    def _idle_symbols(self, seen_before: float) -> list[str]:
        return [symbol for symbol, seen in self._last_seen.items() if seen < seen_before]

    def _remove(self, symbols: list[str]) -> None:
        self.engine.remove(symbols)
        self._outdated.difference_update(symbols)
        self._log.forget(symbols)
        for symbol in symbols:
            self._log_from.pop(symbol, None)
            self._last_seen.pop(symbol, None)
