"""Topics: their settings, their creation, and reading one to its end."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from kafka import OffsetSpec, TopicPartition, errors
from kafka.admin import ConfigResource

from voltrack.service.kafka.connection import Connection, attempting
from voltrack.service.kafka.types import StoredRecord


class TopicFacts(NamedTuple):
    """A topic's size, and those of its settings that matter here."""

    partitions: int
    cleanup_policy: str
    max_message_bytes: int


class Topics:
    """The admin client."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._admin = connection, connection.admin()

    def close(self) -> None:
        self._admin.close()

    def partitions(self, topic: str) -> int:
        """0 if there is no such topic."""
        with attempting(f"look up topic {topic!r}"):
            (found,) = self._admin.describe_topics([topic])
            error = errors.for_code(found["error_code"])
            if error not in (errors.NoError, errors.UnknownTopicOrPartitionError):
                raise error()
            return len(found["partitions"])

    def create(self, topic: str, partitions: int, configs: Mapping[str, str]) -> None:
        """Unless it is there. It gets the brokers' default replication."""
        if self.partitions(topic):
            return
        with attempting(f"create topic {topic!r}"):
            with contextlib.suppress(errors.TopicAlreadyExistsError):
                wanted = {"num_partitions": partitions, "configs": dict(configs)}
                self._admin.create_topics({topic: wanted})
            self._admin.wait_for_topics([topic])

    def facts(self, topic: str) -> TopicFacts:
        with attempting(f"read the settings of topic {topic!r}"):
            resource = ConfigResource("topic", topic)
            configs = self._admin.describe_configs([resource], config_filter="all")["topic"][topic]
            if "cleanup.policy" not in configs:  # the client drops the broker's error
                raise errors.TopicAuthorizationFailedError()
        policy, limit = (configs[name]["value"] for name in ("cleanup.policy", "max.message.bytes"))
        return TopicFacts(self.partitions(topic), policy, int(limit))

    def end(self, topic: str, partition: int) -> int:
        """The end of the log as the brokers see it now, past any open transaction."""
        with attempting(f"read topic {topic!r}"):
            wanted = TopicPartition(topic, partition)
            return int(
                self._admin.list_partition_offsets({wanted: OffsetSpec.LATEST})[wanted].offset
            )

    def read(
        self, topic: str, partitions: Iterable[int], while_waiting: Callable[[], None]
    ) -> Iterator[StoredRecord]:
        """All committed records. Waits for the end of each transaction that is open now."""
        ends = {TopicPartition(topic, number): self.end(topic, number) for number in partitions}
        if not (left := {partition: end for partition, end in ends.items() if end > 0}):
            return
        with attempting(f"read topic {topic!r}"):
            reader = self._connection.consumer(
                {"fetch_max_wait_ms": 100, "fetch_max_bytes": 2**24}, auto_offset_reset="earliest"
            )
            with contextlib.closing(reader):
                reader.assign(list(left))
                while left:
                    while_waiting()
                    for records in reader.poll(100).values():
                        for r in records:
                            yield StoredRecord(r.key, r.value, r.partition, r.offset, r.headers)
                    for partition in list(left):
                        if (reader.position(partition, 100) or 0) >= left[partition]:
                            reader.pause(partition)
                            del left[partition]
