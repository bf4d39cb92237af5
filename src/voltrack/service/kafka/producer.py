"""The producers: writing to Kafka, plainly or in transactions."""

import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition, errors

from voltrack.service.kafka import internals
from voltrack.service.kafka.connection import Connection, Unavailable, attempting
from voltrack.service.kafka.types import CommittedOffset, Message, Partition

MAX_RECORD = 5 * 2**20
# The client's buffer has no limit of its own.
_MOST_BYTES, _MOST_RECORDS = 2**24, 20_000
_LONGEST = 900.0  # seconds


class InDoubt(Unavailable):
    """A commit was asked for, and may or may not have happened."""


def _bounded(seconds: float, action: Callable[[], object]) -> None:
    """Run a call that takes no timeout. If it hangs, its thread is left behind."""
    done: Future[object] = Future()

    def run() -> None:
        try:
            done.set_result(action())
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        done.result(seconds)
    except TimeoutError:
        raise errors.KafkaTimeoutError(f"no answer in {seconds:g} s") from None


def _send(producer: Any, messages: Iterable[Message], patience: float) -> None:
    """Returns once the brokers have them all."""
    sent: list[Any] = []
    size = 0

    def confirm() -> None:
        for future in sent:  # and not `flush`, which fails if a batch is split to fit its topic
            future.get(patience)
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
            self._producer = connection.producer({})

    def send(self, messages: Iterable[Message]) -> None:
        with attempting("publish"):
            _send(self._producer, messages, 60.0)

    def close(self) -> None:
        internals.close_without_flush(self._producer)


class TransactionalProducer:
    """A transactional producer.

    After any failure a new one takes the same id, which aborts what the old one began.
    """

    def __init__(self, connection: Connection, name: str, timeout: float) -> None:
        self._connection, self._name, self._timeout = connection, name, timeout
        self._producer: Any = None

    def allow(self, seconds: float) -> None:
        """Let later transactions take at least so long, as far as brokers permit by default."""
        while self._timeout < min(seconds, _LONGEST):
            self._timeout = min(2.0 * self._timeout, _LONGEST)
            self.close()

    def open(self) -> None:
        if self._producer is not None:
            return
        suggested = {
            "transaction_timeout_ms": int(1000 * self._timeout),
            "max_request_size": MAX_RECORD,
            "batch_size": 2**19,  # a batch costs the client far more than its bytes do
        }
        try:
            with attempting("start transactions"):
                self._producer = self._connection.producer(suggested, transactional_id=self._name)
                self._producer.init_transactions()
        except Unavailable:
            self.close()
            raise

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
        producer, timeout = self._producer, self._timeout
        places = {TopicPartition(*p): OffsetAndMetadata(*at) for p, at in offsets.items()}
        failure = Unavailable
        try:
            with attempting("checkpoint"):
                producer.begin_transaction()
                _send(producer, messages, timeout)
                _bounded(timeout, lambda: producer.send_offsets_to_transaction(places, generation))
                failure = InDoubt
                _bounded(timeout, producer.commit_transaction)
        except Unavailable as error:
            self.close()
            raise failure(str(error)) from None

    def close(self) -> None:
        if self._producer is not None:
            internals.close_without_flush(self._producer)
            self._producer = None
