"""The state topic, and which of its partitions holds each input partition's state."""

from collections.abc import Callable, Collection, Iterable, Iterator

from voltrack.engine.settings import ModelSettings
from voltrack.service.checkpoint.delta import Delta
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.checkpoint.restore import restore
from voltrack.service.checkpoint.state_records import PROBE_KEY, StateKey, usual_state_partition
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import Message, Partition, StoredRecord
from voltrack.service.settings import ServiceSettings


class StateStore:
    """Reads the state topic for a restore, and makes a checkpoint's messages for that topic."""

    def __init__(self, topics: Topics, model: ModelSettings, settings: ServiceSettings) -> None:
        self._topics = topics
        self._model = model
        self._settings = settings
        self._name = settings.state_topic_name
        self._state_partitions: dict[Partition, int] = {}  # where each input partition is stored

    def restore(
        self,
        partitions: Collection[Partition],
        before_poll: Callable[[], None],
        on_record: Callable[[], None] = lambda: None,
        on_open_transaction: Callable[[], None] = lambda: None,
    ) -> list[PartitionState]:
        """Return the partitions' stored state. A partition with no stored state has no offset.

        `before_poll` may raise to cancel the restore. The other two callbacks report progress.
        """
        size = self._topics.partitions(self._name)
        if not size:
            raise Unavailable(f"the state topic {self._name!r} does not exist")

        def read(numbers: set[int]) -> Iterator[StoredRecord]:
            # A restore that missed the last checkpoint would publish its outputs a second time.
            records = self._topics.read(
                self._name, numbers, before_poll, on_open_transaction, PROBE_KEY
            )
            for record in records:
                on_record()
                yield record

        restored = restore(partitions, read, size, self._model, self._settings)
        for state, state_partition in restored:
            self._state_partitions[state.partition] = state_partition
        return [state for state, _ in restored]

    def start_afresh(self, states: Iterable[PartitionState], size: int) -> None:
        """Have these partitions written in full, to a new state topic with `size` partitions."""
        for state in states:
            self._state_partitions[state.partition] = usual_state_partition(state.partition, size)
            state.mark_stored_state_lost()

    def messages(self, partition: Partition, delta: Delta) -> Iterator[Message]:
        """Yield the records that save a partition's delta."""
        for name, value in delta.records():
            key = StateKey(self._settings.group, partition, name).encode()
            yield Message(self._name, key, value, self._state_partitions[partition])
