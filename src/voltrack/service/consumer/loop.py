"""The consumer loop: own partitions, learn their records, and checkpoint."""

import contextlib
import logging
import threading
import time
from collections.abc import Collection

from voltrack.errors import InputError, StateError
from voltrack.io.messages.decoder import Decoder
from voltrack.service.consumer import memory
from voltrack.service.consumer.checkpoints import Checkpointer, producer_for
from voltrack.service.consumer.outputs import Outputs
from voltrack.service.consumer.partition import PartitionState
from voltrack.service.consumer.processor import RecordProcessor
from voltrack.service.consumer.settings import ServiceSettings
from voltrack.service.consumer.state_records import OFFSET_NOTE
from voltrack.service.consumer.store import START_AFRESH, StateStore
from voltrack.service.kafka.connection import Connection, Unavailable
from voltrack.service.kafka.consumer import GroupConsumer, OffsetsGone
from voltrack.service.kafka.producer import InDoubt
from voltrack.service.kafka.topics import Topics
from voltrack.service.kafka.types import Partition
from voltrack.service.registry import Registry
from voltrack.service.status import Status

log = logging.getLogger(__name__)

_POLL, _REVIEW, _RETRY, _COLLECT = 0.1, 0.5, 0.5, 5.0  # seconds
_MOST_OUTPUT = 2**25  # bytes that may wait for a checkpoint


class _Stopped(Exception):
    """The loop was told to stop in the middle of a restore."""


def _check_topics(topics: Topics, settings: ServiceSettings) -> int:
    """The largest number of partitions among the inputs."""
    ours = (settings.state_topic_name, settings.forecast_topic, settings.dead_letter_topic)
    names = [*settings.topics, *filter(None, ours)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"topic {twice[0]!r} is named twice, and each use needs its own")
    if settings.forecast_every_tick and not settings.forecast_topic:
        raise InputError("--forecast-every-tick needs --forecast-topic")
    sizes = {topic: topics.partitions(topic) for topic in settings.topics}
    if missing := [topic for topic, size in sizes.items() if not size]:
        raise InputError(f"topic {missing[0]!r} does not exist: create it, or run voltrack replay")
    return max(sizes.values())


class ConsumerLoop:
    """The one thread that takes partitions over, learns their records and saves their state."""

    def __init__(
        self,
        connection: Connection,
        settings: ServiceSettings,
        decoder: Decoder,
        registry: Registry,
        status: Status,
    ) -> None:
        """Check the cluster and its topics. Nothing is consumed until `run`."""
        self._connection, self._settings = connection, settings
        self._registry, self._status = registry, status
        self._topics = Topics(connection)
        size = _check_topics(self._topics, settings)
        self._store = StateStore(self._topics, registry.settings, settings, size)
        outputs = Outputs(self._topics, settings, size)
        self._producer = producer_for(connection, settings)
        self._checkpointer = Checkpointer(self._producer, self._store, outputs, status)
        self._processor = RecordProcessor(decoder, registry, outputs, status)
        self._owned: dict[Partition, PartitionState] = {}
        self._next_checkpoint = self._next_review = self._next_collection = 0.0

    def run(self, stop: threading.Event) -> None:
        """Until `stop` is set. An error saves nothing, as the state may be half changed."""
        settings, self._stop = self._settings, stop
        memory.defer_collection()
        self._status.saved_at = time.monotonic()
        place = settings.topics, settings.group, settings.instance_id, settings.session_timeout
        self._consumer = GroupConsumer(self._connection, *place, self._on_revoked)
        try:
            with contextlib.suppress(_Stopped):
                while not stop.is_set():
                    self._turn()
            self._finish()
        finally:
            self._drop(self._owned)
            self._consumer.close()
            self._producer.close()
            self._topics.close()

    def _turn(self) -> None:
        self._status.beat()
        if time.monotonic() >= self._next_collection:
            memory.collect()
            self._next_collection = time.monotonic() + _COLLECT
        try:
            self._consume()
            self._take_over()
            if time.monotonic() >= self._next_review:
                self._review()
            is_full = sum(state.outbox_bytes for state in self._owned.values()) > _MOST_OUTPUT
            if is_full or time.monotonic() >= self._next_checkpoint:
                self._checkpoint(or_drop=is_full)
        except Unavailable as error:
            log.warning("%s; trying again", error)
            self._stop.wait(_RETRY)

    def _consume(self) -> None:
        try:
            batches = self._consumer.poll(_POLL)
        except OffsetsGone as gone:
            for partition in self._owned.keys() & set(gone.partitions):
                self._skip_gap(self._owned[partition])
            return
        finally:
            self._notice_loss()
        for partition, records in batches.items():
            if partition in self._owned:  # or else it is read again, once its state is restored
                self._processor.process(self._owned[partition], records)

    def _skip_gap(self, state: PartitionState) -> None:
        first = self._consumer.first_offset(state.partition)
        log.error(
            "RECORDS LOST: offset %d of %s has expired or was truncated. Going on from offset %d; "
            "no return is taken across the gap",
            state.offset,
            state,
            first,
        )
        self._status.gaps += 1
        state.skip_to(first)
        self._consumer.start(state.partition, first)

    def _take_over(self) -> None:
        """Restore the partitions that are assigned and not yet held."""
        if self._consumer.generation() is None:
            return
        if new := self._consumer.assignment() - self._owned.keys():
            self._status.not_ready, started = "restoring state", time.monotonic()
            self._producer.open()  # with --instance-id, this aborts what a crash left open
            states = self._store.restore(new, self._while_waiting)
            for state in states:
                state.topic_size = self._topics.partitions(state.partition.topic)
                self._find_start(state)
            for state in states:
                self._registry.add(state.partition, state.engine)
                self._owned[state.partition] = state
                self._consumer.start(state.partition, state.offset or 0)
            self._status.rebalances["assigned"] += 1
            log.info(
                "took over %s, and restored %d symbols in %.2f s",
                ", ".join(sorted(map(str, states))),
                sum(len(state.engine) for state in states),
                time.monotonic() - started,
            )
        self._status.not_ready = None

    def _while_waiting(self) -> None:
        self._status.beat()
        if self._stop.is_set():
            raise _Stopped

    def _find_start(self, state: PartitionState) -> None:
        committed = self._consumer.committed(state.partition)
        if state.offset is not None:
            if committed and committed.note != OFFSET_NOTE and committed.offset != state.offset:
                log.warning("the group's offset for %s was moved, and its state's is used", state)
        elif committed and committed.note == OFFSET_NOTE:
            raise StateError(
                f"this group has learned {state} up to offset {committed.offset}, but "
                f"{self._settings.state_topic_name!r} holds no state for it: check --state-topic. "
                f"{START_AFRESH}"
            )
        else:
            first = self._consumer.first_offset(state.partition)
            state.move_to(committed.offset if committed else first)

    def _review(self) -> None:
        """Measure the lag, and expire idle symbols."""
        lag, expire_after = {}, self._settings.expire_after
        for partition, state in self._owned.items():
            position, end = self._consumer.progress(partition)
            if position is None or end is None:
                continue
            state.move_to(position)
            lag[partition] = max(end - position, 0)
            if expire_after:
                self._expire(state, time.time() - expire_after)
        self._status.lag, self._next_review = lag, time.monotonic() + _REVIEW

    def _expire(self, state: PartitionState, before: float) -> None:
        if idle := state.expire(before, lambda: self._topics.end(*state.partition)):
            self._status.expired += len(idle)
            log.info("%d idle symbols of %s expired, such as %r", len(idle), state, idle[0])

    def _checkpoint(self, or_drop: bool = False) -> None:
        if (generation := self._consumer.generation()) is None:
            return
        try:
            self._checkpointer.save(self._owned.values(), generation)
            self._status.saved_at = time.monotonic()
        except Unavailable as error:
            if or_drop or isinstance(error, InDoubt):
                self._drop(self._owned)  # the next turn restores whatever was committed
            raise
        finally:
            self._next_checkpoint = time.monotonic() + self._settings.checkpoint_interval

    def _on_revoked(self, partitions: Collection[Partition]) -> None:
        self._notice_loss()
        states = [self._owned[partition] for partition in partitions if partition in self._owned]
        if not states:
            return
        self._status.rebalances["revoked"] += 1
        try:
            if (generation := self._consumer.generation()) is not None:
                self._checkpointer.save(states, generation)
        except Unavailable as error:
            log.warning("%s; the next owner starts from the checkpoint before", error)
        finally:
            self._drop([state.partition for state in states])
        log.info("handed over %s", ", ".join(sorted(map(str, states))))

    def _notice_loss(self) -> None:
        if self._consumer.take_loss() and self._owned:
            log.warning("the group has expelled this instance, which drops its partitions unsaved")
            self._status.rebalances["lost"] += 1
            self._status.not_ready = "joining the group"
            self._drop(self._owned)

    def _drop(self, partitions: Collection[Partition]) -> None:
        for partition in list(partitions):
            del self._owned[partition]
            self._registry.remove(partition)
        self._status.lag = {p: n for p, n in self._status.lag.items() if p in self._owned}

    def _finish(self) -> None:
        self._status.not_ready = "stopping"
        deadline = time.monotonic() + self._settings.session_timeout
        try:
            while (
                self._owned and self._consumer.generation() is None and time.monotonic() < deadline
            ):
                self._consume()
            self._checkpoint()
        except Unavailable as error:
            log.warning("%s", error)
        if all(state.is_saved for state in self._owned.values()):
            log.info("stopped")
        else:
            log.warning("stopped with no last checkpoint: the next owner reads those records again")
