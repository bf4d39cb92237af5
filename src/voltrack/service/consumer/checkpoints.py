"""One checkpoint: changed symbols, outputs and offsets, in one Kafka transaction."""

import time
import uuid
from collections.abc import Collection, Iterator

from voltrack.service.consumer.outputs import Outputs
from voltrack.service.consumer.partition import PartitionState
from voltrack.service.consumer.settings import ServiceSettings
from voltrack.service.consumer.state_records import OFFSET_NOTE
from voltrack.service.consumer.store import StateStore
from voltrack.service.kafka.connection import Connection, Unavailable
from voltrack.service.kafka.producer import TransactionalProducer
from voltrack.service.kafka.types import CommittedOffset, Message
from voltrack.service.status import Status

_SECONDS_A_SYMBOL = 0.005  # to write its state at 9 MB a second


def producer_for(connection: Connection, settings: ServiceSettings) -> TransactionalProducer:
    """A dead instance's open transaction holds up the next owner until it times out."""
    name = f"voltrack-{settings.group}-{settings.instance_id or uuid.uuid4()}"
    return TransactionalProducer(connection, name, 2.0 * settings.session_timeout)


class Checkpointer:
    """The writer of checkpoints."""

    def __init__(
        self, producer: TransactionalProducer, store: StateStore, outputs: Outputs, status: Status
    ) -> None:
        self._producer, self._store, self._outputs, self._status = producer, store, outputs, status

    def save(self, states: Collection[PartitionState], generation: object) -> None:
        """If this raises Unavailable, all stays owed to the next checkpoint."""
        owed = [state for state in states if not state.is_saved]
        if not owed:
            return
        started, status = time.monotonic(), self._status
        offsets = {s.partition: CommittedOffset(s.offset or 0, OFFSET_NOTE) for s in owed}
        self._producer.allow(_SECONDS_A_SYMBOL * sum(len(state.engine) for state in owed))
        try:
            self._producer.commit(self._messages(owed), offsets, generation)
        except Unavailable:
            status.checkpoint_failures += 1
            raise
        for state in owed:
            state.mark_saved()
        status.checkpoints += 1
        status.checkpoint_seconds += time.monotonic() - started

    def _messages(self, states: list[PartitionState]) -> Iterator[Message]:
        for state in states:
            for message in self._store.changes(state):
                self._status.checkpoint_bytes += len(message.value or b"")
                self._status.beat()
                yield message
            yield from state.outbox()
            yield from self._outputs.latest(state)
