"""Keeping the consumer's position in each partition at the offset of that partition's state."""

from collections.abc import Callable, Mapping

from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.kafka.interface import GroupMember
from voltrack.service.kafka.types import Partition


class Seeks:
    """Queues each move of the consumer until just before the next poll.

    A call to the client may fail. If it failed between a poll and the learning of that poll's
    records, the consumer would be past records that nobody has learned. So no other code moves the
    consumer, and the loop polls only after all the queued seeks have succeeded.
    """

    def __init__(self) -> None:
        self._queued: set[Partition] = set()
        self._is_poll_unfinished = False

    def queue(self, partition: Partition) -> None:
        """Have the next poll read this partition from its state's offset, unless it is held."""
        self._queued.add(partition)

    def before_poll(
        self,
        consumer: GroupMember,
        owned: Mapping[Partition, PartitionState],
        is_held: Callable[[Partition], bool],
    ) -> None:
        """Make the queued seeks, and pause the held partitions. A seek that fails stays queued."""
        if self._is_poll_unfinished:  # it may have moved the consumer past records that it dropped
            for partition, state in owned.items():
                position = consumer.position(partition)
                if position is None or position.offset != state.offset:
                    self._queued.add(partition)
        self._queued &= owned.keys()
        for partition in sorted(self._queued & consumer.assignment()):
            if is_held(partition):
                consumer.pause(partition)
            else:
                consumer.start(partition, owned[partition].position)
            self._queued.remove(partition)
        self._is_poll_unfinished = True

    def after_learning(
        self,
        consumer: GroupMember,
        owned: Mapping[Partition, PartitionState],
        is_held: Callable[[Partition], bool],
    ) -> None:
        """Move each state past the transaction markers that follow the records it has learned."""
        for partition, state in owned.items():
            if partition in self._queued or is_held(partition):
                continue
            if position := consumer.position(partition):
                state.move_to(*position)
        self._is_poll_unfinished = False
