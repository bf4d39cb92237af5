"""Records that wait for their schema, while the loop goes on with all else."""

import bisect
import logging
import math
import time
from collections.abc import Mapping
from typing import NamedTuple

from voltrack.io.messages.records import RecordBatch
from voltrack.io.messages.schemas.wire import SchemaPending
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.consumer.processor import RecordProcessor
from voltrack.service.kafka.interface import GroupMember
from voltrack.service.kafka.types import Partition

log = logging.getLogger(__name__)

_QUIET, _REMIND = 2.0, 30.0  # seconds until a wait is logged, and until it is logged again


class _Held(NamedTuple):
    """What is left of a poll."""

    state: PartitionState
    offset: int | None  # the state's, when these were put aside
    records: RecordBatch
    since: float
    cause: str


class SchemaWaits:
    """Has records processed, and pauses a partition at one whose schema cannot be had for now.

    The consumer is moved back to that record, since its position is what a checkpoint saves.
    """

    def __init__(self, processor: RecordProcessor) -> None:
        self._processor = processor
        self._held: dict[Partition, _Held] = {}
        self._logged_at = -math.inf

    def holds(self, partition: Partition) -> bool:
        return partition in self._held

    def process(self, consumer: GroupMember, state: PartitionState, records: RecordBatch) -> None:
        partition = state.partition
        before = self._held.pop(partition, None)
        try:
            self._processor.process(state, records)
        except SchemaPending as pending:
            rest = records.part(slice(bisect.bisect_left(records.offsets, state.offset or 0), None))
            since = before.since if before else time.monotonic()
            self._held[partition] = _Held(state, state.offset, rest, since, str(pending))
        if (before or self.holds(partition)) and partition in consumer.assignment():
            consumer.start(partition, state.position)
            if self.holds(partition):
                consumer.pause(partition)

    def retry(self, consumer: GroupMember, owned: Mapping[Partition, PartitionState]) -> None:
        """At most one partition moves in a turn, so that a checkpoint gets no more than a poll."""
        for partition, held in list(self._held.items()):
            if owned.get(partition) is not held.state or held.state.offset != held.offset:
                del self._held[partition]  # whoever moved it has started it again
                continue
            self.process(consumer, held.state, held.records)
            if held.state.offset != held.offset:
                if not self._held and self._logged_at > -math.inf:
                    self._logged_at = -math.inf
                    log.info("the schema registry has answered, and reading goes on")
                break
        self._report()

    def _report(self) -> None:
        now = time.monotonic()
        if self._held and now - self._logged_at > _REMIND:
            held = min(self._held.values(), key=lambda one: one.since)
            if now - held.since > _QUIET:
                self._logged_at = now
                log.warning(
                    "waiting for %s. Reading is paused at offset %d of %s, and no tick is lost",
                    *(held.cause, held.records.offsets[0], held.state),
                )
