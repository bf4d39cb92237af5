"""The consumer loop's part in the books: what it adds to each checkpoint, and when it exports."""

import logging
import time
from collections.abc import Collection, Mapping

from voltrack.portfolio.books import symbols_of
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.health.status import Status
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.types import Message, Partition
from voltrack.service.live_portfolios import LivePortfolios
from voltrack.service.portfolios import records
from voltrack.service.portfolios.book_thread import BookThread
from voltrack.service.portfolios.publisher import Publisher
from voltrack.service.settings import ServiceSettings

log = logging.getLogger(__name__)

_MOST_BYTES = 2**23  # of marginals in one checkpoint. The rest go in the next ones
_HEADROOM = 4096  # bytes of a record, for its key and Kafka's own framing


class Exchange:
    """Publishes the marginals of the owned partitions. Only the loop's thread may use it.

    The owner of the *home* partition also exports all the books. The group gives that partition to
    one instance at a time, and the books' records are committed with that partition's offset. So
    the brokers refuse the records of a former exporter.
    """

    def __init__(
        self,
        connection: Connection,
        settings: ServiceSettings,
        live: LivePortfolios,
        status: Status,
        max_record: int,
    ) -> None:
        self._connection = connection
        self._settings = settings
        self._live = live
        self._status = status
        self._max_record = max_record - _HEADROOM
        self._home = Partition(min(settings.topics), 0)
        self._books = live.books
        self._held = frozenset(symbols_of(self._books))
        self._inputs: list[Partition] = []  # the books' thread reads it, so it is never edited
        self._publishers: dict[Partition, Publisher] = {}
        self._thread: BookThread | None = None
        self._is_urgent = False

    def follow(
        self, owned: Mapping[Partition, PartitionState], inputs: list[Partition], is_saving: bool
    ) -> bool:
        """Follow the file and the partitions. Return whether a checkpoint should start soon.

        `inputs` are the partitions of all the instances, and `is_saving` says whether a checkpoint
        is running.
        """
        self._inputs = inputs
        self._follow_file()
        for partition in owned.keys() - self._publishers.keys():
            self._publishers[partition] = self._new_publisher(owned[partition])
            self._is_urgent = True
        # This instance's own marginals go first, since those in the topic may be long out of date.
        has_published = all(publisher.has_manifest for publisher in self._publishers.values())
        if self._thread is None and self._home in owned and has_published and not is_saving:
            log.info("this instance exports the books, since it owns %s", self._home)
            self._thread = BookThread(
                self._connection,
                self._settings,
                self._live,
                self._status,
                lambda: self._inputs,
                self._max_record,
            )
        is_urgent = self._is_urgent or bool(self._thread and self._thread.take_new_score())
        self._is_urgent = False
        return is_urgent

    def _new_publisher(self, state: PartitionState) -> Publisher:
        source = records.source_of(self._settings.group, state.partition)
        return Publisher(source, state.engine, self._held)

    def _follow_file(self) -> None:
        books = self._live.books
        if books is self._books:
            return
        if books != self._books:
            self._held = frozenset(symbols_of(books))
            log.info("the portfolios have changed: %d books now", len(books))
            for publisher in self._publishers.values():
                publisher.set_held(self._held)
            self._is_urgent = True
        self._books = books

    def queue(self, states: Collection[PartitionState], spare_bytes: float) -> None:
        """Queue the books' records for the checkpoint of these partitions that is about to start.

        Call this before each checkpoint, even with no `spare_bytes`, or changes would be missed.
        """
        started = time.monotonic()
        for state in states:
            if publisher := self._publishers.get(state.partition):
                most_bytes = min(spare_bytes, _MOST_BYTES) / len(states)
                state.queue(self._marginals(state, publisher, most_bytes))
            if self._thread and state.partition == self._home and spare_bytes:
                state.queue(self._thread.take_messages())
        self._status.count_portfolio_work("publish", time.monotonic() - started)

    def _marginals(
        self, state: PartitionState, publisher: Publisher, most_bytes: float
    ) -> list[Message]:
        try:
            publisher.note_changes(state.changed_symbols)
            found = publisher.take_records(most_bytes) if most_bytes else []
        except Exception as error:  # no fault of the books may stop the learning
            log.error("cannot publish the marginals of %s: %r", state, error)
            self._status.count_portfolio_failure("publish")
            self._publishers[state.partition] = self._new_publisher(state)
            # With no manifest the books are not exported, which is better than with old figures.
            found = [publisher.withdrawal()]
        else:
            self._is_urgent |= bool(found) and publisher.is_behind
        return [records.message(self._settings, key, value) for key, value in found]

    def drop(self, partitions: Collection[Partition]) -> None:
        """Note that these partitions are no longer owned."""
        for partition in partitions:
            self._publishers.pop(partition, None)
        if self._thread and self._home in partitions:
            self._thread.stop()
            self._thread = None

    def start_afresh(self) -> None:
        """Have everything written again, because the portfolio topic was deleted."""
        self._publishers = {}
        if self._thread:
            self._thread.start_afresh()
