"""A partition's tick log, and the rules for when a symbol needs a new snapshot.

State is a function of the ticks, so a checkpoint usually stores only the new ticks, as numbered
segments of a log. A restore must learn those ticks again. To keep restores short, a symbol gets a
new snapshot when it has logged many ticks, or when its oldest logged tick is far back in the log.
"""

import zlib
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from voltrack.engine.ticks import TickBatch

# The most ticks that an average symbol logs between snapshots. `_jitter` scales this limit for each
# symbol. A snapshot is as large as 2,300 to 3,500 logged ticks.
_MAX_TICKS = 2300
# About how many logged ticks a restore of all the symbols of an instance has to learn.
_RESTORE_TICKS = 1_000_000
# A symbol gets a new snapshot when its oldest logged tick is about this many segments back.
_MAX_SEGMENTS = 3000
# This many small batches are joined into one, because a small batch is mostly overhead.
_BATCHES_TO_JOIN = 64
_MIN_JITTER = 0.5


def _jitter(symbol: str) -> float:
    """Return the factor, from 0.5 to 1.5, by which this symbol's limits are scaled.

    Without this factor, symbols with the same tick rate would all need snapshots at the same time.
    """
    return _MIN_JITTER + zlib.crc32(symbol.encode(errors="replace")) / 2**32


class UnsavedTicks:
    """The ticks that no checkpoint holds yet, in order."""

    def __init__(self) -> None:
        self.symbols: set[str] = set()
        self.count = 0
        self._older: list[TickBatch] = []
        self._recent: list[TickBatch] = []  # small batches, which are not joined yet

    def add(self, ticks: TickBatch, symbols: Iterable[str]) -> None:
        self.symbols.update(symbols)
        self.count += len(ticks)
        self._recent.append(ticks)
        if len(self._recent) >= _BATCHES_TO_JOIN:
            self._older.append(TickBatch.joined(self._recent))
            self._recent = []

    def followed_by(self, later: "UnsavedTicks") -> "UnsavedTicks":
        """Return these ticks and then the later ones. Neither of the two is modified."""
        both = UnsavedTicks()
        both.symbols = self.symbols | later.symbols
        both.count = self.count + later.count
        both._older = [*self._older, *self._recent, *later._older]
        both._recent = list(later._recent)
        return both

    def without(self, symbols: Collection[str]) -> TickBatch:
        """Return the ticks of all other symbols, as one batch."""
        if not self.count:
            return TickBatch.of([], 0, 0, [], False)
        ticks = TickBatch.joined(self._older + self._recent)
        is_left_out = np.array([symbol in symbols for symbol in ticks.symbols])
        return ticks[~is_left_out[ticks.codes]] if is_left_out.any() else ticks


class LogPosition(NamedTuple):
    """The start of a segment."""

    segment: int  # the segment's number
    ticks_before: int  # counted from an arbitrary point, so only differences have a meaning


class TickLog:
    """Tracks which segments are stored, and how much of the log each symbol depends on."""

    def __init__(self) -> None:
        self.start = 0  # the number of the first stored segment
        self.end = 0  # the number of the next segment to write
        self.instance_symbols = 0  # in all the partitions of this instance
        # How many ticks each symbol has in the stored log, since its stored snapshot. A running
        # checkpoint reads this mapping, so it is replaced and never edited.
        self.counts: Mapping[str, int] = {}
        self._ticks_before_end = 0
        # How many more ticks each symbol may log, as a fraction of `_tick_limit`. A symbol that
        # is not here has no stored snapshot that the log could continue from.
        self._budget: dict[str, float] = {}
        # Where each symbol's first tick since its snapshot is.
        self._first_logged: dict[str, LogPosition] = {}

    def _tick_limit(self) -> float:
        """Return how many ticks an average symbol may log between two snapshots."""
        symbols = max(self.instance_symbols, len(self._budget), 1)
        # At any moment, the average symbol is halfway to its limit.
        return min(_MAX_TICKS, 2 * _RESTORE_TICKS / symbols)

    def resume(
        self,
        numbers: range,
        total_ticks: int,
        symbols: Iterable[str],
        first_logged: Mapping[str, LogPosition],
    ) -> None:
        """Continue a stored log. `symbols` are those whose snapshots the log continues from."""
        self.start = numbers.start
        self.end = numbers.stop
        self._ticks_before_end = total_ticks
        self._budget = {symbol: _jitter(symbol) for symbol in symbols}
        self._first_logged = dict(first_logged)

    def count_ticks(self, counts: Iterable[tuple[str, int]]) -> list[str]:
        """Count each symbol's new ticks. Return the symbols that now need a snapshot."""
        budget = self._budget
        cost_of_tick = 1.0 / self._tick_limit()
        exhausted = []
        for symbol, count in counts:
            left = budget.get(symbol, 0.0) - cost_of_tick * count
            if left > 0.0:
                budget[symbol] = left
            else:
                budget[symbol] = 0.0
                exhausted.append(symbol)
        return exhausted

    def lagging_symbols(self) -> list[str]:
        """Return the symbols that keep too much of the log from being deleted.

        A symbol that has gone quiet never uses up its budget, so `count_ticks` never asks for its
        snapshot. Without this check, its old ticks would keep every later segment in the log.
        """
        max_ticks = 2.0 * self._tick_limit() * max(len(self._budget), 1)
        lagging = []
        for symbol, first in self._first_logged.items():
            age_in_segments = (self.end - first.segment) / _MAX_SEGMENTS
            age_in_ticks = (self._ticks_before_end - first.ticks_before) / max_ticks
            age = max(age_in_segments, age_in_ticks)
            if age > _MIN_JITTER and age > _jitter(symbol):  # the first test avoids most hashing
                lagging.append(symbol)
        return lagging

    def logged_symbols(self) -> list[str]:
        """Return the symbols that have ticks in the log since their snapshots."""
        return list(self._first_logged)

    def forget(self, symbols: Iterable[str]) -> None:
        """Note that these symbols have no usable snapshot. Their next tick makes them dirty."""
        for symbol in symbols:
            self._budget.pop(symbol, None)
            self._first_logged.pop(symbol, None)

    def note_snapshots(self, symbols: Iterable[str]) -> None:
        """Note that these symbols get new snapshots, and so no longer depend on the log."""
        for symbol in symbols:
            self._budget[symbol] = _jitter(symbol)
            self._first_logged.pop(symbol, None)

    def note_logged(self, symbols: Iterable[str]) -> None:
        """Note that the next segments hold ticks of these symbols."""
        position = LogPosition(self.end, self._ticks_before_end)
        for symbol in symbols:
            self._first_logged.setdefault(symbol, position)

    def first_needed(self, ignoring: Collection[str]) -> int:
        """Return the number of the first segment that a symbol outside `ignoring` needs."""
        needed = (
            first.segment for symbol, first in self._first_logged.items() if symbol not in ignoring
        )
        return min(needed, default=self.end)

    def advance(self, start: int, end: int, new_ticks: int) -> None:
        """Note that a checkpoint has been committed, and which segments are now stored."""
        self.start = start
        self.end = end
        self._ticks_before_end += new_ticks
