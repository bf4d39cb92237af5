"""An input partition that this instance owns."""

from dataclasses import dataclass, field

from voltrack.service.kafka.consumer import Partition
from voltrack.service.kafka.producer import Message
from voltrack.service.registry import Shard


@dataclass
class Holding:
    partition: Partition
    home: int  # the partition of the state topic that holds its state
    shard: Shard = field(default_factory=dict)
    offset: int | None = None  # of the next record to learn
    # Symbols not seen since this time are idle, unless they come before this offset.
    suspects: tuple[float, int] | None = None
    # What the next checkpoint owes, besides the symbols that changed.
    is_saved: bool = False
    gone: set[str] = field(default_factory=set)
    outbox: list[Message] = field(default_factory=list)
    outbox_bytes: int = 0

    def __str__(self) -> str:
        return f"{self.partition[0]}[{self.partition[1]}]"

    def move_to(self, offset: int) -> None:
        if offset != self.offset:
            self.offset, self.is_saved = offset, False

    def post(self, messages: list[Message]) -> None:
        self.outbox += messages
        self.outbox_bytes += sum(200 + len(message.value or b"") for message in messages)
