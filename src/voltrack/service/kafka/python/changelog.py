"""A compacted topic: reading all of it while others write, and writing only if nobody else has."""

import collections
import contextlib
import operator
import time
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from kafka import TopicPartition

from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.python.calls import attempting
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.probe import probe_ends
from voltrack.service.kafka.python.producer import TransactionalProducer
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.transactions import LONGEST_TRANSACTION
from voltrack.service.kafka.types import Message, StoredRecord

_FIELDS = operator.attrgetter(*StoredRecord._fields)
_MAX_ROUNDS = 200  # how often a reader may reach a partition's end and find that it has moved
_STALL_SECONDS = 60.0  # with no progress
_SHORTEST_TIMEOUT = 20.0  # seconds
_MIN_BYTES_A_SECOND = 2**21  # the slowest writing that a transaction's timeout allows for
_REQUEST_BYTES = 10**6  # every hosted Kafka service accepts requests of this size


class End(NamedTuple):
    """Where reading a partition stopped."""

    offset: int
    is_last: bool  # False if an open transaction hides later records


class Changelog:
    """One compacted topic. `probe_key` is the key of a record that all its readers skip."""

    def __init__(self, connection: Connection, topics: Topics, name: str, probe_key: bytes) -> None:
        self._connection = connection
        self._topics = topics
        self._name = name
        self._probe_key = probe_key

    def read(
        self, on_record: Callable[[StoredRecord], None], while_open: Callable[[], None] | None
    ) -> dict[int, End]:
        """Pass each committed record to `on_record`, and return where each partition ended.

        Give `while_open` if a write is to follow. The read then waits for open transactions, and
        calls that function during the wait. It also reads past a probe, and not only to an end
        that a replaced leader may have reported.

        Compaction may delete an unread record because a newer one was written after reading began.
        So each partition is read until the reader has caught up with the partition's present end.
        """
        ends: dict[int, End] = {}
        probes = self._probe() if while_open else {}
        with attempting(f"read topic {self._name!r}"):
            reader = self._connection.consumer(
                {"fetch_max_wait_ms": 100, "fetch_max_bytes": 2**24}, auto_offset_reset="earliest"
            )
            with contextlib.closing(reader):
                numbers = range(self._topics.partitions(self._name))
                targets = {TopicPartition(self._name, number): 0 for number in numbers}
                rounds = collections.Counter[int]()
                reader.assign(list(targets))
                progress_at = time.monotonic()
                patience = _STALL_SECONDS + (LONGEST_TRANSACTION if while_open else 0.0)
                while targets:
                    for records in reader.poll(100).values():
                        progress_at = time.monotonic()
                        for record in records:
                            on_record(StoredRecord._make(_FIELDS(record)))
                    for partition in list(targets):
                        number = partition.partition
                        position = reader.position(partition, 100) or 0
                        if position < targets[partition]:
                            continue
                        present_ends = reader.end_offsets([partition], timeout_ms=30_000)
                        targets[partition] = present_ends[partition]
                        if position < targets[partition]:
                            rounds[number] += 1
                            continue
                        is_past_probe = position > probes.get(number, -1)
                        is_last = is_past_probe and position >= self._topics.end(self._name, number)
                        if while_open and not is_last:
                            while_open()
                            continue
                        ends[number] = End(position, is_last)
                        reader.pause(partition)
                        del targets[partition]
                    if max(rounds.values(), default=0) > _MAX_ROUNDS:
                        raise Unavailable(f"{self._name!r} is written faster than it can be read")
                    if time.monotonic() - progress_at > patience:
                        raise Unavailable(
                            f"cannot read topic {self._name!r}: no progress in {patience:g} s"
                        )
        return ends

    def write(
        self,
        transactional_id: str,
        messages: Sequence[Message],
        ends: Mapping[int, End],
        check: Callable[[], None],
    ) -> None:
        """Write all the messages or none. Fail if anybody else has written since `ends`.

        `check` may raise to abort the write. It runs after the messages are in the log and before
        they are committed. At that point, a restore that starts must wait for this transaction.
        """

        def check_both() -> None:
            check()
            self._check_alone(messages, ends)

        producer = TransactionalProducer(
            self._connection, transactional_id, _SHORTEST_TIMEOUT, _REQUEST_BYTES
        )
        with contextlib.closing(producer):
            producer.allow(sum(len(m.value or b"") for m in messages) / _MIN_BYTES_A_SECOND)
            producer.commit_checked(messages, check_both)

    def _check_alone(self, messages: Sequence[Message], ends: Mapping[int, End]) -> None:
        ours = collections.Counter(
            message.partition for message in messages if message.topic == self._name
        )
        for number, end in self._probe().items():
            before = ends[number].offset if number in ends else 0
            if end != before + ours[number]:
                raise Unavailable(
                    f"something else wrote to {self._name!r} during this command: stop every "
                    "instance that uses that topic, and try again"
                )

    def _probe(self) -> dict[int, int]:
        """Write a probe to each partition, and return the offset of each probe."""
        numbers = range(self._topics.partitions(self._name))
        found = probe_ends(self._connection, self._name, numbers, self._probe_key)
        return {partition.number: offset for partition, offset in found.items()}
