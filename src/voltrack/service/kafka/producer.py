"""The producers: writing to Kafka, plainly or in transactions."""

import abc
import contextlib
import logging
import math
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition, errors

from voltrack.errors import VoltrackError
from voltrack.service.kafka.connection import Connection, Unavailable, attempting, bounded
from voltrack.service.kafka.internals import clients
from voltrack.service.kafka.types import CommittedOffset, Message, Partition

log = logging.getLogger(__name__)

MAX_RECORD = 5 * 2**20
_FRAMING = 2**13  # bytes of a request that the client does not count
# The client's buffer has no limit of its own.
_MOST_BYTES = 2**24
_MOST_RECORDS = 20_000
_PATIENCE = 60.0  # seconds for one answer
LONGEST_TRANSACTION = 900.0  # seconds, as brokers permit by default
# A static member that has joined again is fenced by itself. Only its consumer can tell.
REPLACED = "cannot checkpoint: the group has replaced this member"


class InDoubt(Unavailable):
    """A commit was asked for, and may or may not have happened."""


def _send(producer: Any, messages: Iterable[Message], seconds: float = math.inf) -> None:
    """Returns once the brokers have them all, and fails if that takes longer than `seconds`."""
    sent: list[Any] = []
    size = 0
    deadline = time.monotonic() + seconds

    def confirm() -> None:
        for future in sent:  # and not `flush`, which fails if a batch is split to fit its topic
            future.get(min(max(deadline - time.monotonic(), 0.001), _PATIENCE))
        sent.clear()

    for topic, key, value, partition, headers in messages:
        sent.append(producer.send(topic, value, key, headers, partition))
        size += len(value or b"")
        if size > _MOST_BYTES or len(sent) >= _MOST_RECORDS:
            confirm()
            size = 0
    confirm()


class Producer:
    """A producer with no transactions."""

    def __init__(self, connection: Connection) -> None:
        with attempting("publish"):
            self._producer = connection.producer({"max_request_size": 10**6})

    def send(self, messages: Iterable[Message]) -> None:
        with attempting("publish"):
            _send(self._producer, messages)

    def close(self) -> None:
        clients.close_without_flush(self._producer)


class BaseTransactionalProducer(abc.ABC):
    """The limits of a transactional producer, on either client.

    After any failure a new one takes the same id, which aborts what the old one began.
    """

    patience = _PATIENCE

    def __init__(
        self, connection: Connection, name: str, timeout: float, max_request: int = MAX_RECORD
    ) -> None:
        self._connection = connection
        self._name = name
        self.shortest = self.timeout = timeout  # seconds that a transaction may take
        self._longest = max(timeout, LONGEST_TRANSACTION)
        self.max_record = min(connection.option("max_request_size", max_request), max_request)
        self.max_record -= _FRAMING
        self._producer: Any = None

    @property
    def is_at_longest(self) -> bool:
        return self.timeout >= self._longest

    def allow(self, seconds: float) -> None:
        """Give later transactions about so long, as far as the brokers permit.

        A change needs a new producer, so the timeout goes up by doubling, and down seldom.
        """
        wanted = self.shortest
        while wanted < seconds:
            wanted *= 2.0
        wanted = min(wanted, self._longest)
        if wanted > self.timeout or (wanted < self.timeout and seconds <= self.timeout / 4):
            self.timeout = wanted
            self.close()

    def _shorten(self) -> None:
        if self.timeout < 1.0 or self._connection.option("transaction_timeout_ms", None):
            raise VoltrackError(
                "cannot start transactions: the brokers' transaction.max.timeout.ms is below "
                "this client's transaction_timeout_ms"
            )
        log.info("the brokers allow no transaction of %.3g s; asking for less", self.timeout)
        self._longest = self.timeout = 0.75 * self.timeout

    @abc.abstractmethod
    def close(self) -> None: ...


class TransactionalProducer(BaseTransactionalProducer):
    """A `TransactionWriter` on kafka-python."""

    def open(self) -> None:
        while self._producer is None:
            suggested = {
                "transaction_timeout_ms": int(1000 * self.timeout),
                "max_request_size": self.max_record,
                # A batch costs the client far more than its bytes do.
                "batch_size": min(2**19, self.max_record // 2),
            }
            try:
                with attempting("start transactions"):
                    self._producer = self._connection.producer(
                        suggested, transactional_id=self._name
                    )
                    self._producer.init_transactions()
            except Unavailable as error:
                self.close()
                if not clients.is_timeout_refused(error):
                    raise
                self._shorten()

    def commit(
        self,
        messages: Iterable[Message],
        offsets: Mapping[Partition, CommittedOffset],
        generation: object,
    ) -> None:
        """Write the messages and the offsets, or neither.

        The messages reach the brokers before the offsets do. So once the group has accepted the
        offsets, a later owner finds this transaction in the log, and waits for its end.
        """
        self.open()
        producer = self._producer
        timeout = min(self.timeout, _PATIENCE)
        places = {TopicPartition(*p): OffsetAndMetadata(*at) for p, at in offsets.items()}
        failure = Unavailable
        try:
            with attempting("checkpoint"):
                producer.begin_transaction()
                _send(producer, messages, self.timeout)
                try:
                    bounded(
                        timeout, lambda: producer.send_offsets_to_transaction(places, generation)
                    )
                except errors.FencedInstanceIdError:
                    raise Unavailable(REPLACED) from None
                failure = InDoubt
                bounded(timeout, producer.commit_transaction)
        except Unavailable as error:
            self.close()
            raise failure(str(error)) from None

    def commit_checked(self, messages: Iterable[Message], check: Callable[[], None]) -> None:
        """Write all the messages or none. `check` runs before the commit, and may raise."""
        self.open()
        producer = self._producer
        timeout = min(self.timeout, _PATIENCE)
        try:
            with attempting("write the state"):
                producer.begin_transaction()
                _send(producer, messages, self.timeout)
            check()
        except BaseException:
            with contextlib.suppress(Exception):  # the brokers then abort it at its timeout
                bounded(timeout, producer.abort_transaction)
            raise
        try:
            with attempting("commit"):
                bounded(timeout, producer.commit_transaction)
        except Unavailable as error:
            raise InDoubt(str(error)) from None

    def close(self) -> None:
        if self._producer is not None:
            clients.close_without_flush(self._producer)
            self._producer = None
