"""The consumer loop: own partitions, learn their records, and checkpoint."""

import contextlib
import logging
import threading
import time
from collections.abc import Collection

from voltrack.errors import InputError, StateError
from voltrack.io.messages.decoder import Decoder
from voltrack.service.consumer import memory
from voltrack.service.consumer.checkpoints import OFFSET_NOTE, Checkpoints, transactions_for
from voltrack.service.consumer.outputs import Outputs
from voltrack.service.consumer.partition import Holding
from voltrack.service.consumer.processor import Intake
from voltrack.service.consumer.settings import ServiceSettings
from voltrack.service.consumer.store import START_AFRESH, Store
from voltrack.service.kafka.connection import Connection, Unavailable
from voltrack.service.kafka.consumer import Member, OffsetsGone, Partition
from voltrack.service.kafka.producer import InDoubt
from voltrack.service.kafka.topics import Topics
from voltrack.service.registry import Board
from voltrack.service.status import Status

log = logging.getLogger(__name__)

_POLL, _REVIEW, _RETRY, _TIDY = 0.1, 0.5, 0.5, 5.0  # seconds
_MOST_OUTPUT = 2**25  # bytes that may wait for a checkpoint


class _Stopped(Exception):
    pass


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


class Loop:
    def __init__(
        self,
        connection: Connection,
        settings: ServiceSettings,
        decoder: Decoder,
        board: Board,
        status: Status,
    ) -> None:
        """Check the cluster and its topics. Nothing is consumed until `run`."""
        self._connection, self._settings = connection, settings
        self._board, self._status = board, status
        self._topics = Topics(connection)
        size = _check_topics(self._topics, settings)
        self._store = Store(self._topics, board, settings, size)
        outputs = Outputs(self._topics, board, settings, size)
        self._transactions = transactions_for(connection, settings)
        self._checkpoints = Checkpoints(self._transactions, self._store, outputs, board, status)
        self._intake = Intake(decoder, board, outputs, status)
        self._held: dict[Partition, Holding] = {}
        self._next_checkpoint = self._next_review = self._next_tidy = 0.0

    def run(self, stop: threading.Event) -> None:
        """Until `stop` is set. An error saves nothing, as the state may be half changed."""
        settings, self._stop = self._settings, stop
        memory.spare_the_collector()
        self._status.saved_at = time.monotonic()
        place = settings.topics, settings.group, settings.instance_id, settings.session_timeout
        self._member = Member(self._connection, *place, self._on_revoked)
        try:
            with contextlib.suppress(_Stopped):
                while not stop.is_set():
                    self._turn()
            self._finish()
        finally:
            self._drop(self._held)
            self._member.close()
            self._transactions.close()
            self._topics.close()

    def _turn(self) -> None:
        self._status.beat()
        if time.monotonic() >= self._next_tidy:
            memory.tidy()
            self._next_tidy = time.monotonic() + _TIDY
        try:
            self._consume()
            self._take_over()
            if time.monotonic() >= self._next_review:
                self._review()
            is_full = sum(holding.outbox_bytes for holding in self._held.values()) > _MOST_OUTPUT
            if is_full or time.monotonic() >= self._next_checkpoint:
                self._checkpoint(or_drop=is_full)
        except Unavailable as error:
            log.warning("%s; trying again", error)
            self._stop.wait(_RETRY)

    def _consume(self) -> None:
        try:
            batches = self._member.poll(_POLL)
        except OffsetsGone as gone:
            for partition in self._held.keys() & set(gone.partitions):
                self._skip_gap(self._held[partition])
            return
        finally:
            self._notice_loss()
        for partition, records in batches.items():
            if partition in self._held:  # or else it is read again, once its state is restored
                self._intake.learn(self._held[partition], records)

    def _skip_gap(self, holding: Holding) -> None:
        first = self._member.first_offset(holding.partition)
        log.error(
            "RECORDS LOST: offset %d of %s has expired or was truncated. Going on from offset %d; "
            "no return is taken across the gap",
            holding.offset,
            holding,
            first,
        )
        self._status.gaps += 1
        self._board.break_prices(holding.shard)
        holding.offset, holding.is_saved = first, False
        self._member.start(holding.partition, first)

    def _take_over(self) -> None:
        """Restore the partitions that are assigned and not yet held."""
        if self._member.identity() is None:
            return
        if new := self._member.assignment() - self._held.keys():
            self._status.not_ready, started = "restoring state", time.monotonic()
            self._transactions.open()  # with --instance-id, this aborts what a crash left open
            holdings = self._store.restore(new, self._while_waiting)
            try:
                for holding in holdings:
                    self._find_start(holding)
                for holding in holdings:
                    self._board.attach(holding.partition, holding.shard)
                    self._held[holding.partition] = holding
                    self._member.start(holding.partition, holding.offset or 0)
            except Unavailable:
                for holding in holdings:
                    self._board.release(holding.shard)
                raise
            self._status.rebalances["assigned"] += 1
            log.info(
                "took over %s, and restored %d symbols in %.2f s",
                ", ".join(sorted(map(str, holdings))),
                sum(len(holding.shard) for holding in holdings),
                time.monotonic() - started,
            )
        self._status.not_ready = None

    def _while_waiting(self) -> None:
        self._status.beat()
        if self._stop.is_set():
            raise _Stopped

    def _find_start(self, holding: Holding) -> None:
        committed = self._member.committed(holding.partition)
        if holding.offset is not None:
            if committed and committed.note != OFFSET_NOTE and committed.offset != holding.offset:
                log.warning("the group's offset for %s was moved, and its state's is used", holding)
        elif committed and committed.note == OFFSET_NOTE:
            raise StateError(
                f"this group has learned {holding} up to offset {committed.offset}, but "
                f"{self._settings.state_topic_name!r} holds no state for it: check --state-topic. "
                f"{START_AFRESH}"
            )
        else:
            first = self._member.first_offset(holding.partition)
            holding.offset = committed.offset if committed else first

    def _review(self) -> None:
        """Measure the lag, and expire idle symbols."""
        lag, expire_after = {}, self._settings.expire_after
        for partition, holding in self._held.items():
            position, end = self._member.progress(partition)
            if position is None or end is None:
                continue
            holding.move_to(position)
            lag[partition] = max(end - position, 0)
            if expire_after:
                self._expire(holding, time.time() - expire_after)
        self._status.lag, self._next_review = lag, time.monotonic() + _REVIEW

    def _expire(self, holding: Holding, before: float) -> None:
        """Silence counts only once all that was in the log at its end has been read."""
        if holding.suspects is None:
            if self._board.idle(holding.shard, before):
                holding.suspects = before, self._topics.end(*holding.partition)
        elif (holding.offset or 0) >= holding.suspects[1]:
            idle, holding.suspects = self._board.idle(holding.shard, holding.suspects[0]), None
            if idle:
                self._board.remove(holding.shard, idle)
                holding.gone, holding.is_saved = holding.gone.union(idle), False
                self._status.expired += len(idle)
                log.info("%d idle symbols of %s expired, such as %r", len(idle), holding, idle[0])

    def _checkpoint(self, or_drop: bool = False) -> None:
        if (identity := self._member.identity()) is None:
            return
        try:
            self._checkpoints.save(self._held.values(), identity)
            self._status.saved_at = time.monotonic()
        except Unavailable as error:
            if or_drop or isinstance(error, InDoubt):
                self._drop(self._held)  # the next turn restores whatever was committed
            raise
        finally:
            self._next_checkpoint = time.monotonic() + self._settings.checkpoint_interval

    def _on_revoked(self, partitions: Collection[Partition]) -> None:
        self._notice_loss()
        holdings = [self._held[partition] for partition in partitions if partition in self._held]
        if not holdings:
            return
        self._status.rebalances["revoked"] += 1
        try:
            if (identity := self._member.identity()) is not None:
                self._checkpoints.save(holdings, identity)
        except Unavailable as error:
            log.warning("%s; the next owner starts from the checkpoint before", error)
        finally:
            self._drop([holding.partition for holding in holdings])
        log.info("handed over %s", ", ".join(sorted(map(str, holdings))))

    def _notice_loss(self) -> None:
        if self._member.take_loss() and self._held:
            log.warning("the group has expelled this instance, which drops its partitions unsaved")
            self._status.rebalances["lost"] += 1
            self._status.not_ready = "joining the group"
            self._drop(self._held)

    def _drop(self, partitions: Collection[Partition]) -> None:
        for partition in list(partitions):
            del self._held[partition]
            self._board.detach(partition)
        self._status.lag = {p: n for p, n in self._status.lag.items() if p in self._held}

    def _finish(self) -> None:
        self._status.not_ready = "stopping"
        deadline = time.monotonic() + self._settings.session_timeout
        try:
            while self._held and self._member.identity() is None and time.monotonic() < deadline:
                self._consume()
            self._checkpoint()
        except Unavailable as error:
            log.warning("%s", error)
        if all(holding.is_saved for holding in self._held.values()):
            log.info("stopped")
        else:
            log.warning("stopped with no last checkpoint: the next owner reads those records again")
