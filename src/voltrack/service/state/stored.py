"""A group's stored state: the last committed checkpoint of each of its partitions."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

from voltrack.engine import storage
from voltrack.engine.symbol_info import SymbolInfo
from voltrack.errors import StateError
from voltrack.service.consumer.state_records import Marker, StateKey
from voltrack.service.kafka.changelog import End
from voltrack.service.kafka.types import Partition, StoredRecord


class StoredSymbol(NamedTuple):
    """One symbol's record. It has either `info`, or the `fault` for which it cannot be opened."""

    info: SymbolInfo | None
    fault: str | None
    data: bytes  # empty, unless it was to be kept


@dataclasses.dataclass
class StoredPartition:
    """What the state topic holds for one input partition."""

    partition: Partition
    state_partition: int
    marker_data: bytes | None = None
    symbols: dict[str, StoredSymbol] = dataclasses.field(default_factory=dict)

    def marker(self) -> Marker:
        try:
            return Marker.decode(self.marker_data) if self.marker_data else Marker()
        except StateError as error:
            raise StateError(f"cannot open the marker of {self.partition}: {error}") from None

    def marker_with(self, **changes: int) -> bytes:
        """The marker's record, with its other keys as they are."""
        header = storage.unpack(self.marker_data).header if self.marker_data else {}
        return storage.pack(header | changes)

    def check_count(self) -> None:
        if (expected := self.marker().symbols) != len(self.symbols):
            raise StateError(
                f"the state of {self.partition} should hold {expected} symbols, and holds "
                f"{len(self.symbols)}: records were deleted or added"
            )


GroupState = dict[Partition, StoredPartition]


def partitions_by_symbol(state: GroupState) -> dict[str, list[Partition]]:
    """Where each symbol has state, with its newest last."""

    def recency(item: tuple[str, StoredSymbol, Partition]) -> tuple[float, ...]:
        return item[1].info.recency if item[1].info else ()

    found: dict[str, list[Partition]] = {}
    items = [(*item, p) for p, stored in state.items() for item in stored.symbols.items()]
    for symbol, _, partition in sorted(items, key=recency):
        found.setdefault(symbol, []).append(partition)
    return found


class StateCollector:
    """Builds a group's state from the records of its topic.

    A checkpoint ends with its marker, so symbols count only once their marker has been read.
    """

    def __init__(self, group: str, keep_data: bool) -> None:
        self._group, self._keep_data = group, keep_data
        self._state: GroupState = {}
        self._pending: dict[Partition, dict[str, StoredSymbol | None]] = {}

    def add(self, record: StoredRecord) -> None:
        key = StateKey.decode(record.key)
        if key is None or key.group != self._group:
            return
        if key.partition not in self._state:
            self._state[key.partition] = StoredPartition(key.partition, record.partition)
        stored = self._state[key.partition]
        if key.symbol is None:
            stored.marker_data, stored.state_partition = record.value, record.partition
            self._apply(stored)
        else:
            symbol = None if record.value is None else self._open(record.value)
            self._pending.setdefault(key.partition, {})[key.symbol] = symbol

    def finish(self, ends: Mapping[int, End]) -> GroupState:
        """Records after the last marker count, as for the service, unless more may follow them."""
        for stored in self._state.values():
            if ends[stored.state_partition].is_last:
                self._apply(stored)
        return {p: s for p, s in sorted(self._state.items()) if s.marker_data or s.symbols}

    def _open(self, data: bytes) -> StoredSymbol:
        try:
            return StoredSymbol(SymbolInfo.of(data), None, data if self._keep_data else b"")
        except StateError as error:
            return StoredSymbol(None, str(error), b"")

    def _apply(self, stored: StoredPartition) -> None:
        for name, symbol in self._pending.pop(stored.partition, {}).items():
            if symbol is None:
                stored.symbols.pop(name, None)
            else:
                stored.symbols[name] = symbol
