"""This instance's place in the consumer group."""

import contextlib
import logging
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

from kafka import ConsumerRebalanceListener, TopicPartition, errors
from kafka.coordinator.assignors.cooperative_sticky import CooperativeStickyAssignor
from kafka.structs import MemberState

from voltrack.errors import VoltrackError
from voltrack.service.kafka.connection import Connection, attempting

Partition = tuple[str, int]  # at run time, the client's own named tuple
_BATCH = 20_000  # records. With several for each symbol, its state is fetched from memory once
_HEARTBEATS = logging.getLogger("kafka.coordinator.heartbeat")


class Committed(NamedTuple):
    offset: int
    note: str


class OffsetsGone(Exception):
    """The records at these partitions' positions are no longer in the log."""

    def __init__(self, partitions: Collection[Partition]) -> None:
        self.partitions = list(partitions)


class _Assignor(CooperativeStickyAssignor):
    """Notices every expulsion from the group.

    kafka-python calls no listener for one that happens in the middle of a rebalance, and goes on
    to claim the partitions, which another member may have had since.
    """

    def __init__(self, is_expelled: Callable[[], bool]) -> None:
        super().__init__()
        self._is_expelled, self.lost = is_expelled, False

    def metadata(self, topics: Any) -> Any:
        if self._is_expelled():
            self.member_assignment, self.lost = None, True
        return super().metadata(topics)


class _FenceWatch(logging.Handler):
    """If another instance takes this one's id, the client only logs it, and stops heartbeats."""

    def __init__(self, failures: list[Exception]) -> None:
        super().__init__(logging.ERROR)
        self._failures = failures

    def emit(self, record: logging.LogRecord) -> None:
        if "fenced" in str(record.msg):
            self._failures.append(errors.FencedInstanceIdError())


class Member(ConsumerRebalanceListener):
    """`on_revoked` runs on the client's thread, during `poll`, before another member can start."""

    def __init__(
        self,
        connection: Connection,
        topics: Sequence[str],
        group: str,
        instance_id: str | None,
        session_timeout: float,
        on_revoked: Callable[[Collection[Partition]], None],
    ) -> None:
        self._on_revoked, self._failure = on_revoked, list[Exception]()
        self._assignor = _Assignor(lambda: self._consumer.group_metadata().generation_id < 0)
        suggested = {
            "session_timeout_ms": int(1000 * session_timeout),
            "heartbeat_interval_ms": min(int(250 * session_timeout), 1000),
            "max_poll_records": _BATCH,
        }
        with attempting(f"join group {group!r}"):
            self._consumer: Any = connection.consumer(
                suggested,
                group_id=group,
                group_instance_id=instance_id,
                partition_assignment_strategy=[self._assignor],
            )
            self._consumer.subscribe(list(topics), listener=self)
            for topic in topics:  # or the first assignment is made without them, and is empty
                self._consumer.partitions_for_topic(topic)
        self._watch = _FenceWatch(self._failure)
        _HEARTBEATS.addHandler(self._watch)

    def on_partitions_assigned(self, assigned: Collection[Partition]) -> None:
        """Hold them until `start`. Any position will do, to keep the client from choosing one."""
        for partition in assigned:
            self._consumer.pause(partition)
            self._consumer.seek(partition, 0)

    def on_partitions_revoked(self, revoked: Collection[Partition]) -> None:
        try:
            self._on_revoked(revoked)
        except Exception as error:  # the client would log it, and carry on
            self._failure.append(error)

    def on_partitions_lost(self, lost: Collection[Partition]) -> None:
        self._assignor.lost = True

    def take_loss(self) -> bool:
        """Whether the group has expelled this member since the last call."""
        if lost := self._assignor.lost:
            self._assignor.lost = False
        return lost

    def identity(self) -> Any:
        """What lets the brokers refuse a former owner. None while the group is rebalancing."""
        identity = self._consumer.group_metadata()
        settled = identity.state == MemberState.STABLE and identity.generation_id > 0
        return identity if settled and not self._assignor.lost else None

    def assignment(self) -> set[Partition]:
        return set(self._consumer.assignment())

    def poll(self, seconds: float) -> dict[Partition, list[Any]]:
        with attempting("consume"):
            try:
                return dict(self._consumer.poll(1000 * seconds))
            except errors.LogTruncationError as error:
                raise OffsetsGone(error.divergent_offsets) from None
            except errors.OffsetOutOfRangeError as error:
                raise OffsetsGone(error.args[0]) from None
            except errors.CorruptRecordError as error:  # the client would never get past it
                raise VoltrackError(f"cannot consume: {error}") from None
            finally:
                if self._failure:
                    raise self._failure.pop()

    def start(self, partition: Partition, offset: int) -> None:
        self._consumer.seek(partition, offset)
        self._consumer.resume(partition)

    def first_offset(self, partition: Partition) -> int:
        with attempting("find the first offset"):
            return int(self._consumer.beginning_offsets([partition], timeout_ms=10_000)[partition])

    def committed(self, partition: Partition) -> Committed | None:
        with attempting("read the group's offsets"):
            found = self._consumer.committed(TopicPartition(*partition), True, timeout_ms=10_000)
        return Committed(found.offset, found.metadata) if found else None

    def progress(self, partition: Partition) -> tuple[int | None, int | None]:
        """The next offset to read, past any transaction markers, and the end of the log."""
        with attempting("find the position"):
            return self._consumer.position(partition, 100), self._consumer.highwater(partition)

    def close(self) -> None:
        _HEARTBEATS.removeHandler(self._watch)
        with contextlib.suppress(errors.KafkaError):
            self._consumer.close(autocommit=False, timeout_ms=3000)
