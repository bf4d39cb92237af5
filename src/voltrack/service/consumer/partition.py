"""The state of one input partition that this instance owns."""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator

from voltrack.engine.engine import Admit, Engine, Outcome, Snapshot
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.sampling import NO_SLOT
from voltrack.service.kafka.types import Message, Partition, Position

SYMBOL_BYTES = 50_000  # about the stored size of a warm symbol
_MESSAGE_OVERHEAD = 200  # bytes


class PartitionState:
    """A partition's engine and offset, and what of them no checkpoint holds yet.

    Only its own methods change any of it, so nothing changes without being owed to a checkpoint.
    """

    def __init__(self, partition: Partition, settings: ModelSettings) -> None:
        self.partition, self.engine = partition, Engine(settings)
        self.topic_size = 1  # how many partitions its topic has
        self._topic_id: str | None = None
        self._offset: int | None = None
        self._leader_epoch: int | None = None
        self._last_seen: dict[str, float] = {}  # the wall-clock time of each symbol's last tick
        # Symbols not seen since this time are idle, unless they come before this offset.
        self._idle_check: tuple[float, int] | None = None
        self._is_saved = False
        self._changed: set[str] = set()  # a symbol that is not in the engine was deleted
        self._outdated: set[str] = set()  # to be written again, in any checkpoint that has room
        self._written: list[str] = []  # by the checkpoint that is under way
        self._learned: set[str] = set()  # symbols that have learned a return
        self._outbox: list[Message] = []
        self._outbox_bytes = 0

    def __str__(self) -> str:
        return str(self.partition)

    @property
    def offset(self) -> int | None:
        """The offset of the next record to learn, once that is known."""
        return self._offset

    @property
    def position(self) -> Position:
        return Position(self._offset or 0, self._leader_epoch)

    @property
    def topic_id(self) -> str | None:
        """The id of the topic that the offset is in, if that is known."""
        return self._topic_id

    @property
    def is_saved(self) -> bool:
        return self._is_saved and not self._outdated

    @property
    def owed_bytes(self) -> int:
        """About what one transaction must hold, to save this partition."""
        return SYMBOL_BYTES * len(self._changed) + self._outbox_bytes

    @property
    def outbox_bytes(self) -> int:
        return self._outbox_bytes

    def restore(self, symbol: str, data: bytes | None, rebuild: bool) -> None:
        """Take on a symbol's stored state, or its deletion. If this raises, the symbol is gone."""
        self._remove([symbol])
        if data is not None:
            notes, is_outdated = self.engine.load(symbol, data, rebuild)
            self._last_seen[symbol] = notes["seen"]
            if is_outdated:
                self._outdated.add(symbol)

    def learn(self, ticks: TickBatch, summarise: bool, admit: Admit) -> Outcome:
        outcome = self.engine.learn(ticks, summarise, admit)
        seen = ticks.distinct_symbols(outcome.status != NO_SLOT)
        self._last_seen |= dict.fromkeys(seen, time.time())
        self._learned.update(ticks.distinct_symbols(outcome.positions))
        self._owe(seen)
        return outcome

    def move_to(self, offset: int, leader_epoch: int | None = None) -> None:
        if offset != self._offset:
            self._offset, self._is_saved = offset, False
        self._leader_epoch = leader_epoch

    def set_topic_id(self, topic_id: str | None) -> None:
        if topic_id != self._topic_id:
            self._topic_id, self._is_saved = topic_id, False

    def rewrite(self) -> None:
        """The stored state was lost, so all of it is owed again."""
        self._outdated.update(self.engine.symbols())
        self._is_saved = False

    def skip_to(self, offset: int) -> None:
        """Go on after lost records, across which no return is taken."""
        self.engine.break_prices()
        self.move_to(offset)
        self._owe(self.engine.symbols())

    def post(self, messages: list[Message]) -> None:
        """Publish these with the next checkpoint."""
        self._outbox += messages
        self._outbox_bytes += sum(_MESSAGE_OVERHEAD + len(m.value or b"") for m in messages)

    def delete(self, symbols: list[str]) -> None:
        self._remove(symbols)
        self._owe(symbols)

    def expire(self, before: float, log_end: Callable[[], int]) -> list[str]:
        """Delete and give the symbols that were last seen before this wall-clock time.

        Silence counts only once all that was in the log at its end has been read, so a symbol is
        deleted by a later call than the one that first finds it idle.
        """
        if self._idle_check is None:
            if self._idle(before):
                self._idle_check = before, log_end()
        elif (self._offset or 0) >= self._idle_check[1]:
            idle, self._idle_check = self._idle(self._idle_check[0]), None
            if idle:
                self.delete(idle)
            return idle
        return []

    def changes(self, room: float = math.inf) -> Iterator[tuple[str, bytes | None]]:
        """Each symbol that has changed since `mark_saved`, with its state or None.

        Outdated symbols come too, as far as `room` more bytes allow.
        """
        count = max(int(min(room / SYMBOL_BYTES, len(self._outdated))), 1)
        extra = itertools.islice(self._outdated - self._changed, count)
        self._written = sorted([*self._changed, *extra])
        for symbol in self._written:
            seen = self._last_seen.get(symbol)
            yield symbol, None if seen is None else self.engine.dump(symbol, {"seen": seen})

    def new_forecasts(self) -> Snapshot:
        """The figures of the symbols that have learned a return since `mark_saved`."""
        return self.engine.snapshot(sorted(self._learned))

    def outbox(self) -> Iterator[Message]:
        return iter(self._outbox)

    def mark_saved(self) -> None:
        self._outdated.difference_update(self._written)
        self._changed, self._learned, self._outbox = set(), set(), []
        self._outbox_bytes, self._is_saved = 0, True

    def _owe(self, symbols: Iterable[str]) -> None:
        self._changed.update(symbols)
        self._is_saved = False

    def _idle(self, before: float) -> list[str]:
        return [symbol for symbol, seen in self._last_seen.items() if seen < before]

    def _remove(self, symbols: list[str]) -> None:
        self.engine.remove(symbols)
        self._outdated.difference_update(symbols)
        for symbol in symbols:
            self._last_seen.pop(symbol, None)
