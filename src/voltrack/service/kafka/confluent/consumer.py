"""The consumer: this instance's place in its group."""

import contextlib
import itertools
import time
from collections.abc import Iterable, Sequence

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from voltrack.io.messages.records import RecordBatch
from voltrack.service.kafka.confluent import internals
from voltrack.service.kafka.confluent.columns import by_partition, columns
from voltrack.service.kafka.confluent.errors import attempting, sorted_error
from voltrack.service.kafka.confluent.settings import consumer_settings
from voltrack.service.kafka.errors import OffsetsGone, Unavailable
from voltrack.service.kafka.interface import BATCH, OnRevoked
from voltrack.service.kafka.python.calls import abandon_after
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.types import CommittedOffset, Partition, Position

_PATIENCE = 10.0  # seconds


def _ours(theirs: Iterable[TopicPartition]) -> set[Partition]:
    return {Partition(one.topic, one.partition) for one in theirs}


class ConfluentConsumer:
    """A `GroupMember`.

    It keeps its own positions. The client's can be wrong after an error or a rebalance in the
    middle of a batch, so reading then starts again from ours.
    """

    def __init__(
        self,
        connection: Connection,
        topics: Sequence[str],
        group: str,
        instance_id: str | None,
        session_timeout: float,
        on_revoked: OnRevoked,
    ) -> None:
        self._topics = list(topics)
        self._on_revoked = on_revoked
        self._most = connection.option("max_poll_records", BATCH)
        self._assigned: set[Partition] = set()
        self._positions: dict[Partition, Position] = {}
        self._reading: set[Partition] = set()
        self._to_restart: set[Partition] = set()
        self._gone: dict[Partition, int | None] = {}
        self._failures: list[Exception] = []
        self._is_steady = self._is_lost = self._is_closing = False
        self._held_generation: bytes | None = None
        self._member_id = b""  # under which the partitions were assigned
        self._stale: set[Partition] = set()  # lost, though the client still claims them
        own = {"group.id": group, "stats_cb": self._on_statistics, "error_cb": self._on_error}
        own |= {"group.instance.id": instance_id} if instance_id else {}
        with attempting(f"join group {group!r}"):
            self._consumer = Consumer(consumer_settings(connection, session_timeout) | own)
            self._subscribe()

    def _subscribe(self) -> None:
        self._consumer.subscribe(self._topics, self._assign, self._revoke, self._lose)
        self._is_subscribed = True

    def _check_member_id(self, group_metadata: bytes) -> bool:
        """Gives whether there is one. A new one means that the group has expelled this member.

        If that happens to a static member while it joins, the client reports no loss. It keeps
        partitions that another member has had since, and gets a valid generation.
        """
        found = internals.member_id(group_metadata)
        if found and found != self._member_id:
            self._member_id = found
            self._stale |= self._assigned
            self._is_lost |= bool(self._assigned)
        return bool(found)

    def _give_up_stale(self) -> None:
        """Leave the group and join it again, since another member may still hold them too."""
        with attempting("join the group again"):
            if self._stale and self._is_subscribed:
                self._consumer.unsubscribe()
                self._is_subscribed = False
            elif not (self._stale or self._is_subscribed):
                self._subscribe()

    def _on_statistics(self, statistics: str) -> None:
        self._is_steady = internals.is_steady(statistics)

    def _on_error(self, error: KafkaError) -> None:
        """The client logs the others, and tries again by itself."""
        if error.fatal():
            self._failures.append(sorted_error("consume", error))

    def _assign(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._check_member_id(consumer.consumer_group_metadata())
        self._hold(_ours(partitions))
        self._assigned |= _ours(partitions)
        self._to_restart |= self._reading
        self._is_steady = True
        self._held_generation = None

    def _hold(self, partitions: set[Partition]) -> None:
        """Until `start`. Any position will do, to keep the client from choosing one."""
        theirs = [TopicPartition(*partition, 0) for partition in partitions]
        self._consumer.incremental_assign(theirs)
        self._consumer.pause(theirs)

    def _revoke(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._is_steady = True  # the group waits for this call
        try:
            if not self._is_closing:
                self._check_member_id(consumer.consumer_group_metadata())
                if not self._stale:
                    self._on_revoked(_ours(partitions))
        except Exception as error:
            self._failures.append(error)
        self._forget(_ours(partitions))

    def _lose(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._is_lost = True
        self._forget(_ours(partitions))

    def _forget(self, partitions: set[Partition]) -> None:
        self._assigned -= partitions
        self._stale -= partitions
        self._reading -= partitions
        self._to_restart |= self._reading
        self._is_steady = False
        for partition in partitions:
            self._positions.pop(partition, None)
            self._gone.pop(partition, None)

    def take_loss(self) -> bool:
        is_lost = self._is_lost
        self._is_lost = False
        return is_lost

    def generation(self) -> object | None:
        if self._is_lost or not self._is_steady:
            return None
        metadata = self._held_generation or self._consumer.consumer_group_metadata()
        is_member = self._check_member_id(metadata) and self._is_subscribed
        return metadata if is_member and not self._stale else None

    def assignment(self) -> set[Partition]:
        return set(self._assigned)

    def poll(self, seconds: float, most: int | None = None) -> dict[Partition, RecordBatch]:
        self._raise_failure()
        self._give_up_stale()
        if gone := dict(self._gone):
            for partition in gone:
                self.pause(partition)
            raise OffsetsGone(gone)
        for partition in self._to_restart & self._reading:
            self.start(partition, self._positions[partition])
        try:
            messages = self._take(seconds, min(most or self._most, self._most))
        except Unavailable:  # the client has dropped what it had gathered
            self._to_restart |= self._reading
            raise
        if any(map(Message.error, messages)):
            for message in filter(Message.error, messages):
                self._note_error(message)
            messages = list(itertools.filterfalse(Message.error, messages))
        if self._failures:
            self._to_restart |= self._reading
            self._raise_failure()
        return self._batches(messages)

    def _take(self, seconds: float, most: int) -> list[Message]:
        """`consume` waits until it has all that it is asked for, so it waits for only one."""
        with attempting("consume"):
            messages: list[Message] = self._consumer.consume(most, 0)
            if len(messages) < most:  # so no callback is waiting
                self._held_generation = None
            if not (messages or self._to_restart & self._reading):
                messages = self._consumer.consume(1, seconds)
                if messages and most > 1:
                    messages += self._consumer.consume(most - 1, 0)
        return messages

    def _note_error(self, message: Message) -> None:
        error = message.error()
        partition = Partition(message.topic(), message.partition())
        if error.code() == KafkaError._AUTO_OFFSET_RESET:
            if partition in self._reading:
                self._gone[partition] = internals.diverges_at(error.str())
        else:
            self._failures.append(sorted_error("consume", error))

    def _raise_failure(self) -> None:
        """One that does not pass comes first."""
        failures = self._failures
        self._failures = []
        if failures:
            raise min(failures, key=lambda failure: isinstance(failure, Unavailable))

    def _batches(self, messages: list[Message]) -> dict[Partition, RecordBatch]:
        batches = {}
        wanted = self._reading - self._to_restart
        for partition, own in by_partition(messages, self._topics).items():
            if partition in wanted:
                batches[partition] = columns(own)
                last = own[-1]
                self._positions[partition] = Position(last.offset() + 1, last.leader_epoch())
        asked = [TopicPartition(*partition) for partition in wanted - self._gone.keys()]
        for found in self._consumer.position(asked):  # past markers, of which it gives no epoch
            partition = Partition(found.topic, found.partition)
            if found.offset > self._positions[partition].offset:
                self._positions[partition] = Position(found.offset, found.leader_epoch)
        return batches

    def start(self, partition: Partition, position: Position) -> None:
        """If the client cannot seek for now, each `poll` tries again."""
        self.pause(partition)
        self._positions[partition] = position
        self._reading.add(partition)
        self._to_restart.add(partition)
        epoch = -1 if position.leader_epoch is None else position.leader_epoch
        theirs = TopicPartition(*partition, position.offset, leader_epoch=epoch)
        with attempting(f"read {partition}"):
            if not self._seek(theirs, 0.05):
                self._assign_again(partition)
                if not self._seek(theirs, _PATIENCE):
                    raise Unavailable(f"cannot read {partition}: the client does not start on it")
            self._consumer.resume([theirs])
        self._to_restart.discard(partition)

    def _seek(self, to: TopicPartition, seconds: float) -> bool:
        """The client refuses until it has started on a partition, and once its offset is gone."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            try:
                self._consumer.seek(to)
                return True
            except KafkaException as error:
                if error.args[0].code() not in (KafkaError._STATE, KafkaError._PREV_IN_PROGRESS):
                    raise
            time.sleep(0.005)
        return False

    def _assign_again(self, partition: Partition) -> None:
        """The client would take this for the answer to a revocation that is waiting for `poll`,
        and go on to a later generation. So the present one is held until none can be waiting.
        """
        self._held_generation = self._held_generation or self._consumer.consumer_group_metadata()
        self._consumer.incremental_unassign([TopicPartition(*partition)])
        self._hold({partition})

    def pause(self, partition: Partition) -> None:
        self._gone.pop(partition, None)
        if partition in self._reading:
            self._reading.remove(partition)
            with attempting(f"pause {partition}"):
                self._consumer.pause([TopicPartition(*partition)])

    def committed(self, partition: Partition) -> CommittedOffset | None:
        with attempting("read the group's offsets"):
            (found,) = self._consumer.committed([TopicPartition(*partition)], _PATIENCE)
            if found.error:
                raise KafkaException(found.error)
        return CommittedOffset(found.offset, found.metadata or "") if found.offset >= 0 else None

    def position(self, partition: Partition) -> Position | None:
        return self._positions.get(partition)

    def end(self, partition: Partition) -> int | None:
        with attempting("find the end of the log"):
            _, end = self._consumer.get_watermark_offsets(TopicPartition(*partition), cached=True)
        return end if end >= 0 else None

    def close(self) -> None:
        self._is_closing = True
        with contextlib.suppress(KafkaException):
            abandon_after(4.0, self._consumer.close)
