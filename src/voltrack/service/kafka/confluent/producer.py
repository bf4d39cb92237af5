"""The producer of checkpoints."""

import contextlib
import time
from collections.abc import Callable, Iterable, Mapping
from threading import Event, Thread

from confluent_kafka import KafkaError, KafkaException, Producer, TopicPartition

from voltrack.service.kafka.confluent.errors import attempting, sorted_error
from voltrack.service.kafka.confluent.settings import settings_for
from voltrack.service.kafka.errors import REPLACED, InDoubt, Unavailable
from voltrack.service.kafka.python import calls
from voltrack.service.kafka.python.calls import abandon_after
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.transactions import BaseTransactionalProducer
from voltrack.service.kafka.types import CommittedOffset, Message, Partition

_OPENING, _ATTENTION, _GRACE = 10.0, 0.2, 1.0  # seconds
_SHORTEST_MS = 1000  # of a transaction, as librdkafka allows
_ANY_PARTITION = -1
_RECORD_FRAMING = 2**10  # bytes
_SMALLEST_BATCH = 2**10  # bytes


def _call(seconds: float, method: Callable[..., object], *arguments: object) -> None:
    """The client's own timeouts are not relied on, as a call that hangs holds up the service."""
    with calls.attempting(f"finish {method.__name__}"):
        calls.bounded(seconds + _GRACE, lambda: method(*arguments))


def _attend(producer: Producer, closed: Event) -> None:
    """The client asks for a token, and gives up its log, only while it is polled."""
    while not closed.is_set():
        with contextlib.suppress(KafkaException):  # a fatal error, which its next call raises too
            producer.poll(0)
        closed.wait(_ATTENTION)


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
                Thread(target=_attend, args=(self._producer, self._closed), daemon=True).start()
                _call(_OPENING, self._producer.init_transactions, _OPENING)
            except Unavailable:
                self.close()
                raise
            except KafkaException as failure:
                self.close()
                if (error := failure.args[0]).code() != KafkaError.INVALID_TRANSACTION_TIMEOUT:
                    raise sorted_error("start transactions", error) from None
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
        places = [TopicPartition(*partition, *at) for partition, at in offsets.items()]
        try:
            with attempting("checkpoint"):
                _call(timeout, self._producer.begin_transaction)
                self._send(messages)
                self._send_offsets(places, generation, timeout)
                failure = InDoubt
                _call(timeout, self._producer.commit_transaction, timeout)
        except Unavailable as error:
            self.close()
            raise failure(str(error)) from None

    def _send_offsets(self, places: list[TopicPartition], generation: object, wait: float) -> None:
        try:
            _call(wait, self._producer.send_offsets_to_transaction, places, generation, wait)
        except KafkaException as error:
            if error.args[0].code() == KafkaError.FENCED_INSTANCE_ID:
                raise Unavailable(REPLACED) from None
            raise

    def _send(self, messages: Iterable[Message]) -> None:
        """Returns once the brokers have them all."""
        deadline = time.monotonic() + self.timeout
        errors = list[KafkaError]()

        def on_delivery(error: KafkaError | None, _: object) -> None:
            if error is not None:
                errors.append(error)

        def wait() -> None:
            left = self._producer.flush(max(min(deadline - time.monotonic(), self.patience), 0.0))
            if any(error.code() == KafkaError.MSG_SIZE_TOO_LARGE for error in errors):
                # The client does not split a batch that its topic refuses.
                self._batch_size = max(self._batch_size // 4, _SMALLEST_BATCH)
            if errors:  # the first one has the others purged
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
                wait()
                produce(message)
            except KafkaException:
                wait()  # an earlier message's failure is the cause, if there is one
                raise
        wait()

    def close(self) -> None:
        """The client has no `close`. It ends its threads when its last reference goes."""
        if self._producer is not None:
            last = [self._producer]
            self._producer = None
            self._closed.set()
            with contextlib.suppress(KafkaException):
                abandon_after(2.0, lambda: last.pop().purge(blocking=False))
