"""Checkpoints: what has changed, outputs and offsets, in Kafka transactions that fit in time."""

import logging
import math
import time
import uuid
from collections.abc import Collection

from voltrack.service.checkpoint.delta import SYMBOL_BYTES
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.checkpoint.store import StateStore
from voltrack.service.checkpoint.transaction import Transaction
from voltrack.service.consumer.outputs import Outputs
from voltrack.service.consumer.settings import ServiceSettings
from voltrack.service.health.status import Status
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.factories import transaction_writer
from voltrack.service.kafka.interface import TransactionWriter
from voltrack.service.kafka.python.connection import Connection

log = logging.getLogger(__name__)

_BYTES_A_SECOND = 1e7  # how fast a checkpoint is expected to be written
_MOST_OUTPUT = 2**25  # bytes that may wait for a checkpoint
_LEAST_LIMIT, _MOST_LIMIT = 2**16, 2**33  # bytes of one transaction
_MOST_SLOWNESS = 8.0


def producer_for(connection: Connection, settings: ServiceSettings) -> TransactionWriter:
    """A dead instance's open transaction holds up the next owner until it times out."""
    name = f"voltrack-{settings.group}-{settings.instance_id or uuid.uuid4()}"
    timeout = 2.0 * settings.session_timeout
    return transaction_writer(connection, name, timeout, settings.max_request_size)


class Checkpointer:
    """The writer of checkpoints.

    One that runs out of time is given twice as long. If that does not help, or the brokers do not
    allow it, transactions are limited to a quarter of its size. Quick ones lift the limit again.
    """

    def __init__(
        self, producer: TransactionWriter, store: StateStore, outputs: Outputs, status: Status
    ) -> None:
        self._producer = producer
        self._store = store
        self._outputs = outputs
        self._status = status
        self._limit = math.inf  # bytes of one transaction
        self._slowness = 1.0  # the time that is allowed, over the time that is expected
        self._was_late = False
        self._current: Transaction | None = None
        self._size = 0  # its bytes, about

    def is_full(self, states: Collection[PartitionState]) -> bool:
        """Whether to save before any more is learned."""
        outputs = sum(state.outbox_bytes for state in states)
        return outputs > _MOST_OUTPUT or any(s.owed_bytes > self._limit / 2 for s in states)

    def most_records(self) -> int | None:
        """How many records to learn at a time, so as not to go far past the limit."""
        return None if self._limit == math.inf else max(int(self._limit / 2 / SYMBOL_BYTES), 1)

    def too_large(self, states: Collection[PartitionState]) -> list[PartitionState]:
        """Those that no transaction may hold, and that must be learned again in smaller steps."""
        return [state for state in states if state.owed_bytes > self._limit]

    def shrink(self, size: float) -> None:
        """A transaction of this size did not get through."""
        self._limit = max(min(self._limit, size) / 4, _LEAST_LIMIT)
        log.warning("checkpoints are now limited to %.3g MB each", self._limit / 1e6)

    @property
    def is_busy(self) -> bool:
        """Whether a checkpoint has been started, and `finish` has not been called."""
        return self._current is not None

    def is_done(self) -> bool:
        return self._current is not None and self._current.is_done()

    def is_overdue(self) -> bool:
        """Whether the one under way has outlasted the limits of all its steps."""
        current = self._current
        return (
            current is not None and time.monotonic() - current.taken_at > 4 * self._producer.timeout
        )

    def start(self, states: Collection[PartitionState], generation: object) -> None:
        """Begin to save these. Of several transactions, all but the last are waited for."""
        together: list[PartitionState] = []
        symbols = sum(len(state.engine) for state in states)
        for state in [state for state in states if not state.is_saved]:
            if together and sum(s.owed_bytes for s in [*together, state]) > self._limit:
                self._begin(together, generation, symbols)
                self.finish()
                together = []
            together.append(state)
        if together:
            self._begin(together, generation, symbols)

    def _begin(self, states: list[PartitionState], generation: object, symbols: int) -> None:
        producer = self._producer
        most = sum(SYMBOL_BYTES * len(state.engine) + state.outbox_bytes for state in states)
        owed = sum(state.owed_bytes for state in states)
        room = (self._limit - owed) / len(states)
        self._size = owed or most
        producer.allow(self._slowness * max(most / _BYTES_A_SECOND, producer.shortest))
        deltas = {state: state.take_delta(room, symbols) for state in states}
        self._current = Transaction(deltas, self._store, self._outputs)
        self._current.start(producer, generation, self._status.beat)

    def finish(self) -> float:
        """Wait for the checkpoint that is under way. Gives the time up to which all is saved.

        If this raises Unavailable, what was not saved is owed to the next checkpoint.
        """
        current = self._current
        self._current = None
        if current is None:
            return time.monotonic()
        producer = self._producer
        status = self._status
        try:
            current.wait()
        except Unavailable:
            status.checkpoint_failures += 1
            for state, delta in current.deltas.items():
                state.give_back(delta)
            if current.seconds > 0.9 * min(producer.timeout, producer.patience):
                self._on_late(self._size)
            raise
        finally:
            status.checkpoint_bytes += current.state_bytes
        for state, delta in current.deltas.items():
            state.mark_saved(delta)
        self._was_late = False
        status.checkpoints += 1
        status.checkpoint_seconds += current.seconds
        if current.seconds < producer.timeout / 4:
            self._limit = 2 * self._limit if self._limit < _MOST_LIMIT else math.inf
        if current.seconds < producer.timeout / 8:
            self._slowness = max(self._slowness / 2, 1.0)
        return current.taken_at

    def _on_late(self, size: float) -> None:
        if self._was_late or self._producer.is_at_longest:
            self.shrink(size)
        self._slowness = min(2 * self._slowness, _MOST_SLOWNESS)
        self._was_late = True
