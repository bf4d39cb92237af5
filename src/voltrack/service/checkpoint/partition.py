"""The state of one input partition that this instance owns."""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from voltrack.engine.engine import Admit, Engine, Outcome
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.sampling import TOO_MANY_SYMBOLS
from voltrack.service.checkpoint import log_replay
from voltrack.service.checkpoint.delta import SYMBOL_BYTES, Delta, Unsaved
from voltrack.service.checkpoint.state_records import LOG_FROM, Marker
from voltrack.service.checkpoint.tick_log import TickLog
from voltrack.service.kafka.types import Message, Partition, Position

_MESSAGE_OVERHEAD = 200  # bytes


class PartitionState:
    """A partition's engine and offset, and what of them no checkpoint holds yet.

    Only its own methods change any of it, so nothing changes without being owed to a checkpoint.
    """

    def __init__(self, partition: Partition, settings: ModelSettings) -> None:
        self.partition = partition
        self.engine = Engine(settings)
        self.topic_size = 1  # how many partitions its topic has
        self._topic_id: str | None = None
        self._offset: int | None = None
        self._leader_epoch: int | None = None
        self._last_seen: dict[str, float] = {}  # the wall-clock time of each symbol's last tick
        # Symbols not seen since this time are idle, unless they come before this offset.
        self._idle_check: tuple[float, int] | None = None
        self._is_saved = False
        self._unsaved = Unsaved()
        self._log = TickLog()
        self._outdated: set[str] = set()  # to be written again, in any checkpoint that has room
        self._log_from: dict[str, int] = {}  # during a restore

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
        """Whether a checkpoint that is committed, or under way, holds everything."""
        return self._is_saved and not self._outdated

    @property
    def owed_bytes(self) -> int:
        """About what one transaction must hold, to save this partition."""
        return self._unsaved.size

    @property
    def outbox_bytes(self) -> int:
        return self._unsaved.outbox_bytes

    def restore(self, symbol: str, data: bytes | None, rebuild: bool) -> None:
        """Take on a symbol's stored state, or its deletion. If this raises, the symbol is gone."""
        self._remove([symbol])
        if data is not None:
            notes, is_outdated = self.engine.load(symbol, data, rebuild)
            self._last_seen[symbol] = notes["seen"]
            if LOG_FROM in notes:
                self._log_from[symbol] = notes[LOG_FROM]
            if is_outdated:
                self._outdated.add(symbol)

    def replay(self, numbers: range, segments: Mapping[int, bytes]) -> dict[str, str]:
        """End a restore with the log. Gives the symbols that are gone for a fault in it."""
        replayed = log_replay.replay(self.engine, self._log_from, numbers, segments)
        self._last_seen |= replayed.seen
        self._log.restore(numbers, self._log_from, replayed)
        self._remove(list(replayed.faults))
        self._log_from = {}
        return replayed.faults

    def learn(self, ticks: TickBatch, summarise: bool, admit: Admit) -> Outcome:
        outcome = self.engine.learn(ticks, summarise, admit)
        self._unsaved.learned.update(ticks.distinct_symbols(outcome.positions))
        is_admitted = outcome.status != TOO_MANY_SYMBOLS
        counts = np.bincount(ticks.codes[is_admitted], minlength=len(ticks.symbols))
        seen = list(itertools.compress(ticks.symbols, counts.tolist()))
        self._last_seen |= dict.fromkeys(seen, time.time())
        self._owe(self._log.spend(zip(seen, counts[counts > 0].tolist(), strict=True)))
        # A snapshot will hold the others, so what is kept here is bounded.
        if logged := set(seen) - self._unsaved.symbols:
            if len(logged) < len(ticks.symbols):
                ticks = ticks[np.array([symbol in logged for symbol in ticks.symbols])[ticks.codes]]
            self._unsaved.ticks.add(ticks, logged)
        return outcome

    def move_to(self, offset: int, leader_epoch: int | None = None) -> None:
        if offset != self._offset:
            self._offset = offset
            self._is_saved = False
        self._leader_epoch = leader_epoch

    def set_topic_id(self, topic_id: str | None) -> None:
        if topic_id != self._topic_id:
            self._topic_id = topic_id
            self._is_saved = False

    def rewrite(self) -> None:
        """The stored state was lost, so all of it is owed again."""
        self._outdated.update(self.engine.symbols())
        self._log.forget(self._outdated)
        self._owe(self._unsaved.ticks.symbols)

    def fold_log(self) -> None:
        """Have snapshots take the place of the whole log."""
        self._outdated.update(self._log.logged())

    def skip_to(self, offset: int) -> None:
        """Go on after lost records, across which no return is taken."""
        self.engine.break_prices()
        self.move_to(offset)
        self._owe(self.engine.symbols())

    def post(self, messages: list[Message]) -> None:
        """Publish these with the next checkpoint."""
        self._unsaved.outbox += messages
        self._unsaved.outbox_bytes += sum(_MESSAGE_OVERHEAD + len(m.value or b"") for m in messages)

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
            idle = self._idle(self._idle_check[0])
            self._idle_check = None
            if idle:
                self.delete(idle)
            return idle
        return []

    def take_delta(self, room: float = math.inf, all_symbols: int = 0) -> Delta:
        """Begin a checkpoint. Either `mark_saved` or `give_back` must follow, before the next.

        Outdated symbols come too, as far as `room` more bytes allow. `all_symbols` is the
        instance's number, which decides how long its logs may grow.
        """
        unsaved = self._unsaved
        log = self._log
        log.all_symbols = all_symbols
        self._outdated.update(log.oldest())
        self._outdated -= unsaved.symbols
        count = max(int(min(room / SYMBOL_BYTES, len(self._outdated))), 1)
        extra = set(itertools.islice(self._outdated, count))
        symbols = sorted(unsaved.symbols | extra)
        log.note_logged(unsaved.ticks.symbols - unsaved.symbols)
        log.note_snapshots(filter(self.engine.__contains__, unsaved.symbols))
        start = log.start_without(extra)
        marker = Marker(
            len(self.engine), self._offset, self._topic_id, self._leader_epoch, start, log.end
        )
        self._outdated -= extra
        self._unsaved = Unsaved()
        self._is_saved = True
        snapshots = self._snapshots(symbols, log.end)
        dropped = range(log.start, start)
        return Delta(unsaved, extra, snapshots, marker, dropped, self.engine.settings, time.time())

    def _snapshots(self, symbols: list[str], log_from: int) -> Iterator[tuple[str, bytes | None]]:
        for symbol in symbols:
            notes = {"seen": self._last_seen.get(symbol), LOG_FROM: log_from}
            yield symbol, self.engine.dump(symbol, notes) if symbol in self.engine else None

    def mark_saved(self, delta: Delta) -> None:
        self._log.note_snapshots(filter(self.engine.__contains__, delta.extra))
        self._log.advance(delta.marker.log_start, delta.marker.log_end, delta.logged)

    def give_back(self, delta: Delta) -> None:
        """The checkpoint was not committed, so all of it is owed again."""
        delta.unsaved.extend(self._unsaved)
        self._unsaved = delta.unsaved
        self._is_saved = False
        self._outdated.update(filter(self.engine.__contains__, delta.extra))

    def _owe(self, symbols: Iterable[str]) -> None:
        self._unsaved.symbols.update(symbols)
        self._is_saved = False

    def _idle(self, before: float) -> list[str]:
        return [symbol for symbol, seen in self._last_seen.items() if seen < before]

    def _remove(self, symbols: list[str]) -> None:
        self.engine.remove(symbols)
        self._outdated.difference_update(symbols)
        self._log.forget(symbols)
        for symbol in symbols:
            self._log_from.pop(symbol, None)
            self._last_seen.pop(symbol, None)
