"""A restore, and its steps in order: from the state topic to each partition's last checkpoint."""

import logging
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

from voltrack.engine.settings import ModelSettings, SettingsChanged
from voltrack.errors import StateError
from voltrack.kernels.limits import SECOND
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.checkpoint.state_records import (
    Marker,
    RecordName,
    StateKey,
    usual_state_partition,
)
from voltrack.service.kafka.types import Partition, StoredRecord
from voltrack.service.settings import ServiceSettings

log = logging.getLogger(__name__)

START_AFRESH = "To learn everything afresh from the input topic, start with a new --group"

# Returns all committed records in some partitions of the state topic. It first waits for the end
# of each open transaction, which may be a former owner's last checkpoint.
ReadRecords = Callable[[set[int]], Iterable[StoredRecord]]


class Restored(NamedTuple):
    """An input partition's state, and where its checkpoints must be written."""

    state: PartitionState
    state_partition: int


def restore(
    partitions: Collection[Partition],
    read: ReadRecords,
    state_topic_size: int,
    model: ModelSettings,
    settings: ServiceSettings,
) -> list[Restored]:
    """Restore these input partitions. A partition with no stored state gets no offset.

    Each symbol has the events that its snapshot holds. The calendar may change while a restore
    runs, so the loop's thread sets the calendar later, when it takes the partition over.
    """
    loaders = {p: _Loader(PartitionState(p, model), settings) for p in partitions}
    usual = {p: usual_state_partition(p, state_topic_size) for p in partitions}

    # Step 1. Read the usual partitions of the state topic. Load each snapshot as it arrives, and
    # keep the segments of the tick log and the marker.
    _load(read(set(usual.values())), loaders, settings.group)

    # Step 2. Search the rest of the state topic for each marker that was not found. If the state
    # topic has gained partitions, state stays where it was first written.
    not_found = {p: loader for p, loader in loaders.items() if loader.marker_record is None}
    if not_found:
        others = set(range(state_topic_size)) - set(usual.values())
        _load(read(others), not_found, settings.group)

    restored = []
    for partition, loader in loaders.items():
        # Step 3. Open the marker, which describes the last checkpoint.
        marker = loader.open_marker()

        # Step 4. Recover: each symbol learns the ticks that were logged after its snapshot.
        loader.recover(marker)

        # Step 5. Stop if a symbol's state is unusable, unless --forget names that symbol.
        loader.forget_faulty_symbols()

        # Step 6. Stop if the number of symbols differs from the number in the marker.
        loader.check_count(marker)

        # Step 7. Take the offset from the marker.
        if marker.offset is not None:
            loader.state.move_to(marker.offset, marker.leader_epoch)
            loader.state.set_topic_id(marker.topic_id)

        record = loader.marker_record
        restored.append(Restored(loader.state, record.partition if record else usual[partition]))
    return restored


def _load(
    records: Iterable[StoredRecord], loaders: Mapping[Partition, "_Loader"], group: str
) -> None:
    for record in records:
        key = StateKey.decode(record.key)
        if key and key.group == group and key.partition in loaders:
            loaders[key.partition].add(key.name, record)


class _Loader:
    """Builds one partition's state. A later record replaces an earlier one with the same key."""

    def __init__(self, state: PartitionState, settings: ServiceSettings) -> None:
        self.state = state
        self.marker_record: StoredRecord | None = None
        self._settings = settings
        self._place = f"{state} in {settings.state_topic_name!r}"  # for error messages
        self._segments: dict[int, bytes] = {}
        self._faults: dict[str, str] = {}  # why each unusable symbol is unusable

    def add(self, name: RecordName, record: StoredRecord) -> None:
        if name is None:
            self.marker_record = None if record.value is None else record
        elif isinstance(name, str):
            self._add_snapshot(name, record.value)
        elif record.value is None:
            self._segments.pop(name, None)
        else:
            self._segments[name] = record.value

    def _add_snapshot(self, symbol: str, data: bytes | None) -> None:
        """Load a snapshot. Only note an error, because a later record may replace the snapshot."""
        self._faults.pop(symbol, None)
        try:
            self.state.load_snapshot(symbol, data, self._settings.rebuild)
        except SettingsChanged as error:
            self._faults[symbol] = _settings_advice(error)
        except StateError as error:
            self._faults[symbol] = str(error)

    def open_marker(self) -> Marker:
        if self.marker_record is None or not self.marker_record.value:
            return Marker()
        try:
            return Marker.decode(self.marker_record.value)
        except StateError as error:
            raise StateError(
                f"cannot open the marker of {self._place}: {error}. {START_AFRESH}"
            ) from None

    def recover(self, marker: Marker) -> None:
        self._faults |= self.state.recover(marker.segment_numbers, self._segments)

    def forget_faulty_symbols(self) -> None:
        """Delete each unusable symbol that --forget names. Raise StateError for any other."""
        for symbol, fault in self._faults.items():
            if symbol not in self._settings.forget:
                raise StateError(
                    f"cannot open the state of {symbol!r}, of {self._place}: {fault}. To give up "
                    f"this symbol's history instead, pass --forget {symbol!r}"
                )
            log.warning("forgot %r as told, since %s", symbol, fault)
            self.state.delete([symbol])

    def check_count(self, marker: Marker) -> None:
        found = len(self.state.engine) + len(self._faults)
        if found != marker.symbols:
            raise StateError(
                f"the state of {self._place} should hold {marker.symbols} symbols, and holds "
                f"{found}: records were deleted or added. {START_AFRESH}"
            )


def _settings_advice(error: SettingsChanged) -> str:
    """Return what to tell a user whose flags differ from those of the stored state."""
    stored = error.stored
    if not error.can_rebuild:
        bar = f"--bar {stored.bar / SECOND:g}s" if stored.bar else "no --bar"
        return f"it was learned with {bar}, and cannot be rebuilt: go back to that"
    seasonal = "--seasonal" if stored.seasonal else "--no-seasonal"
    return (
        f"it was learned with --refit-every {stored.refit_every} {seasonal}: go back to that, or "
        "pass --rebuild to learn its buffer again"
    )
