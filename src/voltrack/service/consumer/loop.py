"""The consumer loop: own partitions, learn their records, and checkpoint."""

import logging
import threading
import time
from collections.abc import Collection

from voltrack.io.messages.decoder import Decoder
from voltrack.io.messages.records import RecordBatch
from voltrack.io.messages.schemas.wire import SchemaPending
from voltrack.service import provisioning
from voltrack.service.checkpoint.checkpointer import Checkpointer, producer_for
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.checkpoint.store import StateStore
from voltrack.service.consumer import memory
from voltrack.service.consumer.assignment import Assignment
from voltrack.service.consumer.checkpoint_schedule import CheckpointSchedule
from voltrack.service.consumer.new_group import set_first_offsets
from voltrack.service.consumer.outputs import Outputs
from voltrack.service.consumer.positions import Positions, RecordsLost
from voltrack.service.consumer.processor import RecordProcessor
from voltrack.service.consumer.progress import Progress
from voltrack.service.consumer.schema_waits import SchemaWaits
from voltrack.service.consumer.seeks import Seeks
from voltrack.service.consumer.topic_changes import TopicChanges
from voltrack.service.engines import Engines
from voltrack.service.health.monitor import Monitor
from voltrack.service.health.status import Status
from voltrack.service.kafka.errors import Fenced, OffsetsGone, Unavailable
from voltrack.service.kafka.factories import join_group
from voltrack.service.kafka.interface import GroupMember
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.python.twins import TwinCheck
from voltrack.service.kafka.types import Partition
from voltrack.service.live_calendar import LiveCalendar
from voltrack.service.live_portfolios import LivePortfolios
from voltrack.service.portfolios.exchange import Exchange
from voltrack.service.settings import ServiceSettings

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_REVIEW_SECONDS = 0.5
_RETRY_SECONDS = 0.5
_GARBAGE_SECONDS = 5.0  # between garbage collections
_SMALL_CHECKPOINT_BYTES = 2**20  # a checkpoint below this size does not fail because of its size


class ConsumerLoop:
    """The one thread that takes partitions over, learns their records and starts checkpoints."""

    def __init__(
        self,
        connection: Connection,
        settings: ServiceSettings,
        decoder: Decoder,
        engines: Engines,
        status: Status,
        calendar: LiveCalendar,
        portfolios: LivePortfolios | None = None,
    ) -> None:
        """Check the cluster and its topics. Nothing is consumed until `run`."""
        self._connection = connection
        self._settings = settings
        self._status = status
        self._calendar = calendar
        topics = Topics(connection)
        producer = producer_for(connection, settings)
        self._topics = topics
        self._producer = producer
        store = StateStore(topics, engines.settings, settings)
        self._positions = Positions(topics, settings, status)
        self._seeks = Seeks()
        self._assignment = Assignment(
            topics, store, self._positions, self._seeks, engines, status, calendar, self._on_drop
        )
        self._exchange: Exchange | None = None
        try:
            provisioning.provision(topics, settings, provisioning.find_inputs(topics, settings))
            set_first_offsets(connection, topics, settings)
            if engines.settings.grace:
                provisioning.check_room_for_grace(topics, settings, producer.max_record)
            outputs = Outputs(topics, settings, producer.max_record)
            if portfolios:
                limit = topics.facts(settings.portfolio_topic_name).max_message_bytes
                max_record = min(limit, producer.max_record)
                self._exchange = Exchange(connection, settings, portfolios, status, max_record)
            self._changes = TopicChanges(
                topics, settings, store, self._assignment, producer, self._exchange
            )
        except Exception:
            topics.close()
            raise
        self._checkpointer = Checkpointer(producer, store, outputs.latest, status)
        self._processor = RecordProcessor(decoder, engines, outputs, status)
        self._schema_waits = SchemaWaits(self._seeks)
        self._progress = Progress(self._assignment, self._schema_waits, status, settings)
        self._consumer: GroupMember | None = None
        self._twin_check: TwinCheck | None = None  # only after this instance was fenced
        self._schedule = CheckpointSchedule(
            self._checkpointer,
            self._assignment,
            self._changes,
            self._progress,
            status,
            settings.checkpoint_interval,
            self._exchange,
        )
        self._next_review = 0.0
        self._next_garbage_collection = 0.0

    @property
    def _owned(self) -> dict[Partition, PartitionState]:
        return self._assignment.owned

    def run(self, stop: threading.Event) -> None:
        """Run until `stop` is set. After an error nothing is saved: state may be half changed."""
        memory.defer_collection()
        status = self._status
        status.set_saved_at(time.monotonic())
        status.set_not_ready("joining the group")
        self._monitor = Monitor(self._connection, self._changes.names, lambda: self._owned, status)
        try:
            while not stop.is_set():
                try:
                    self._turn()
                except Unavailable as error:
                    log.warning("%s; trying again", error)
                    stop.wait(_RETRY_SECONDS)
                except Fenced:
                    self._on_fenced()
                is_saving = self._checkpointer.is_busy
                if self._progress.is_stalled(self._consumer, self._monitor.latest, is_saving):
                    self._reconnect()
            self._save_before_stopping()
        except RecordsLost:  # the state is whole, and its unsaved records may be gone too
            self._save_before_stopping()
            raise
        finally:
            self._monitor.close()
            self._schedule.settle()
            self._assignment.drop_all()
            self._close_clients()

    def _turn(self) -> None:
        self._status.beat()
        if time.monotonic() >= self._next_garbage_collection:
            memory.collect()
            self._next_garbage_collection = time.monotonic() + _GARBAGE_SECONDS
        self._follow_calendar()
        if self._is_id_taken():
            time.sleep(_RETRY_SECONDS)
            return
        consumer = self._consumer or self._join_group()
        self._consumer = consumer
        self._consume(consumer)
        self._schedule.collect()
        if time.monotonic() >= self._next_review:
            self._review(consumer)
        try:
            # A restore must not miss a checkpoint that is still to be committed.
            if consumer.generation() is not None and not self._checkpointer.is_busy:
                self._assignment.take_over(consumer, self._producer)
        finally:
            self._follow_portfolios()
            self._schedule.start_if_due(consumer)

    def _follow_calendar(self) -> None:
        if not self._calendar.update():
            return
        for state in self._owned.values():
            state.set_calendar(self._calendar.in_force)
        # After a crash, unsaved ticks would be read again and learned under the new calendar.
        self._schedule.start_soon()

    def _follow_portfolios(self) -> None:
        if self._exchange is None:
            return
        inputs = self._changes.input_partitions()
        if self._exchange.follow(self._owned, inputs, self._checkpointer.is_busy):
            self._schedule.start_soon()

    def _on_drop(self, partitions: Collection[Partition]) -> None:
        if self._exchange:
            self._exchange.drop(partitions)

    def _join_group(self) -> GroupMember:
        settings = self._settings
        return join_group(
            self._connection,
            settings.topics,
            settings.group,
            settings.instance_id,
            settings.session_timeout,
            self._on_revoked,
        )

    def _consume(self, consumer: GroupMember) -> None:
        self._seeks.before_poll(consumer, self._owned, self._schema_waits.holds)
        try:
            batches = consumer.poll(_POLL_SECONDS, self._checkpointer.max_poll_records())
        except OffsetsGone as gone:
            self._skip_gaps(consumer, gone)
            return
        finally:
            self._notice_loss(consumer)
        for partition, records in batches.items():
            # If the partition is not owned, these records are read again after its restore.
            if state := self._owned.get(partition):
                self._process(state, records)
        self._schema_waits.retry(self._owned, self._process)
        self._seeks.after_learning(consumer, self._owned, self._schema_waits.holds)

    def _process(self, state: PartitionState, records: RecordBatch) -> None:
        try:
            self._processor.process(state, records)
        except SchemaPending as pending:
            self._schema_waits.hold(state, records, str(pending))
            return
        if self._schema_waits.holds(state.partition):
            self._schema_waits.release(state.partition)

    def _skip_gaps(self, consumer: GroupMember, gone: OffsetsGone) -> None:
        """Move each partition whose offset has left the log to an offset that still exists."""
        # The client reports a truncation only once. If a step below fails, the seek to the old
        # offset makes the client check again.
        for partition in gone.partitions:
            self._seeks.queue(partition)
        self._schedule.settle()
        self._changes.check()
        for partition, diverges_at in gone.partitions.items():
            if state := self._owned.get(partition):
                self._positions.skip_gap(state, diverges_at)
            else:
                consumer.pause(partition)

    def _review(self, consumer: GroupMember) -> None:
        """Measure the lag, expire idle symbols, and look for changes to the topics."""
        self._next_review = time.monotonic() + _REVIEW_SECONDS
        seen = self._monitor.latest
        lag = {}
        expire_after = self._settings.expire_after
        for partition, state in self._owned.items():
            if (end := consumer.end(partition)) is not None:
                end = max(end, seen.ends.get(partition, 0))
                lag[partition] = max(end - state.position.offset, 0)
                if expire_after:
                    self._expire(state, time.time() - expire_after)
        self._status.set_lag(lag)
        if seen.topics is not None and not self._checkpointer.is_busy:
            self._changes.check(seen.topics)

    def _expire(self, state: PartitionState, before: float) -> None:
        if idle := state.expire(before, lambda: self._topics.end(*state.partition)):
            self._status.count_expired(len(idle))
            log.info("%d idle symbols of %s expired, such as %r", len(idle), state, idle[0])

    def _on_revoked(self, partitions: Collection[Partition]) -> None:
        """Save and drop partitions that the group is about to give to another instance."""
        if self._consumer is None:
            return
        self._notice_loss(self._consumer)
        self._schedule.settle()
        held = self._owned.keys() & set(partitions)
        try:
            if held and (generation := self._consumer.generation()) is not None:
                self._schedule.save_now(held, generation)
        except Unavailable as error:
            log.warning("%s; the next owner starts from the checkpoint before", error)
        finally:
            self._assignment.drop(partitions)
            self._progress.note_handover(partitions)
        if held:
            self._status.count_rebalance("revoked")
            log.info("handed over %s", ", ".join(sorted(map(str, held))))

    def _notice_loss(self, consumer: GroupMember) -> None:
        """If the group has expelled this instance, drop all partitions without saving them."""
        if consumer.take_loss() and (self._owned or self._assignment.restore):
            log.warning("the group has expelled this instance, which drops its partitions unsaved")
            self._status.count_rebalance("lost")
            self._status.set_not_ready("joining the group")
            self._assignment.drop_all()

    def _on_fenced(self) -> None:
        """Drop all partitions unsaved. To join again at once would fence a twin in its turn."""
        log.warning(
            "the group has replaced this member, which drops its partitions unsaved, and looks "
            "whether another instance runs with its id"
        )
        self._status.count_rebalance("lost")
        self._status.set_not_ready("joining the group")
        self._schedule.settle()
        self._assignment.drop_all()
        self._close_clients()
        settings = self._settings
        self._twin_check = TwinCheck(
            self._connection, settings.group, settings.instance_id, settings.session_timeout
        )

    def _is_id_taken(self) -> bool:
        """Whether the member that fenced this one is still in the group. Raise if it is a twin."""
        if self._twin_check and self._twin_check.is_id_free():
            log.info("no other instance has this instance's id, so it joins the group again")
            self._twin_check.close()
            self._twin_check = None
        return self._twin_check is not None

    def _reconnect(self) -> None:
        """Close the clients and drop all state. The next turn restores it with new clients."""
        self._schedule.settle()
        dirty_bytes = sum(state.dirty_bytes for state in self._owned.values())
        if self._progress.is_failing_to_save() and dirty_bytes > _SMALL_CHECKPOINT_BYTES:
            self._checkpointer.shrink(dirty_bytes)
        self._status.set_not_ready("joining the group")
        self._assignment.drop_all(keep_shown=True)
        self._close_clients()

    def _close_clients(self) -> None:
        consumer = self._consumer
        self._consumer = None
        if consumer:
            consumer.close()
        if self._twin_check:
            self._twin_check.close()
        self._producer.close()
        self._topics.close()

    def _save_before_stopping(self) -> None:
        self._status.set_not_ready("stopping")
        consumer = self._consumer
        deadline = time.monotonic() + self._settings.session_timeout
        is_saved = False
        states = list(self._owned.values())
        try:
            self._schedule.settle()
            while consumer and self._owned and time.monotonic() < deadline:
                if (generation := consumer.generation()) is not None:
                    self._schedule.save_now(self._owned.keys(), generation)
                    is_saved = True
                    # A second checkpoint empties the tick logs, so the next restore is quick.
                    for state in self._owned.values():
                        state.mark_logged_symbols_outdated()
                    self._schedule.save_now(self._owned.keys(), generation)
                    break
                self._consume(consumer)  # a rebalance ends only while the consumer is polled
        except (Unavailable, Fenced) as error:
            log.warning("%s", error)
        if is_saved or all(state.is_saved for state in states):
            log.info("stopped")
        else:
            log.warning("stopped with no last checkpoint: the next owner reads those records again")
