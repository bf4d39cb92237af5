"""A group's stored state: the last committed checkpoint of each of its partitions."""

import collections
import contextlib
import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

from voltrack.engine import storage
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.symbol_info import SymbolInfo
from voltrack.errors import StateError
from voltrack.service.checkpoint import recovery
from voltrack.service.checkpoint.state_records import LOG_FROM, Marker, StateKey
from voltrack.service.kafka.python.changelog import End
from voltrack.service.kafka.types import Partition, StoredRecord


class StoredSymbol(NamedTuple):
    """One symbol's snapshot. It has either `info`, or a `fault` that says why it is unusable."""

    info: SymbolInfo | None
    fault: str | None
    data: bytes  # a snapshot that includes the symbol's logged ticks, and so needs no log


@dataclasses.dataclass
class StoredPartition:
    """What the state topic holds for one input partition."""

    partition: Partition
    state_partition: int
    marker_data: bytes | None = None
    symbols: dict[str, StoredSymbol] = dataclasses.field(default_factory=dict)
    found_segments: range = range(0)  # from the first segment that was found to the last

    def marker(self) -> Marker:
        try:
            return Marker.decode(self.marker_data) if self.marker_data else Marker()
        except StateError as error:
            raise type(error)(f"cannot open the marker of {self.partition}: {error}") from None

    def has_lost_marker(self) -> bool:
        """Whether the marker is missing or damaged. One from a later release is neither."""
        try:
            self.marker()
        except StateError as error:
            return not isinstance(error, storage.NewerFormat)
        return not self.marker_data

    def marker_with(self, **changes: object) -> bytes:
        """Return the marker's record with these keys changed, and all other keys kept."""
        header = {} if self.has_lost_marker() else storage.unpack(self.marker_data or b"").header
        return storage.pack(header | changes)

    def check_count(self) -> None:
        if (expected := self.marker().symbols) != len(self.symbols):
            raise StateError(
                f"the state of {self.partition} should hold {expected} symbols, and holds "
                f"{len(self.symbols)}: records were deleted or added"
            )


GroupState = dict[Partition, StoredPartition]


def partitions_by_symbol(state: GroupState) -> dict[str, list[Partition]]:
    """Return the partitions that hold each symbol's state, with the newest state last."""

    def recency(item: tuple[str, StoredSymbol, Partition]) -> tuple[float, ...]:
        return item[1].info.recency if item[1].info else ()

    found: dict[str, list[Partition]] = {}
    items = [
        (name, symbol, partition)
        for partition, stored in state.items()
        for name, symbol in stored.symbols.items()
    ]
    for symbol, _, partition in sorted(items, key=recency):
        found.setdefault(symbol, []).append(partition)
    return found


def check_whole(state: GroupState, consequence: str) -> None:
    """Raise if any state is unusable. The error names every fault, and then the consequence."""
    faults = []
    for stored in state.values():
        try:
            stored.check_count()
        except StateError as error:
            faults.append(str(error))
        by_fault = collections.defaultdict[str, list[str]](list)
        for name, symbol in sorted(stored.symbols.items()):
            if symbol.fault:
                by_fault[symbol.fault].append(repr(name))
        for fault, names in by_fault.items():
            faults.append(
                f"cannot open the state of {', '.join(names)}, of {stored.partition}: {fault}"
            )
    if faults:
        raise StateError(
            f"{'; '.join(faults)}. {consequence}. voltrack state load replaces a symbol, and "
            "voltrack state repair drops what is damaged"
        )


def _opened(data: bytes) -> StoredSymbol:
    try:
        return StoredSymbol(SymbolInfo.of(data), None, data)
    except StateError as error:
        return StoredSymbol(None, str(error), b"")


def _recover(stored: StoredPartition, segments: Mapping[int, bytes]) -> None:
    """Bring each snapshot up to the checkpoint, as a restore would."""
    if segments:
        stored.found_segments = range(min(segments), max(segments) + 1)
    marker = Marker(log_start=stored.found_segments.start, log_end=stored.found_segments.stop)
    if stored.marker_data:
        with contextlib.suppress(StateError):  # each command reports a bad marker in its own way
            marker = stored.marker()
    by_settings = collections.defaultdict[ModelSettings, list[str]](list)
    for name, symbol in stored.symbols.items():
        if symbol.info and LOG_FROM in storage.unpack(symbol.data).header:
            by_settings[symbol.info.settings].append(name)
    for settings, names in by_settings.items():
        engine = Engine(settings)
        notes = {}
        versions = {}
        for name in names:
            data = stored.symbols.pop(name).data
            versions[name] = storage.unpack(data).version
            notes[name], _ = engine.load(name, data)
        log_from = {name: notes[name][LOG_FROM] for name in names}
        recovered = recovery.recover(
            engine, log_from, marker.segment_numbers, segments, marker.logged
        )
        for name in names:
            seen = recovered.last_seen.get(name, notes[name]["seen"])
            data = engine.dump(name, {"seen": seen})
            fault = recovered.faults.get(name)
            if fault:
                stored.symbols[name] = StoredSymbol(None, fault, b"")
            else:  # `data` has today's format, while the state topic still has the stored one
                info = SymbolInfo.of(data)._replace(version=versions[name])
                stored.symbols[name] = StoredSymbol(info, None, data)


class StateCollector:
    """Builds a group's state from the records of its topic.

    A checkpoint ends with its marker, so its other records count only once that has been read.
    """

    def __init__(self, group: str) -> None:
        self._group = group
        self._state: GroupState = {}
        self._records: dict[Partition, dict[str | int, bytes]] = {}
        self._pending: dict[Partition, dict[str | int, bytes | None]] = {}

    def add(self, record: StoredRecord) -> None:
        key = StateKey.decode(record.key)
        if key is None or key.group != self._group:
            return
        if key.partition not in self._state:
            self._state[key.partition] = StoredPartition(key.partition, record.partition)
        stored = self._state[key.partition]
        if key.name is None:
            stored.marker_data = record.value
            stored.state_partition = record.partition
            self._apply(key.partition)
        else:
            self._pending.setdefault(key.partition, {})[key.name] = record.value

    def finish(self, ends: Mapping[int, End]) -> GroupState:
        """Return the state. Records after the last marker count too, as they do in a restore.

        The exception is a partition in which an open transaction hides later records.
        """
        for partition, stored in self._state.items():
            if ends[stored.state_partition].is_last:
                self._apply(partition)
            records = self._records.pop(partition, {})
            segments = {}
            while records:
                name, data = records.popitem()
                if isinstance(name, str):
                    stored.symbols[name] = _opened(data)
                else:
                    segments[name] = data
            _recover(stored, segments)
        return {p: s for p, s in sorted(self._state.items()) if s.marker_data or s.symbols}

    def _apply(self, partition: Partition) -> None:
        records = self._records.setdefault(partition, {})
        for name, data in self._pending.pop(partition, {}).items():
            if data is None:
                records.pop(name, None)
            else:
                records[name] = data
