"""Producers on kafka-python, with and without transactions."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition, errors

from voltrack.service.kafka.errors import REPLACED, InDoubt, Unavailable
from voltrack.service.kafka.python.calls import attempting, bounded
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.internals import clients
from voltrack.service.kafka.transactions import PATIENCE, BaseTransactionalProducer
from voltrack.service.kafka.types import CommittedOffset, Message, Partition

# The client's buffer has no limit of its own.
_MAX_UNCONFIRMED_BYTES = 2**24
_MAX_UNCONFIRMED_RECORDS = 20_000


def _send(producer: Any, messages: Iterable[Message], seconds: float = math.inf) -> None:
    """Return once the brokers have all the messages. Fail if that takes longer than `seconds`."""
    sent: list[Any] = []
    size = 0
    deadline = time.monotonic() + seconds

    def confirm() -> None:
        # The client's `flush` is not used, because it fails if a batch is split to fit its topic.
        for future in sent:
            seconds_left = max(deadline - time.monotonic(), 0.001)
            future.get(min(seconds_left, PATIENCE))
        sent.clear()

    for topic, key, value, partition, headers in messages:
        sent.append(producer.send(topic, value, key, headers, partition))
        size += len(value or b"")
        if size > _MAX_UNCONFIRMED_BYTES or len(sent) >= _MAX_UNCONFIRMED_RECORDS:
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


class TransactionalProducer(BaseTransactionalProducer):
    """A `TransactionWriter` on kafka-python."""

    def __init__(self, connection: Connection, name: str, timeout: float, max_request: int) -> None:
        super().__init__(connection.options, timeout, max_request)
        self._connection = connection
        self._name = name

    def open(self) -> None:
        while self._producer is None:
            suggested = {
                "transaction_timeout_ms": int(1000 * self.timeout),
                "max_request_size": self.max_record,
                # The client's cost is mostly for each batch, and not for each byte.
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
        timeout = min(self.timeout, PATIENCE)
        their_offsets = {TopicPartition(*p): OffsetAndMetadata(*at) for p, at in offsets.items()}
        failure = Unavailable
        try:
            with attempting("checkpoint"):
                producer.begin_transaction()
                _send(producer, messages, self.timeout)
                try:
                    bounded(
                        timeout,
                        lambda: producer.send_offsets_to_transaction(their_offsets, generation),
                    )
                except errors.FencedInstanceIdError:
                    raise Unavailable(REPLACED) from None
                failure = InDoubt  # from here on, the commit may happen despite an error
                bounded(timeout, producer.commit_transaction)
        except Unavailable as error:
            self.close()
            raise failure(str(error)) from None

    def commit_checked(self, messages: Iterable[Message], check: Callable[[], None]) -> None:
        """Write all the messages or none. `check` runs before the commit, and may raise."""
        self.open()
        producer = self._producer
        timeout = min(self.timeout, PATIENCE)
        try:
            with attempting("write the state"):
                producer.begin_transaction()
                _send(producer, messages, self.timeout)
            check()
        except BaseException:
            with contextlib.suppress(Exception):  # if this fails, the brokers abort at the timeout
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
