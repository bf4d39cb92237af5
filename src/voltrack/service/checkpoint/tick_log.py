"""A partition's log of ticks, and when each symbol needs a snapshot in place of its part of it.

State is a function of the ticks, so a checkpoint need hold only those. Snapshots keep the log, and
so a restore, short. Each symbol's limits are scaled by a hash of its name, to spread them out.
"""

import zlib
from collections.abc import Collection, Iterable

import numpy as np

from voltrack.engine.ticks import TickBatch
from voltrack.service.checkpoint.log_replay import Replayed

_MOST_TICKS = 2000  # of a symbol between snapshots. A snapshot is as large as 3,000 logged ticks
_RESTORE_TICKS = 1_000_000  # that a restore of all the symbols of an instance learns, on average
_MOST_SEGMENTS = 3000
_LOOSE = 64  # batches, which are then joined, as a small one is mostly overhead


def _spread(symbol: str) -> float:
    """From 0.5 to 1.5."""
    return 0.5 + zlib.crc32(symbol.encode(errors="replace")) / 2**32


class UnsavedTicks:
    """The ticks that no checkpoint holds yet, in order."""

    def __init__(self) -> None:
        self.symbols: set[str] = set()
        self.count = 0
        self._joined: list[TickBatch] = []
        self._loose: list[TickBatch] = []

    def add(self, ticks: TickBatch, symbols: Iterable[str]) -> None:
        self.symbols.update(symbols)
        self.count += len(ticks)
        self._loose.append(ticks)
        if len(self._loose) >= _LOOSE:
            self._joined.append(TickBatch.joined(self._loose))
            self._loose = []

    def extend(self, later: "UnsavedTicks") -> None:
        self.symbols |= later.symbols
        self.count += later.count
        self._joined += self._loose + later._joined
        self._loose = later._loose

    def without(self, symbols: Collection[str]) -> TickBatch:
        if not self.count:
            return TickBatch.of([], 0, 0, [], False)
        ticks = TickBatch.joined(self._joined + self._loose)
        is_out = np.array([symbol in symbols for symbol in ticks.symbols])
        return ticks[~is_out[ticks.codes]] if is_out.any() else ticks


class TickLog:
    """Which segments are stored, and how much of them each symbol would have to learn again."""

    def __init__(self) -> None:
        self.start = self.end = 0  # the segments' numbers
        self.all_symbols = 0  # of the instance
        self._size = 0  # the ticks before `end`, counted from any point
        self._room: dict[str, float] = {}  # for more ticks, in shares of the usual limit
        self._since: dict[str, tuple[int, int]] = {}  # `end` and `_size` before its first tick

    def _limit(self) -> float:
        symbols = max(self.all_symbols, len(self._room), 1)
        return min(_MOST_TICKS, 2 * _RESTORE_TICKS / symbols)

    def restore(self, numbers: range, symbols: Iterable[str], replayed: Replayed) -> None:
        """`symbols` are those whose snapshots the log goes on from."""
        self.start = numbers.start
        self.end = numbers.stop
        self._size = replayed.size
        self._room = {symbol: _spread(symbol) for symbol in symbols}
        self._since = {s: since for s, since in replayed.since.items() if s in self._room}
        self.spend((symbol, replayed.ticks[symbol]) for symbol in self._since)

    def spend(self, counts: Iterable[tuple[str, int]]) -> list[str]:
        """Count symbols' new ticks. Gives those that now need a snapshot."""
        room = self._room
        share = 1.0 / self._limit()
        due = []
        for symbol, count in counts:
            if (left := room.get(symbol, 0.0) - share * count) > 0.0:
                room[symbol] = left
            else:
                room[symbol] = 0.0
                due.append(symbol)
        return due

    def oldest(self) -> list[str]:
        """The symbols that hold on to too much of the log, as one that has gone quiet does."""
        most_ticks = 2.0 * self._limit() * max(len(self._room), 1)
        return [
            symbol
            for symbol, (end, size) in self._since.items()
            if (age := max((self.end - end) / _MOST_SEGMENTS, (self._size - size) / most_ticks))
            > 0.5
            and age > _spread(symbol)
        ]

    def logged(self) -> list[str]:
        return list(self._since)

    def forget(self, symbols: Iterable[str]) -> None:
        """No stored snapshot of these can be gone on from."""
        for symbol in symbols:
            self._room.pop(symbol, None)
            self._since.pop(symbol, None)

    def note_snapshots(self, symbols: Iterable[str]) -> None:
        """Each of these gets a snapshot before any more of its ticks are logged."""
        for symbol in symbols:
            self._room[symbol] = _spread(symbol)
            self._since.pop(symbol, None)

    def note_logged(self, symbols: Iterable[str]) -> None:
        """The next segments have ticks of these."""
        for symbol in symbols:
            self._since.setdefault(symbol, (self.end, self._size))

    def start_without(self, symbols: Collection[str]) -> int:
        """The first segment that any other symbol needs."""
        return min(
            (end for s, (end, _) in self._since.items() if s not in symbols), default=self.end
        )

    def advance(self, start: int, end: int, ticks: int) -> None:
        """A checkpoint has been committed."""
        self.start = start
        self.end = end
        self._size = self._size + ticks
