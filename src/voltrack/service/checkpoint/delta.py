"""What one checkpoint writes for one partition."""

import dataclasses
from collections.abc import Iterable, Iterator

from voltrack.engine import segments
from voltrack.engine.settings import ModelSettings
from voltrack.service.checkpoint.state_records import Marker
from voltrack.service.checkpoint.tick_log import UnsavedTicks
from voltrack.service.kafka.types import Message

SYMBOL_BYTES = 50_000  # about the stored size of a warm symbol
_TICK_BYTES = 24


@dataclasses.dataclass
class Unsaved:
    """All that has happened in a partition since its last checkpoint began."""

    ticks: UnsavedTicks = dataclasses.field(default_factory=UnsavedTicks)
    # Those that need a snapshot. One that is not in the engine was deleted.
    symbols: set[str] = dataclasses.field(default_factory=set)
    learned: set[str] = dataclasses.field(default_factory=set)  # those that have had a return
    outbox: list[Message] = dataclasses.field(default_factory=list)
    outbox_bytes: int = 0

    @property
    def size(self) -> int:
        """About the bytes that it takes."""
        return SYMBOL_BYTES * len(self.symbols) + _TICK_BYTES * self.ticks.count + self.outbox_bytes

    def extend(self, later: "Unsaved") -> None:
        self.ticks.extend(later.ticks)
        self.symbols |= later.symbols
        self.learned |= later.learned
        self.outbox += later.outbox
        self.outbox_bytes += later.outbox_bytes


@dataclasses.dataclass
class Delta:
    """A partition's changes, cut off from what it learns next.

    `snapshots` reads the engine as it goes, so it must be run through before any more is learned.
    """

    unsaved: Unsaved
    extra: set[str]  # symbols that get a snapshot only because there is room
    snapshots: Iterable[tuple[str, bytes | None]]
    marker: Marker  # its `log_end` moves on as `records` writes segments
    dropped: range  # of segments
    settings: ModelSettings
    seen: float
    logged: int = 0  # ticks

    def records(self) -> Iterator[tuple[str | int | None, bytes | None]]:
        """Each record of the state topic, by its key's name, and the marker last."""
        yield from self.snapshots
        ticks = self.unsaved.ticks.without(self.unsaved.symbols | self.extra)
        settings = self.settings
        ticks = ticks if settings.ranges else dataclasses.replace(ticks, ranges=None)
        self.logged = len(ticks)
        end = self.marker.log_end
        for data in segments.encode(
            segments.Segment(ticks, settings.grace, settings.ranges, self.seen)
        ):
            yield end, data
            end += 1
        for number in self.dropped:
            yield number, None
        self.marker = self.marker._replace(log_end=end)
        yield None, self.marker.encode()
