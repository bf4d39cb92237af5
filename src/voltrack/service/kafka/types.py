"""The plain values that pass between the service and its Kafka client."""

from typing import NamedTuple


class Partition(NamedTuple):
    """One partition of a topic."""

    topic: str
    number: int

    def __str__(self) -> str:
        return f"{self.topic}[{self.number}]"


class Position(NamedTuple):
    """The next offset to read, and the leader epoch of the record before it, if known."""

    offset: int
    leader_epoch: int | None = None


class TopicMetadata(NamedTuple):
    """What the brokers report about a topic. Brokers before Kafka 2.8 report no id."""

    id: str | None
    partitions: int
    replicas: int


class CommittedOffset(NamedTuple):
    """A group's offset for a partition, and the note that was stored with it."""

    offset: int
    note: str


class Message(NamedTuple):
    """A record to write."""

    topic: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None
    headers: list[tuple[str, bytes]] | None = None


class StoredRecord(NamedTuple):
    """A record that was read from one of the service's own topics."""

    key: bytes | None
    value: bytes | None
    partition: int
    offset: int
    headers: list[tuple[str, bytes]]
