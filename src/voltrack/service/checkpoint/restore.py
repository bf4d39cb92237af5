"""A restore, and its steps in order: from the state topic to each partition's last checkpoint."""

import collections
import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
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
from voltrack.service.version import this_release

log = logging.getLogger(__name__)

START_AFRESH = "To learn everything afresh from the input topic, start with a new --group"

_MAX_NAMED = 10  # symbols in a piece of advice. Damaged symbols are all named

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
        if marker is None:
            continue

        # Step 4. Recover: each symbol learns the ticks that were logged after its snapshot.
        loader.recover(marker)

        # Step 5. Compare the number of symbols with the number in the marker.
        loader.check_count(marker)

        # Step 6. Delete each symbol whose state is unusable, if --forget names that symbol.
        loader.forget_faulty_symbols()

        # Step 7. Take the offset, and what else is known of the input, from the marker.
        loader.state.topic_size = marker.partitions or 0
        loader.state.skips = marker.skipped_ranges
        if marker.offset is not None:
            loader.state.move_to(marker.offset, marker.leader_epoch)
            loader.state.set_topic_id(marker.topic_id)

        record = loader.marker_record
        restored.append(Restored(loader.state, record.partition if record else usual[partition]))

    # Step 8. Stop if any fault is left, and name the faults of all the partitions.
    _refuse_faults(loaders.values(), settings.state_topic_name)
    return restored


def _refuse_faults(loaders: Collection["_Loader"], state_topic: str) -> None:
    faults = [fault for loader in loaders for fault in loader.faults()]
    if not faults:
        return
    advice = []
    symbols = sorted({symbol for loader in loaders for symbol in loader.unusable})
    if 0 < len(symbols) <= _MAX_NAMED:
        flags = " ".join(f"--forget {symbol!r}" for symbol in symbols)
        advice.append(f"To give up those symbols' history instead, pass {flags}")
    if any(loader.is_damaged for loader in loaders):
        advice.append("To keep all the state that is undamaged, run voltrack state repair")
    advice.append(START_AFRESH)
    raise StateError(f"in {state_topic!r}, {'; '.join(faults)}. {'. '.join(advice)}")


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
        self._segments: dict[int, bytes] = {}
        self.unusable: dict[str, str] = {}  # why each unusable symbol is unusable
        self._with_other_settings: set[str] = set()  # unusable symbols that are not damaged
        self._marker_fault: str | None = None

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
        self.unusable.pop(symbol, None)
        self._with_other_settings.discard(symbol)
        try:
            self.state.load_snapshot(symbol, data, self._settings.rebuild)
        except SettingsChanged as error:
            self.unusable[symbol] = _settings_advice(error)
            self._with_other_settings.add(symbol)
        except StateError as error:
            self.unusable[symbol] = str(error)

    def open_marker(self) -> Marker | None:
        """Return the marker, or None if the marker is unusable."""
        if self.marker_record is None or not self.marker_record.value:
            return Marker()
        try:
            return Marker.decode(self.marker_record.value)
        except StateError as error:
            self._marker_fault = f"cannot open the marker of {self.state}: {error}"
            return None

    def recover(self, marker: Marker) -> None:
        state = self.state
        self.unusable |= state.recover(marker.segment_numbers, self._segments, marker.logged)
        if marker.release != this_release() and state.logged_symbols:
            log.warning(
                "voltrack %s left ticks of %d symbols in the tick log of %s, as it did not stop "
                "cleanly. This version has learned those ticks with its own model, so the "
                "forecasts and the counts of breaches may differ from those last published",
                marker.release or "0.2",
                len(state.logged_symbols),
                state,
            )
            state.mark_logged_symbols_outdated()

    def check_count(self, marker: Marker) -> None:
        found = len(self.state.engine) + len(self.unusable)
        if found != marker.symbols:
            self._marker_fault = (
                f"the state of {self.state} should hold {marker.symbols} symbols, and holds "
                f"{found}: records were deleted or added"
            )

    def forget_faulty_symbols(self) -> None:
        for symbol in sorted(self.unusable.keys() & set(self._settings.forget)):
            log.warning("forgot %r as told, since %s", symbol, self.unusable.pop(symbol))
            self.state.delete([symbol])

    @property
    def is_damaged(self) -> bool:
        return bool(self._marker_fault or self.unusable.keys() - self._with_other_settings)

    def faults(self) -> Iterator[str]:
        """Describe each fault. Symbols with the same fault are named together."""
        if self._marker_fault:
            yield self._marker_fault
        by_fault = collections.defaultdict[str, list[str]](list)
        for symbol, fault in sorted(self.unusable.items()):
            by_fault[fault].append(symbol)
        for fault, symbols in by_fault.items():
            names = [repr(symbol) for symbol in symbols]
            if symbols[0] in self._with_other_settings and len(names) > _MAX_NAMED:
                names[_MAX_NAMED:] = [f"and {len(names) - _MAX_NAMED} more"]
            yield f"cannot open the state of {', '.join(names)}, of {self.state}: {fault}"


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
