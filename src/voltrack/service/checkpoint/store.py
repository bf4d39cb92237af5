"""The state topic: restoring partitions from it, and the records that save them."""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator

from voltrack.engine.settings import ModelSettings, SettingsChanged
from voltrack.errors import StateError
from voltrack.kernels.limits import SECOND
from voltrack.service.checkpoint.delta import Delta
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.checkpoint.state_records import Marker, StateKey, usual_state_partition
from voltrack.service.consumer.settings import ServiceSettings
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import Message, Partition, StoredRecord

log = logging.getLogger(__name__)

START_AFRESH = "To learn everything afresh from the input topic, start with a new --group"


def _way_back(error: SettingsChanged) -> str:
    had = error.stored
    if not error.can_rebuild:
        bar = f"--bar {had.bar / SECOND:g}s" if had.bar else "no --bar"
        return f"it was learned with {bar}, and cannot be rebuilt: go back to that"
    return (
        f"it was learned with --refit-every {had.refit_every} --{'' if had.seasonal else 'no-'}"
        "seasonal: go back to that, or pass --rebuild to learn its buffer again"
    )


class _Recovery:
    """One partition's state, as its records are read. A later record replaces an earlier one."""

    def __init__(self, state: PartitionState, settings: ServiceSettings) -> None:
        self.state = state
        self._settings = settings
        self.marker: StoredRecord | None = None
        self._faults: dict[str, str] = {}
        self._segments: dict[int, bytes] = {}

    def add(self, name: str | int | None, record: StoredRecord) -> None:
        if name is None:
            self.marker = None if record.value is None else record
        elif isinstance(name, str):
            self._add_snapshot(name, record)
        elif record.value is None:
            self._segments.pop(name, None)
        else:
            self._segments[name] = record.value

    def _add_snapshot(self, symbol: str, record: StoredRecord) -> None:
        self._faults.pop(symbol, None)
        try:
            self.state.restore(symbol, record.value, self._settings.rebuild)
        except SettingsChanged as error:
            self._faults[symbol] = _way_back(error)
        except StateError as error:
            self._faults[symbol] = str(error)

    def finish(self) -> None:
        state = self.state
        place = f"{self.state} in {self._settings.state_topic_name!r}"
        try:
            data = self.marker.value if self.marker else None
            marker = Marker.decode(data) if data else Marker()
        except StateError as error:
            raise StateError(
                f"cannot open the marker of {place}: {error}. {START_AFRESH}"
            ) from None
        self._faults |= state.replay(range(marker.log_start, marker.log_end), self._segments)
        for symbol, fault in self._faults.items():
            if symbol not in self._settings.forget:
                raise StateError(
                    f"cannot open the state of {symbol!r}, of {place}: {fault}. To give up this "
                    f"symbol's history instead, pass --forget {symbol!r}"
                )
            log.warning("forgot %r as told, since %s", symbol, fault)
            state.delete([symbol])
        if marker.symbols != (found := len(state.engine) + len(self._faults)):
            raise StateError(
                f"the state of {place} should hold {marker.symbols} symbols, and holds {found}: "
                f"records were deleted or added. {START_AFRESH}"
            )
        if marker.offset is not None:
            state.move_to(marker.offset, marker.leader_epoch)
            state.set_topic_id(marker.topic_id)


class StateStore:
    """The state topic: it restores partitions, and makes the records that save them."""

    def __init__(self, topics: Topics, model: ModelSettings, settings: ServiceSettings) -> None:
        self._topics = topics
        self._model = model
        self._settings = settings
        self._name = settings.state_topic_name
        self._state_partitions: dict[Partition, int] = {}  # where each input partition is stored

    def restore(
        self,
        partitions: Collection[Partition],
        while_waiting: Callable[[], None],
        on_record: Callable[[], None] = lambda: None,
        on_open_transaction: Callable[[], None] = lambda: None,
    ) -> list[PartitionState]:
        """The partitions' stored state. One that has none has no offset."""
        if not (size := self._topics.partitions(self._name)):
            raise Unavailable(f"the state topic {self._name!r} does not exist")
        jobs = {p: _Recovery(PartitionState(p, self._model), self._settings) for p in partitions}
        usual = {p: usual_state_partition(p, size) for p in partitions}

        def read(numbers: set[int], wanted: dict[Partition, _Recovery]) -> None:
            for record in self._topics.read(
                self._name, numbers, while_waiting, on_open_transaction
            ):
                on_record()
                key = StateKey.decode(record.key)
                if key and key.group == self._settings.group and key.partition in wanted:
                    wanted[key.partition].add(key.name, record)

        read(set(usual.values()), jobs)
        # If the state topic has grown, state stays where it was first written.
        if missing := {p: job for p, job in jobs.items() if job.marker is None}:
            read(set(range(size)) - set(usual.values()), missing)
        for partition, job in jobs.items():
            job.finish()
            number = job.marker.partition if job.marker else usual[partition]
            self._state_partitions[partition] = number
        return [job.state for job in jobs.values()]

    def start_afresh(self, states: Iterable[PartitionState], size: int) -> None:
        """Have these written in full, to a new state topic of this size."""
        for state in states:
            self._state_partitions[state.partition] = usual_state_partition(state.partition, size)
            state.rewrite()

    def messages(self, partition: Partition, delta: Delta) -> Iterator[Message]:
        """The records of a checkpoint."""
        for name, value in delta.records():
            key = StateKey(self._settings.group, partition, name).encode()
            yield Message(self._name, key, value, self._state_partitions[partition])
