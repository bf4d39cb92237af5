"""What the consumer loop needs from a Kafka client. Both clients provide it."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Protocol

from voltrack.io.messages.records import RecordBatch
from voltrack.service.kafka.types import CommittedOffset, Message, Partition, Position

# The most records in one poll. With several records for each symbol, the symbol's state is fetched
# from memory only once.
BATCH = 20_000

OnRevoked = Callable[[Collection[Partition]], None]


class GroupMember(Protocol):
    """A member of a consumer group. It reads a partition only after `start` is called for it.

    The member calls its `OnRevoked` during `poll`, before another member can read those partitions.
    """

    def take_loss(self) -> bool:
        """Return whether the group has expelled this member since the last call."""

    def generation(self) -> object | None:
        """Return a token for the present membership, or None during a rebalance.

        The brokers refuse a commit with an old token, which keeps a former owner from writing.
        """

    def assignment(self) -> set[Partition]: ...

    def poll(self, seconds: float, most: int | None = None) -> dict[Partition, RecordBatch]:
        """Return committed records. Raise `OffsetsGone` if a position is no longer in the log."""

    def start(self, partition: Partition, position: Position) -> None: ...

    def pause(self, partition: Partition) -> None: ...

    def committed(self, partition: Partition) -> CommittedOffset | None: ...

    def position(self, partition: Partition) -> Position | None:
        """Return the next offset to read, which is past any transaction markers."""

    def end(self, partition: Partition) -> int | None:
        """Return the partition's end offset, as the last fetch reported it."""

    def close(self) -> None: ...


class TransactionWriter(Protocol):
    """A transactional producer. One thread at a time may use it."""

    patience: float  # seconds to wait for one answer
    shortest: float  # the lowest value of `timeout`
    timeout: float  # seconds that a transaction may take
    max_record: int  # bytes

    @property
    def is_at_longest(self) -> bool:
        """Whether `timeout` is already the longest that the brokers permit."""

    def allow(self, seconds: float) -> None:
        """Set the timeout of later transactions to at least `seconds`, if the brokers permit."""

    def open(self) -> None:
        """Connect, and abort any transaction that an earlier producer of this name left open."""

    def commit(
        self,
        messages: Iterable[Message],
        offsets: Mapping[Partition, CommittedOffset],
        generation: object,
    ) -> None:
        """Write both the messages and the offsets, or neither.

        Raise `InDoubt` if the result is not known, and `Unavailable` if nothing was written.
        """

    def close(self) -> None: ...
