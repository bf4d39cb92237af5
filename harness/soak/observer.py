"""Reads what the brokers hold. It uses librdkafka, so that kafka-python does not check itself."""

import contextlib
import logging
import time
from typing import NamedTuple

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

_QUIET = logging.Logger("librdkafka")  # which would report each refused connection
_QUIET.addHandler(logging.NullHandler())


class Record(NamedTuple):
    key: bytes
    value: bytes | None
    partition: int
    offset: int


def client_settings(address):
    return {
        "bootstrap.servers": address,
        "logger": _QUIET,
        "log_level": 0,
        "reconnect.backoff.max.ms": 500,
        "topic.metadata.refresh.interval.ms": 2000,
    }


class Observer:
    """Reads offsets and records from the brokers.

    It uses no admin client, because that of librdkafka 2.12 can crash when a coordinator goes away.
    """

    def __init__(self, address, group):
        self._settings = client_settings(address) | {
            "group.id": group,  # which it never joins, and for which it commits nothing
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "earliest",
            "fetch.wait.max.ms": 50,
        }
        self._client = Consumer(self._settings | {"isolation.level": "read_uncommitted"})

    def close(self):
        self._client.close()

    def _consumer(self, isolation):
        return contextlib.closing(Consumer(self._settings | {"isolation.level": isolation}))

    def committed(self, topic, partitions):
        """The group's offsets by partition, or none if its coordinator does not answer."""
        try:
            found = self._client.committed([TopicPartition(topic, p) for p in partitions], 2)
        except KafkaException:
            return {}
        return {p.partition: p.offset for p in found if p.offset >= 0}

    def in_sync(self):
        """Whether each partition has a leader, and all its replicas are in sync."""
        try:
            topics = self._client.list_topics(timeout=2).topics.values()
        except KafkaException:
            return False
        partitions = [p for topic in topics for p in topic.partitions.values()]
        return all(p.leader >= 0 and len(p.isrs) == len(p.replicas) for p in partitions)

    def end(self, topic, partition, seconds=90):
        """Returns the high watermark. A new leader does not tell it at once, so this retries."""
        deadline = time.monotonic() + seconds
        with self._consumer("read_uncommitted") as consumer:
            while time.monotonic() < deadline:
                with contextlib.suppress(KafkaException):
                    return consumer.get_watermark_offsets(TopicPartition(topic, partition), 5)[1]
                time.sleep(0.2)
        raise AssertionError(f"no broker told the end of {topic}[{partition}] in {seconds} s")

    def read(self, topic, partition, start=0, end=None, isolation="read_committed", seconds=180):
        """The records from `start` up to `end`, once each transaction among them is decided."""
        end = self.end(topic, partition) if end is None else end
        records = []
        deadline = time.monotonic() + seconds
        with self._consumer(isolation) as consumer:
            consumer.assign([TopicPartition(topic, partition, start)])
            while time.monotonic() < deadline:
                if (message := consumer.poll(0.1)) is None:
                    continue
                if message.error() and message.error().code() != KafkaError._PARTITION_EOF:
                    continue  # librdkafka tries again by itself
                if message.offset() >= end:
                    return records
                if not message.error() and message.offset() >= start:
                    record = Record(message.key(), message.value(), partition, message.offset())
                    records.append(record)
        raise AssertionError(
            f"{topic}[{partition}] was not read up to offset {end} in {seconds} s: "
            "it has no leader, or a transaction never ended"
        )
