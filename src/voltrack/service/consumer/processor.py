"""A partition's records into its engine, with an account of all that is not learned."""

import collections
import logging

from voltrack.engine.ticks import TickBatch
from voltrack.io.messages.decoder import Decoder
from voltrack.io.messages.records import RecordBatch
from voltrack.io.messages.schemas.wire import SchemaPending
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.consumer.outputs import Outputs
from voltrack.service.engines import Engines
from voltrack.service.health.status import Status

log = logging.getLogger(__name__)

_PIECE = 2**18  # bytes, whose decoded objects still fit in the processor's cache
_EXPLAINED = 3  # rejections of each kind in each topic


class RecordProcessor:
    """Decodes records, has them learned, and queues their forecasts and dead letters."""

    def __init__(
        self, decoder: Decoder, engines: Engines, outputs: Outputs, status: Status
    ) -> None:
        self._decoder = decoder
        self._engines = engines
        self._outputs = outputs
        self._status = status
        self._unkeyed_topics: set[str] = set()  # those that have had their warning
        self._explained: collections.Counter[tuple[str, str]] = collections.Counter()

    def process(self, state: PartitionState, records: RecordBatch) -> None:
        """After a `SchemaPending`, the state's offset tells which records are still to do."""
        count = len(records.values)
        sample = records.values[:: count // 16 + 1]
        step = _PIECE * len(sample) // sum(len(value or b"") + 1 for value in sample) + 1
        for start in range(0, count, step):
            self._process_piece(state, records.part(slice(start, start + step)))

    def _process_piece(self, state: PartitionState, records: RecordBatch) -> None:
        status = self._status
        outputs = self._outputs
        try:
            ticks, undecoded, ignored = self._decoder.decode(records)
        except SchemaPending as pending:
            if pending.position:
                self._process_piece(state, records.part(slice(pending.position)))
            raise
        self._check_keys(state, records, ticks)
        outcome = state.learn(ticks, outputs.every_tick, self._engines.admit)
        refused = [(int(ticks.origins[i]), reason) for i, reason in status.count(ticks, outcome)]
        rejected = sorted([*undecoded, *refused])
        status.records += len(records.values)
        status.ignored += ignored
        topic, number = state.partition
        for position, reason in rejected:
            status.rejected[reason] += 1
            place = {"topic": topic, "partition": number, "offset": records.offsets[position]}
            log.warning(
                "rejected input in topic %s, partition %d, offset %d: %s%s",
                *place.values(),
                reason,
                self._explanation(topic, records, position, reason),
                extra=place | {"reason": reason},
            )
        state.post(outputs.of_ticks(ticks, outcome))
        state.post(outputs.dead_letters(state.partition, records, rejected))
        state.move_to(records.offsets[-1] + 1)

    def _explanation(self, topic: str, records: RecordBatch, position: int, reason: str) -> str:
        if self._explained[topic, reason] >= _EXPLAINED:
            return ""
        self._explained[topic, reason] += 1
        text = self._decoder.explain(records.part(slice(position, position + 1)), reason)
        return f" ({text})" if text else ""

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
