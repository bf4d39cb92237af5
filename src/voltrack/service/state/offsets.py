"""Where reading continues after a load, and what that means for the loaded symbols.

A partition that has state keeps its offset, because its other symbols depend on that offset. A
partition with no state takes the backup's offset, if the backup is of the very same topic.
Otherwise the partition starts as it would for a new group.
"""

import collections
from collections.abc import Iterable, Mapping

from voltrack.engine.backup import SavedPartition
from voltrack.errors import StateError
from voltrack.kernels.limits import NO_TIME
from voltrack.service.checkpoint.state_records import OFFSET_NOTE
from voltrack.service.kafka.types import Partition
from voltrack.service.state.admin import StateAdmin
from voltrack.service.state.names import some
from voltrack.service.state.placement import Placement
from voltrack.service.state.sources import NewState, Source
from voltrack.service.state.stored import GroupState

_SKIPPED = (
    "the group has read beyond the end of the file for {symbols}. It does not go back, so their "
    "ticks in between are not learned"
)
_UNKNOWN = (
    "the group has no time of a last tick for {symbols}. Any of their ticks that it has read, and "
    "that the file lacks, are not learned"
)
_UNREAD = (
    "records that the group has yet to read wait in {partitions}. If the file holds some of them "
    "too, those before a symbol's last tick are rejected as late, and one at that same time, or "
    "with no time, is learned twice"
)
_OTHERS = (
    "reading goes on from the backup's offset in {partitions}, so the symbols there that were not "
    "loaded do not learn their earlier records"
)
_LEFT_BEHIND = (
    "{symbols} moved out of {partitions}, where the backup has not learned all their records. "
    "Their loaded trackers do not learn those. To avoid that, let the group read them first, and "
    "use voltrack state repartition"
)
_NO_STATE = (
    "the group has learned from {partitions}, but the state topic held no state of that. Reading "
    "goes on from the group's offset, and earlier records that the file lacks are not learned"
)


class Offsets:
    """The offset of each partition that a load touches, and the warnings that go with them."""

    def __init__(
        self, admin: StateAdmin, state: GroupState, placement: Placement, source: Source
    ) -> None:
        self._backup = source.backup
        self._loaded = {new.symbol for new in source.states}
        self._admin = admin
        self._state = state
        self._placement = placement
        self._committed = admin.group.offsets()
        self._warnings: dict[str, dict[Partition, list[str]]] = collections.defaultdict(dict)

    def choose(
        self, partition: Partition, states: list[NewState], origins: Iterable[SavedPartition]
    ) -> int | None:
        """Return the offset for the partition's marker, or None to keep the marker's offset."""
        loaded = {new.symbol for new in states}
        same = next((origin for origin in origins if self._has_offset_for(origin, partition)), None)
        stored = self._state.get(partition)
        marker = stored.marker() if stored else None
        if marker and marker.offset is not None:
            if marker.topic_id in (None, self._placement.topic_id(partition.topic)):
                self._compare(partition, states, marker.offset)
            else:  # the topic was recreated, and the service will read it from its start
                self._note_unread(partition, states, 0)
            return None
        has_other_symbols = bool(stored and stored.symbols.keys() - loaded)
        if same and not has_other_symbols:
            if left_out := same.states.keys() - self._loaded:
                self._warnings[_OTHERS][partition] = list(left_out)
            self._compare(partition, states, same.offset or 0)
            return same.offset
        committed = self._committed.get(partition)
        if committed and committed.note == OFFSET_NOTE:
            self._warnings[_NO_STATE][partition] = []
        self._compare(partition, states, committed.offset if committed else 0)
        return committed.offset if committed else None

    def note_moves(self, placed: Mapping[Partition, Mapping[str, NewState]]) -> None:
        """Warn of each symbol that leaves unlearned records behind in its backup's partition."""
        leaving = collections.defaultdict[tuple[Partition, int], dict[bytes | None, str]](dict)
        for partition, states in placed.items():
            for symbol, new in states.items():
                if new.origin and self._has_moved(new.origin, partition):
                    old = Partition(partition.topic, new.origin.partition)
                    leaving[old, new.origin.offset or 0][symbol.encode()] = symbol
        for (old, offset), by_key in leaving.items():
            for records in self._admin.input_records(old, offset):
                for key in by_key.keys() & set(records.keys):
                    self._warnings[_LEFT_BEHIND].setdefault(old, []).append(by_key.pop(key))
                if not by_key:
                    break

    def warnings(self) -> list[str]:
        return [
            text.format(
                partitions=", ".join(map(str, sorted(found))),
                symbols=some(symbol for symbols in found.values() for symbol in symbols),
            )
            for text, found in self._warnings.items()
        ]

    def _has_offset_for(self, origin: SavedPartition, partition: Partition) -> bool:
        return (
            origin.offset is not None
            and origin.partition == partition.number
            and self._placement.is_same_topic(origin, partition.topic)
        )

    def _has_moved(self, origin: SavedPartition, partition: Partition) -> bool:
        """Whether a backup's symbol goes to another partition of the very same topic."""
        return (
            origin.offset is not None
            and origin.partition != partition.number
            and self._placement.is_same_topic(origin, partition.topic)
        )

    def _backup_offset(self, partition: Partition) -> int:
        """Return how far the backup has read a partition, which may be newer than the backup."""
        own = (saved for saved in self._backup if self._has_offset_for(saved, partition))
        return next((saved.offset or 0 for saved in own), 0)

    def _compare(self, partition: Partition, states: list[NewState], offset: int) -> None:
        """Warn of symbols that may skip or repeat records when reading starts at this offset."""
        stored = self._state.get(partition)
        unsure = []
        for new in states:
            old = stored.symbols.get(new.symbol) if stored else None
            old_info = old.info if old else None
            if new.origin and self._has_offset_for(new.origin, partition):
                ahead = (new.origin.offset or 0) - offset
                if ahead > 0:
                    raise StateError(
                        f"the backup has learned {partition} up to offset {new.origin.offset}, and "
                        f"the group only up to {offset}, so {new.symbol!r} would learn records "
                        "twice: let the group catch up first, or load into a new --group"
                    )
                # Symbols share an offset, so the skipped records may all belong to other symbols.
                progress = (new.info.ticks, new.info.time)
                is_same = old_info and (old_info.ticks, old_info.time) == progress
                if ahead < 0 and not is_same:
                    self._warnings[_SKIPPED].setdefault(partition, []).append(new.symbol)
            elif new.origin and self._has_moved(new.origin, partition) and old_info is None:
                # The symbol has learned no record of this partition, so it cannot repeat one.
                if offset > self._backup_offset(partition):
                    self._warnings[_UNKNOWN].setdefault(partition, []).append(new.symbol)
            elif old_info is None or old_info.time == NO_TIME:
                if offset:
                    self._warnings[_UNKNOWN].setdefault(partition, []).append(new.symbol)
                unsure.append(new)
            elif old_info.time > new.info.time:
                self._warnings[_SKIPPED].setdefault(partition, []).append(new.symbol)
            elif old_info.time < new.info.time:
                unsure.append(new)
        self._note_unread(partition, unsure, offset)

    def _note_unread(self, partition: Partition, states: list[NewState], offset: int) -> None:
        if states:
            start = max(offset, self._admin.topics.start(*partition))
            if self._admin.topics.end(*partition) > start:
                self._warnings[_UNREAD][partition] = []
