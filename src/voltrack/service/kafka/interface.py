"""What the consumer loop needs of a Kafka client, whichever it is."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Protocol

from voltrack.io.messages.records import RecordBatch
from voltrack.service.kafka.types import CommittedOffset, Message, Partition, Position

# The most records in one poll. With several records for each symbol, the symbol's state is fetched
# from memory only once.
BATCH = 20_000

OnRevoked = Callable[[Collection[Partition]], None]


class GroupMember(Protocol):
    """A member of a consumer group, which reads a partition only once it is told where to start.

    Its `OnRevoked` runs during `poll`, before another member can start.
    """

    def take_loss(self) -> bool:
        """Whether the group has expelled this member since the last call."""

    def generation(self) -> object | None:
        """A token by which the brokers can refuse a former owner. None during a rebalance."""

    def assignment(self) -> set[Partition]: ...

    def poll(self, seconds: float, most: int | None = None) -> dict[Partition, RecordBatch]:
        """Committed records. It raises `OffsetsGone` if a position is no longer in the log."""

    def start(self, partition: Partition, position: Position) -> None: ...

    def pause(self, partition: Partition) -> None: ...

    def committed(self, partition: Partition) -> CommittedOffset | None: ...

    def position(self, partition: Partition) -> Position | None:
        """The next offset to read, past any transaction markers."""

    def end(self, partition: Partition) -> int | None:
        """The end of the log, as of the last fetch."""

    def close(self) -> None: ...


class TransactionWriter(Protocol):
    """A transactional producer. One thread at a time may use it."""

    patience: float  # seconds for one answer
    shortest: float
    timeout: float  # seconds that a transaction may take
    max_record: int  # bytes

    @property
    def is_at_longest(self) -> bool: ...

    def allow(self, seconds: float) -> None:
        """Give later transactions about so long, as far as the brokers permit."""

    def open(self) -> None:
        """Abort what an earlier producer of this name left open."""

    def commit(
        self,
        messages: Iterable[Message],
        offsets: Mapping[Partition, CommittedOffset],
        generation: object,
    ) -> None:
        """Write the messages and the offsets, or neither. With `InDoubt`, it is not known which."""

    def close(self) -> None: ...
