"""Running checkpoints one at a time, each small enough to finish before its timeout."""

import logging
import math
import time
import uuid
from collections.abc import Collection

from voltrack.service.checkpoint.checkpoint import Checkpoint, LatestForecasts
from voltrack.service.checkpoint.delta import SNAPSHOT_BYTES
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.checkpoint.store import StateStore
from voltrack.service.health.status import Status
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.factories import transaction_writer
from voltrack.service.kafka.interface import TransactionWriter
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.settings import ServiceSettings

log = logging.getLogger(__name__)

_EXPECTED_BYTES_A_SECOND = 1e7  # how fast a checkpoint is usually written
_MAX_QUEUED_BYTES = 2**25  # with more forecasts and dead letters queued, a checkpoint must start
_MIN_SIZE_LIMIT = 2**16  # bytes of one transaction
_MAX_SIZE_LIMIT = 2**33  # a limit that has grown to this size is removed
_MAX_TIME_FACTOR = 8.0  # a checkpoint gets at most this many times its expected time


def producer_for(connection: Connection, settings: ServiceSettings) -> TransactionWriter:
    """Return the producer of an instance's checkpoints.

    Its timeout is short, because a dead instance's open transaction blocks the next owner's restore
    until that transaction times out.
    """
    name = f"voltrack-{settings.group}-{settings.instance_id or uuid.uuid4()}"
    timeout = 2.0 * settings.session_timeout
    return transaction_writer(connection, name, timeout, settings.max_request_size)


class Checkpointer:
    """Starts and finishes each `Checkpoint`, and adapts the size and the timeout of the next one.

    After a checkpoint times out, the next one gets twice as much time. If that does not help, or if
    the timeout is already at the brokers' maximum, the size of a transaction is limited to a
    quarter of the size that failed. Each quick checkpoint then doubles the limit again.
    """

    def __init__(
        self,
        producer: TransactionWriter,
        store: StateStore,
        latest_forecasts: LatestForecasts,
        status: Status,
    ) -> None:
        self._producer = producer
        self._store = store
        self._latest_forecasts = latest_forecasts
        self._status = status
        self._size_limit = math.inf  # bytes of one transaction
        self._time_factor = 1.0  # the time that is allowed, divided by the time that is expected
        self._has_timed_out = False  # since the last checkpoint that succeeded
        self._running: Checkpoint | None = None
        self._running_bytes = 0  # an estimate

    @property
    def is_busy(self) -> bool:
        """Whether a checkpoint has been started, and `finish` has not been called yet."""
        return self._running is not None

    def is_done(self) -> bool:
        """Whether the running checkpoint has a result, so that `finish` will not block."""
        return self._running is not None and self._running.is_done()

    def is_overdue(self) -> bool:
        """Whether the running checkpoint has lasted over four times the transaction's timeout."""
        if self._running is None:
            return False
        return time.monotonic() - self._running.taken_at > 4 * self._producer.timeout

    def is_full(self, states: Collection[PartitionState]) -> bool:
        """Whether these partitions must be saved before they learn any more."""
        if sum(state.outbox_bytes for state in states) > _MAX_QUEUED_BYTES:
            return True
        return any(state.dirty_bytes > self._size_limit / 2 for state in states)

    def spare_bytes(self) -> float:
        """Return how many bytes may be added to a checkpoint without making it too large."""
        return self._size_limit / 8

    def max_poll_records(self) -> int | None:
        """Return how many records a poll may bring without going far past the size limit."""
        if self._size_limit == math.inf:
            return None
        return max(int(self._size_limit / 2 / SNAPSHOT_BYTES), 1)

    def too_large(self, states: Collection[PartitionState]) -> list[PartitionState]:
        """Return the partitions whose changes do not fit in one transaction.

        The caller must drop these partitions, restore them, and learn their records again with
        more frequent checkpoints.
        """
        return [state for state in states if state.dirty_bytes > self._size_limit]

    def shrink(self, failed_bytes: float) -> None:
        """Lower the size limit, after a transaction of this size has failed."""
        self._size_limit = max(min(self._size_limit, failed_bytes) / 4, _MIN_SIZE_LIMIT)
        log.warning("checkpoints are now limited to %.3g MB each", self._size_limit / 1e6)

    def start(self, states: Collection[PartitionState], generation: object) -> None:
        """Begin to save each of these partitions that has changes.

        If the changes need several transactions, this method waits for all but the last.
        """
        instance_symbols = sum(len(state.engine) for state in states)
        dirty = [state for state in states if not state.is_saved]
        together: list[PartitionState] = []
        for state in dirty:
            if together and _dirty_bytes(together) + state.dirty_bytes > self._size_limit:
                self._start_one(together, generation, instance_symbols)
                self.finish()
                together = []
            together.append(state)
        if together:
            self._start_one(together, generation, instance_symbols)

    def _start_one(
        self, states: list[PartitionState], generation: object, instance_symbols: int
    ) -> None:
        dirty_bytes = _dirty_bytes(states)
        # The size if every symbol gets a snapshot.
        full_bytes = sum(SNAPSHOT_BYTES * len(s.engine) + s.outbox_bytes for s in states)
        expected_seconds = max(full_bytes / _EXPECTED_BYTES_A_SECOND, self._producer.shortest)
        self._producer.allow(self._time_factor * expected_seconds)

        spare_bytes = (self._size_limit - dirty_bytes) / len(states)
        checkpoint = Checkpoint(
            self._producer, self._store, self._latest_forecasts, self._status.beat
        )
        checkpoint.start(states, generation, spare_bytes, instance_symbols)
        self._running = checkpoint
        self._running_bytes = dirty_bytes or full_bytes

    def finish(self) -> float:
        """Wait for the running checkpoint. Return the monotonic time up to which all is saved.

        If this method raises `Unavailable`, the next checkpoint includes the unsaved changes.
        """
        checkpoint = self._running
        self._running = None
        if checkpoint is None:
            return time.monotonic()
        try:
            checkpoint.finish()
        except Unavailable:
            self._status.count_checkpoint_failure()
            if checkpoint.seconds > 0.9 * min(self._producer.timeout, self._producer.patience):
                self._adapt_to_timeout()
            raise
        finally:
            self._status.count_state_bytes(checkpoint.state_bytes)
        self._status.count_checkpoint(checkpoint.seconds)
        self._adapt_to_success(checkpoint.seconds)
        return checkpoint.taken_at

    def _adapt_to_timeout(self) -> None:
        if self._has_timed_out or self._producer.is_at_longest:
            self.shrink(self._running_bytes)
        self._time_factor = min(2 * self._time_factor, _MAX_TIME_FACTOR)
        self._has_timed_out = True

    def _adapt_to_success(self, seconds: float) -> None:
        self._has_timed_out = False
        if seconds < self._producer.timeout / 4:
            if self._size_limit < _MAX_SIZE_LIMIT:
                self._size_limit *= 2
            else:
                self._size_limit = math.inf
        if seconds < self._producer.timeout / 8:
            self._time_factor = max(self._time_factor / 2, 1.0)


def _dirty_bytes(states: Collection[PartitionState]) -> int:
    return sum(state.dirty_bytes for state in states)
