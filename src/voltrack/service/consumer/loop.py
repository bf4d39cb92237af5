"""The consumer loop: own partitions, learn their records, and checkpoint."""

import logging
import threading
import time
from collections.abc import Collection

from voltrack.io.messages.decoder import Decoder
from voltrack.service.checkpoint.checkpoints import Checkpointer, producer_for
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.checkpoint.saving import CheckpointSchedule
from voltrack.service.checkpoint.store import StateStore
from voltrack.service.consumer import memory, provisioning
from voltrack.service.consumer.assignment import Assignment
from voltrack.service.consumer.outputs import Outputs
from voltrack.service.consumer.positions import Positions
from voltrack.service.consumer.processor import RecordProcessor
from voltrack.service.consumer.schema_waits import SchemaWaits
from voltrack.service.consumer.settings import ServiceSettings
from voltrack.service.consumer.topic_changes import TopicChanges
from voltrack.service.engines import Engines
from voltrack.service.health.monitor import Monitor
from voltrack.service.health.progress import Progress
from voltrack.service.health.status import Status
from voltrack.service.kafka.errors import OffsetsGone, Unavailable
from voltrack.service.kafka.factories import join_group
from voltrack.service.kafka.interface import GroupMember
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import Partition

log = logging.getLogger(__name__)

_POLL, _REVIEW, _RETRY, _COLLECT = 0.1, 0.5, 0.5, 5.0  # seconds
_SMALL = 2**20  # bytes. A checkpoint below this does not fail for its size


class ConsumerLoop:
    """The one thread that takes partitions over, learns their records and has their state saved."""

    def __init__(
        self,
        connection: Connection,
        settings: ServiceSettings,
        decoder: Decoder,
        engines: Engines,
        status: Status,
    ) -> None:
        """Check the cluster and its topics. Nothing is consumed until `run`."""
        self._connection = connection
        self._settings = settings
        self._status = status
        self._topics = topics = Topics(connection)
        self._producer = producer = producer_for(connection, settings)
        store = StateStore(topics, engines.settings, settings)
        self._positions = Positions(topics, settings, status)
        self._assignment = Assignment(topics, store, self._positions, engines, status)
        try:
            provisioning.provision(topics, settings, provisioning.find_inputs(topics, settings))
            outputs = Outputs(topics, settings, producer.max_record)
            self._changes = TopicChanges(topics, settings, store, self._assignment, producer)
        except Exception:
            topics.close()
            raise
        self._checkpointer = Checkpointer(producer, store, outputs, status)
        self._waits = SchemaWaits(RecordProcessor(decoder, engines, outputs, status))
        self._progress = Progress(self._assignment, self._waits, status, settings.session_timeout)
        self._consumer: GroupMember | None = None
        self._saving = CheckpointSchedule(
            self._checkpointer,
            self._assignment,
            self._changes,
            self._progress,
            status,
            settings.checkpoint_interval,
        )
        self._next_review = self._next_collection = 0.0

    @property
    def _owned(self) -> dict[Partition, PartitionState]:
        return self._assignment.owned

    def run(self, stop: threading.Event) -> None:
        """Until `stop` is set. An error saves nothing, as the state may be half changed."""
        memory.defer_collection()
        status = self._status
        status.saved_at = time.monotonic()
        status.not_ready = "joining the group"
        self._monitor = Monitor(self._connection, self._changes.names, lambda: self._owned, status)
        try:
            while not stop.is_set():
                try:
                    self._turn()
                except Unavailable as error:
                    log.warning("%s; trying again", error)
                    stop.wait(_RETRY)
                if self._progress.is_stalled(self._consumer, self._monitor.latest):
                    self._rebuild()
            self._finish()
        finally:
            self._monitor.close()
            self._saving.settle()
            self._assignment.drop_all()
            self._close_clients()

    def _turn(self) -> None:
        self._status.beat()
        if time.monotonic() >= self._next_collection:
            memory.collect()
            self._next_collection = time.monotonic() + _COLLECT
        settings = self._settings
        place = settings.topics, settings.group, settings.instance_id, settings.session_timeout
        consumer = self._consumer or join_group(self._connection, *place, self._on_revoked)
        self._consumer = consumer
        self._consume(consumer)
        self._saving.collect()
        if time.monotonic() >= self._next_review:
            self._review(consumer)
        try:
            # A restore must not miss a checkpoint that is still to be committed.
            if consumer.generation() is not None and not self._checkpointer.is_busy:
                self._assignment.take_over(consumer, self._producer)
        finally:
            self._saving.start_if_due(consumer)

    def _consume(self, consumer: GroupMember) -> None:
        try:
            batches = consumer.poll(_POLL, self._checkpointer.most_records())
        except OffsetsGone as gone:
            self._skip_gaps(consumer, gone)
            return
        finally:
            self._notice_loss(consumer)
        for partition, records in batches.items():
            if state := self._owned.get(partition):  # or else it is read again, after its restore
                self._waits.process(consumer, state, records)
        self._waits.retry(consumer, self._owned)
        for partition, state in self._owned.items():
            if position := consumer.position(partition):
                state.move_to(*position)

    def _skip_gaps(self, consumer: GroupMember, gone: OffsetsGone) -> None:
        try:
            self._saving.settle()
            self._changes.check()
            for partition, diverges_at in gone.partitions.items():
                if state := self._owned.get(partition):
                    self._positions.skip_gap(state, diverges_at)
                    consumer.start(partition, state.position)
                else:
                    consumer.pause(partition)
        except Unavailable:
            # The client reports a truncation once. Starting again has it look again.
            for partition in gone.partitions.keys() & self._owned.keys():
                consumer.start(partition, self._owned[partition].position)
            raise

    def _review(self, consumer: GroupMember) -> None:
        """Measure the lag, expire idle symbols, and look for changes to the topics."""
        self._next_review = time.monotonic() + _REVIEW
        seen = self._monitor.latest
        lag = {}
        expire_after = self._settings.expire_after
        for partition, state in self._owned.items():
            if (end := consumer.end(partition)) is not None:
                lag[partition] = max(max(end, seen.ends.get(partition, 0)) - (state.offset or 0), 0)
                if expire_after:
                    self._expire(state, time.time() - expire_after)
        self._status.lag = lag
        if seen.topics is not None and not self._checkpointer.is_busy:
            self._changes.check(seen.topics)

    def _expire(self, state: PartitionState, before: float) -> None:
        if idle := state.expire(before, lambda: self._topics.end(*state.partition)):
            self._status.expired += len(idle)
            log.info("%d idle symbols of %s expired, such as %r", len(idle), state, idle[0])

    def _on_revoked(self, partitions: Collection[Partition]) -> None:
        if self._consumer is None:
            return
        self._notice_loss(self._consumer)
        self._saving.settle()
        held = self._owned.keys() & set(partitions)
        try:
            if held and (generation := self._consumer.generation()) is not None:
                self._saving.save_now(held, generation)
        except Unavailable as error:
            log.warning("%s; the next owner starts from the checkpoint before", error)
        finally:
            self._assignment.drop(partitions)
            self._progress.note_handover(partitions)
        if held:
            self._status.rebalances["revoked"] += 1
            log.info("handed over %s", ", ".join(sorted(map(str, held))))

    def _notice_loss(self, consumer: GroupMember) -> None:
        if consumer.take_loss() and (self._owned or self._assignment.restore):
            log.warning("the group has expelled this instance, which drops its partitions unsaved")
            self._status.rebalances["lost"] += 1
            self._status.not_ready = "joining the group"
            self._assignment.drop_all()

    def _rebuild(self) -> None:
        """Start again from the last checkpoint, with new clients."""
        self._saving.settle()
        owed = sum(state.owed_bytes for state in self._owned.values())
        if self._progress.is_failing_to_save() and owed > _SMALL:
            self._checkpointer.shrink(owed)
        self._status.not_ready = "joining the group"
        self._assignment.drop_all(keep_shown=True)
        self._close_clients()

    def _close_clients(self) -> None:
        consumer = self._consumer
        self._consumer = None
        if consumer:
            consumer.close()
        self._producer.close()
        self._topics.close()

    def _finish(self) -> None:
        self._status.not_ready = "stopping"
        consumer = self._consumer
        deadline = time.monotonic() + self._settings.session_timeout
        is_saved = False
        states = list(self._owned.values())
        try:
            self._saving.settle()
            while consumer and self._owned and time.monotonic() < deadline:
                if (generation := consumer.generation()) is not None:
                    self._saving.save_now(self._owned.keys(), generation)
                    is_saved = True
                    for state in self._owned.values():  # which makes the next restore quick
                        state.fold_log()
                    self._saving.save_now(self._owned.keys(), generation)
                    break
                self._consume(consumer)
        except Unavailable as error:
            log.warning("%s", error)
        if is_saved or all(state.is_saved for state in states):
            log.info("stopped")
        else:
            log.warning("stopped with no last checkpoint: the next owner reads those records again")
