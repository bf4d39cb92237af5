"""Partitions that are paused at a record whose schema the schema registry has not sent yet."""

import bisect
import logging
import math
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from voltrack.io.messages.records import RecordBatch
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.consumer.seeks import Seeks
from voltrack.service.kafka.types import Partition

log = logging.getLogger(__name__)

_LOG_AFTER_SECONDS = 2.0
_LOG_AGAIN_SECONDS = 30.0


class _Held(NamedTuple):
    """The records of a poll that could not be processed yet."""

    state: PartitionState
    offset: int | None  # the state's offset when the records were put aside
    records: RecordBatch
    since: float
    cause: str


class SchemaWaits:
    """Holds the records that lack a schema, while the loop goes on with the other partitions."""

    def __init__(self, seeks: Seeks) -> None:
        self._seeks = seeks
        self._held: dict[Partition, _Held] = {}
        self._logged_at = -math.inf

    def holds(self, partition: Partition) -> bool:
        return partition in self._held

    def hold(self, state: PartitionState, records: RecordBatch, cause: str) -> None:
        """Put aside the records from the state's offset on, and have their partition paused."""
        partition = state.partition
        earlier = self._held.pop(partition, None)
        since = earlier.since if earlier else time.monotonic()
        first = bisect.bisect_left(records.offsets, state.position.offset)
        rest = records.part(slice(first, None))
        self._held[partition] = _Held(state, state.offset, rest, since, cause)
        self._seeks.queue(partition)

    def release(self, partition: Partition) -> None:
        """Forget a partition's held records, and have it read again from its state's offset."""
        del self._held[partition]
        self._seeks.queue(partition)

    def retry(
        self,
        owned: Mapping[Partition, PartitionState],
        process: Callable[[PartitionState, RecordBatch], None],
    ) -> None:
        """Pass held records to `process`, which must end by calling `hold` or `release`.

        Stop after the first partition that advances. A retry then adds no more to the next
        checkpoint than a poll does.
        """
        for partition, held in list(self._held.items()):
            if owned.get(partition) is not held.state or held.state.offset != held.offset:
                self.release(partition)  # it was dropped, restored or moved
                continue
            process(held.state, held.records)
            if held.state.offset != held.offset:
                self._log_end_of_wait()
                break
        self._log_long_wait()

    def _log_end_of_wait(self) -> None:
        if not self._held and self._logged_at > -math.inf:
            self._logged_at = -math.inf
            log.info("the schema registry has answered, and reading goes on")

    def _log_long_wait(self) -> None:
        now = time.monotonic()
        if not self._held or now - self._logged_at <= _LOG_AGAIN_SECONDS:
            return
        oldest = min(self._held.values(), key=lambda held: held.since)
        if now - oldest.since > _LOG_AFTER_SECONDS:
            self._logged_at = now
            log.warning(
                "waiting for %s. Reading is paused at offset %d of %s, and no tick is lost. "
                "To give that record up, see voltrack state skip",
                oldest.cause,
                oldest.records.offsets[0],
                oldest.state,
            )
