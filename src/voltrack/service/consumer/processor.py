"""Learning a partition's records, and reporting each record that cannot be learned."""

import collections
import logging

from voltrack.engine.ticks import TickBatch
from voltrack.io.messages.decoder import Decoder
from voltrack.io.messages.records import RecordBatch
from voltrack.io.messages.schemas.wire import SchemaPending
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.consumer import skips
from voltrack.service.consumer.outputs import Outputs
from voltrack.service.engines import Engines
from voltrack.service.health.advice_log import AdviceLog
from voltrack.service.health.status import Status, refused_ticks

log = logging.getLogger(__name__)

# Records are processed in pieces of about this size, whose decoded objects fit in the CPU's cache.
_PIECE_BYTES = 2**18
_MAX_EXPLAINED = 3  # how many rejections of each kind, in each topic, are logged with details


class RecordProcessor:
    """Decodes records, learns their ticks, and queues their forecasts and dead letters."""

    def __init__(
        self, decoder: Decoder, engines: Engines, outputs: Outputs, status: Status
    ) -> None:
        self._decoder = decoder
        self._engines = engines
        self._outputs = outputs
        self._status = status
        self._advice = AdviceLog()
        self._warned_of_keys: set[str] = set()  # topics
        self._explained: collections.Counter[tuple[str, str]] = collections.Counter()

    def process(self, state: PartitionState, records: RecordBatch) -> None:
        """Process the records in order, and move the state's offset past them.

        If this raises `SchemaPending`, the state's offset shows which records are not processed
        yet.
        """
        for part, skip in skips.split(records, state.skips):
            if skip:
                skips.step_over(state, skip, part.offsets, self._status)
            else:
                self._process_in_pieces(state, part)

    def _process_in_pieces(self, state: PartitionState, records: RecordBatch) -> None:
        count = len(records.values)
        sample = records.values[:: count // 16 + 1]
        sample_bytes = sum(len(value or b"") + 1 for value in sample)
        step = _PIECE_BYTES * len(sample) // sample_bytes + 1
        for start in range(0, count, step):
            self._process_piece(state, records.part(slice(start, start + step)))

    def _process_piece(self, state: PartitionState, records: RecordBatch) -> None:
        status = self._status
        outputs = self._outputs
        try:
            ticks, undecoded, ignored = self._decoder.decode(records)
        except SchemaPending as pending:
            if pending.position:  # the records before that position have their schemas
                self._process_piece(state, records.part(slice(pending.position)))
            raise
        self._check_keys(state, records, ticks)
        outcome = state.learn(ticks, outputs.every_tick, self._engines.admit)
        status.count_ticks(ticks, outcome)
        status.count_records(len(records.values), ignored)
        self._advice.add(ticks, outcome)
        refused = [(int(ticks.origins[i]), reason) for i, reason in refused_ticks(outcome)]
        rejected = sorted([*undecoded, *refused])
        for position, reason in rejected:
            status.count_rejection(reason)
            self._log_rejection(state, records, position, reason)
        state.queue(outputs.of_ticks(ticks, outcome))
        state.queue(outputs.dead_letters(state.partition, records, rejected))
        state.move_to(records.offsets[-1] + 1)

    def _log_rejection(
        self, state: PartitionState, records: RecordBatch, position: int, reason: str
    ) -> None:
        topic, number = state.partition
        place = {"topic": topic, "partition": number, "offset": records.offsets[position]}
        log.warning(
            "rejected input in topic %s, partition %d, offset %d: %s%s",
            *place.values(),
            reason,
            self._explanation(topic, records, position, reason),
            extra=place | {"reason": reason},
        )

    def _explanation(self, topic: str, records: RecordBatch, position: int, reason: str) -> str:
        if self._explained[topic, reason] >= _MAX_EXPLAINED:
            return ""
        self._explained[topic, reason] += 1
        text = self._decoder.explain(records.part(slice(position, position + 1)), reason)
        return f" ({text})" if text else ""

    def _check_keys(self, state: PartitionState, records: RecordBatch, ticks: TickBatch) -> None:
        """Warn of ticks with no key. A symbol's other ticks may be going to another instance."""
        topic, number = state.partition
        if state.topic_size == 1 or topic in self._warned_of_keys or all(records.keys):
            return
        unkeyed = (position for position in ticks.origins.tolist() if not records.keys[position])
        if (position := next(unkeyed, None)) is not None:
            self._warned_of_keys.add(topic)
            place = {"topic": topic, "partition": number, "offset": records.offsets[position]}
            log.warning(
                "ticks with no key in topic %s, first in partition %d at offset %d. A symbol that "
                "is spread over the topic's %d partitions gets a tracker in each, and wrong "
                "forecasts: key the records by symbol",
                *place.values(),
                state.topic_size,
                extra=place,
            )
