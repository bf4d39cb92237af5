"""A partition's records into its engine, with an account of all that is not learned."""

import logging

from voltrack.engine.ticks import TickBatch
from voltrack.io.messages.decoder import Decoder
from voltrack.io.messages.records import RecordBatch
from voltrack.service.consumer.outputs import Outputs
from voltrack.service.consumer.partition import PartitionState
from voltrack.service.registry import Registry
from voltrack.service.status import Status

log = logging.getLogger(__name__)

_PIECE = 2**18  # bytes, whose decoded objects still fit in the processor's cache


class RecordProcessor:
    """Decodes records, has them learned, and queues their forecasts and dead letters."""

    def __init__(
        self, decoder: Decoder, registry: Registry, outputs: Outputs, status: Status
    ) -> None:
        self._decoder, self._registry = decoder, registry
        self._outputs, self._status = outputs, status
        self._unkeyed_topics: set[str] = set()  # those that have had their warning

    def process(self, state: PartitionState, records: RecordBatch) -> None:
        count = len(records.values)
        sample = records.values[:: count // 16 + 1]
        step = _PIECE * len(sample) // sum(len(value or b"") + 1 for value in sample) + 1
        for start in range(0, count, step):
            self._process_piece(state, records.part(slice(start, start + step)))

    def _process_piece(self, state: PartitionState, records: RecordBatch) -> None:
        status, outputs = self._status, self._outputs
        ticks, undecoded, ignored = self._decoder.decode(records)
        self._check_keys(state, records, ticks)
        outcome = state.learn(ticks, outputs.every_tick, self._registry.admit)
        refused = [(int(ticks.origins[i]), reason) for i, reason in status.count(ticks, outcome)]
        rejected = sorted([*undecoded, *refused])
        status.records += len(records.values)
        status.ignored += ignored
        topic, number = state.partition
        for position, reason in rejected:
            status.rejected[reason] += 1
            place = {"topic": topic, "partition": number, "offset": records.offsets[position]}
            log.warning(
                "rejected input in topic %s, partition %d, offset %d: %s",
                *place.values(),
                reason,
                extra=place | {"reason": reason},
            )
        state.post(outputs.of_ticks(ticks, outcome))
        state.post(outputs.dead_letters(state.partition, records, rejected))
        state.move_to(records.offsets[-1] + 1)

    def _check_keys(self, state: PartitionState, records: RecordBatch, ticks: TickBatch) -> None:
        """Warn of ticks with no key. A symbol's other ticks may be going to another instance."""
        topic, number = state.partition
        if state.topic_size == 1 or topic in self._unkeyed_topics or all(records.keys):
            return
        unkeyed = (position for position in ticks.origins.tolist() if not records.keys[position])
        if (position := next(unkeyed, None)) is not None:
            self._unkeyed_topics.add(topic)
            place = {"topic": topic, "partition": number, "offset": records.offsets[position]}
            log.warning(
                "ticks with no key in topic %s, first in partition %d at offset %d. A symbol that "
                "is spread over the topic's %d partitions gets a tracker in each, and wrong "
                "forecasts: key the records by symbol",
                *place.values(),
                state.topic_size,
                extra=place,
            )
