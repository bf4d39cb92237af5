"""The producer of checkpoints, on confluent-kafka."""

import contextlib
import time
from collections.abc import Callable, Iterable, Mapping
from threading import Event, Thread

from confluent_kafka import KafkaError, KafkaException, Producer, TopicPartition

from voltrack.service.kafka.confluent.errors import attempting, our_error
from voltrack.service.kafka.confluent.settings import settings_for
from voltrack.service.kafka.errors import REPLACED, InDoubt, Unavailable
from voltrack.service.kafka.python import calls
from voltrack.service.kafka.python.calls import abandon_after
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.transactions import BaseTransactionalProducer
from voltrack.service.kafka.types import CommittedOffset, Message, Partition

_OPEN_SECONDS = 10.0
_POLL_SECONDS = 0.2
_EXTRA_SECONDS = 1.0  # which let the client's own timeout end a call first
_SHORTEST_MS = 1000  # the shortest transaction timeout that librdkafka allows
_ANY_PARTITION = -1
_RECORD_FRAMING = 2**10  # bytes
_SMALLEST_BATCH = 2**10  # bytes


def _call(seconds: float, method: Callable[..., object], *arguments: object) -> None:
    """Call the client with a timeout of our own, because a call that hangs blocks the service."""
    with calls.attempting(f"finish {method.__name__}"):
        calls.bounded(seconds + _EXTRA_SECONDS, lambda: method(*arguments))


def _keep_polling(producer: Producer, closed: Event) -> None:
    """Poll until closed. The client asks for tokens and delivers its log only during a poll."""
    while not closed.is_set():
        with contextlib.suppress(KafkaException):  # a fatal error, which its next call raises too
            producer.poll(0)
        closed.wait(_POLL_SECONDS)


class ConfluentProducer(BaseTransactionalProducer):
    """A `TransactionWriter`."""

    def __init__(self, connection: Connection, name: str, timeout: float, max_request: int) -> None:
        super().__init__(connection.options, timeout, max_request)
        self._connection = connection
        self._name = name
        self._batch_size = 2**19  # bytes
        self._closed = Event()

    def open(self) -> None:
        while self._producer is None:
            try:
                self._producer = self._new_producer()
                self._closed = Event()
                Thread(
                    target=_keep_polling, args=(self._producer, self._closed), daemon=True
                ).start()
                _call(_OPEN_SECONDS, self._producer.init_transactions, _OPEN_SECONDS)
            except Unavailable:
                self.close()
                raise
            except KafkaException as failure:
                self.close()
                if (error := failure.args[0]).code() != KafkaError.INVALID_TRANSACTION_TIMEOUT:
                    raise our_error("start transactions", error) from None
                self._shorten()

    def _new_producer(self) -> Producer:
        suggested = {
            "transaction.timeout.ms": max(int(1000 * self.timeout), _SHORTEST_MS),
            "message.max.bytes": self.max_record + _RECORD_FRAMING,
            "batch.size": min(self._batch_size, self.max_record // 2),
            "queue.buffering.max.kbytes": max(2**14, self.max_record // 2**9),
            "queue.buffering.max.messages": 50_000,
        }
        # This partitioner puts a key where kafka-python and the Java client do.
        fixed = {"transactional.id": self._name, "partitioner": "murmur2_random"}
        return Producer(settings_for(self._connection, suggested) | fixed)

    def commit(
        self,
        messages: Iterable[Message],
        offsets: Mapping[Partition, CommittedOffset],
        generation: object,
    ) -> None:
        """The messages reach the brokers before the offsets do, as with kafka-python."""
        self.open()
        timeout = min(self.timeout, self.patience)
        failure = Unavailable
        their_offsets = [TopicPartition(*partition, *at) for partition, at in offsets.items()]
        try:
            with attempting("checkpoint"):
                _call(timeout, self._producer.begin_transaction)
                self._send(messages)
                self._send_offsets(their_offsets, generation, timeout)
                failure = InDoubt  # from here on, the commit may happen despite an error
                _call(timeout, self._producer.commit_transaction, timeout)
        except Unavailable as error:
            self.close()
            raise failure(str(error)) from None

    def _send_offsets(
        self, their_offsets: list[TopicPartition], generation: object, wait: float
    ) -> None:
        try:
            _call(wait, self._producer.send_offsets_to_transaction, their_offsets, generation, wait)
        except KafkaException as error:
            if error.args[0].code() == KafkaError.FENCED_INSTANCE_ID:
                raise Unavailable(REPLACED) from None
            raise

    def _send(self, messages: Iterable[Message]) -> None:
        """Return once the brokers have all the messages."""
        deadline = time.monotonic() + self.timeout
        errors = list[KafkaError]()

        def on_delivery(error: KafkaError | None, _: object) -> None:
            if error is not None:
                errors.append(error)

        def flush() -> None:
            seconds = min(deadline - time.monotonic(), self.patience)
            left = self._producer.flush(max(seconds, 0.0))
            if any(error.code() == KafkaError.MSG_SIZE_TOO_LARGE for error in errors):
                # The client does not split a batch that its topic refuses.
                self._batch_size = max(self._batch_size // 4, _SMALLEST_BATCH)
            if errors:  # the first failure purges the other messages, whose codes are lower
                raise KafkaException(max(errors, key=KafkaError.code))
            if left:
                raise Unavailable("cannot checkpoint: the brokers did not take it in time")

        def produce(message: Message) -> None:
            topic, key, value, partition, headers = message
            at = _ANY_PARTITION if partition is None else partition
            self._producer.produce(topic, value, key, at, on_delivery, headers=headers)

        for message in messages:
            try:
                produce(message)
            except BufferError:
                flush()
                produce(message)
            except KafkaException:
                flush()  # an earlier message's failure is the cause, if there is one
                raise
        flush()

    def close(self) -> None:
        """Drop the last reference to the client, which ends its threads. It has no `close`."""
        if self._producer is not None:
            last = [self._producer]
            self._producer = None
            self._closed.set()
            with contextlib.suppress(KafkaException):
                abandon_after(2.0, lambda: last.pop().purge(blocking=False))
