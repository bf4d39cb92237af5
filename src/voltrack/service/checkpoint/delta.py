"""One partition's changes: while they gather (`Unsaved`), and in a checkpoint (`Delta`)."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from voltrack.engine import segments
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.service.checkpoint import logged_counts
from voltrack.service.checkpoint.state_records import Marker, RecordName
from voltrack.service.checkpoint.tick_log import UnsavedTicks
from voltrack.service.kafka.types import Message

SNAPSHOT_BYTES = 58_000  # about the stored size of a symbol whose buffer is full
_TICK_BYTES = 24  # about the size of a tick in the log


@dataclasses.dataclass
class Unsaved:
    """All that has happened in a partition since its last checkpoint began."""

    ticks: UnsavedTicks = dataclasses.field(default_factory=UnsavedTicks)
    # The symbols that need a snapshot. A symbol that is here and not in the engine was deleted.
    dirty: set[str] = dataclasses.field(default_factory=set)
    # The symbols that have a new forecast, because they learned a return or got other events.
    learned: set[str] = dataclasses.field(default_factory=set)
    # Forecasts and dead letters that are queued for the next checkpoint.
    outbox: list[Message] = dataclasses.field(default_factory=list)
    outbox_bytes: int = 0

    @property
    def size(self) -> int:
        """About how many bytes a checkpoint needs for these changes."""
        return SNAPSHOT_BYTES * len(self.dirty) + _TICK_BYTES * self.ticks.count + self.outbox_bytes

    def followed_by(self, later: "Unsaved") -> "Unsaved":
        """Return both sets of changes as one. Neither of the two is modified."""
        return Unsaved(
            ticks=self.ticks.followed_by(later.ticks),
            dirty=self.dirty | later.dirty,
            learned=self.learned | later.learned,
            outbox=self.outbox + later.outbox,
            outbox_bytes=self.outbox_bytes + later.outbox_bytes,
        )


@dataclasses.dataclass(frozen=True)
class Delta:
    """What one checkpoint writes for one partition. Reading a delta never changes it.

    A new delta reads its snapshots from the partition's engine. So the engine must not learn until
    the delta has been written, or has been replaced by its `detached` copy.
    """

    unsaved: Unsaved
    optional: frozenset[str]  # outdated symbols, which get a snapshot because there is room
    snapshot_of: Callable[[str], bytes | None]  # returns None for a deleted symbol
    base_marker: Marker  # the new marker, without what the new segments add
    base_counts: Mapping[str, int]  # each symbol's ticks in the log, before this checkpoint
    dropped_segments: range  # the numbers of the segments that no symbol needs any more
    settings: ModelSettings
    wall_time: float  # when the delta was taken, in epoch seconds

    @property
    def offset(self) -> int | None:
        """The offset of the first record that this delta does not include."""
        return self.base_marker.offset

    @property
    def snapshot_symbols(self) -> list[str]:
        return sorted(self.unsaved.dirty | self.optional)

    @functools.cached_property
    def logged_ticks(self) -> TickBatch:
        """The ticks that go to the log. A symbol that gets a snapshot needs none of its ticks."""
        ticks = self.unsaved.ticks.without(self.unsaved.dirty | self.optional)
        return ticks if self.settings.ranges else dataclasses.replace(ticks, ranges=None)

    @functools.cached_property
    def new_segments(self) -> tuple[bytes, ...]:
        """The logged ticks as segments. The thread that writes encodes them, at first use."""
        settings = self.settings
        whole = segments.Segment(self.logged_ticks, settings.grace, settings.ranges, self.wall_time)
        return tuple(segments.encode(whole))

    @functools.cached_property
    def counts(self) -> Mapping[str, int]:
        """How many ticks each symbol has in the log since its snapshot, after this checkpoint."""
        replaced = self.unsaved.dirty | self.optional
        counts = {name: count for name, count in self.base_counts.items() if name not in replaced}
        ticks = self.logged_ticks
        for code, count in enumerate(np.bincount(ticks.codes).tolist()):
            if count:
                symbol = ticks.symbols[code]
                counts[symbol] = counts.get(symbol, 0) + count
        return counts

    @functools.cached_property
    def marker(self) -> Marker:
        log_end = self.base_marker.log_end + len(self.new_segments)
        return self.base_marker._replace(log_end=log_end, logged=logged_counts.pack(self.counts))

    def detached(self) -> "Delta":
        """Return an equal delta that holds copies of its snapshots, and does not use the engine."""
        copies = {symbol: self.snapshot_of(symbol) for symbol in self.snapshot_symbols}
        return dataclasses.replace(self, snapshot_of=copies.__getitem__)

    def records(self) -> Iterator[tuple[RecordName, bytes | None]]:
        """Yield the name and the value of each record for the state topic. None deletes a record.

        The marker is last, so a reader that has seen the marker has seen the whole checkpoint.
        """
        for symbol in self.snapshot_symbols:
            yield symbol, self.snapshot_of(symbol)
        yield from enumerate(self.new_segments, start=self.base_marker.log_end)
        for number in self.dropped_segments:
            yield number, None
        yield None, self.marker.encode()
