"""The tracker pool: one array that holds a tracker for each symbol.

A symbol's index is its position in that array.
"""

import functools
import itertools
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from voltrack import arguments
from voltrack.engine import readings
from voltrack.engine.day_returns import with_day_returns
from voltrack.engine.schedules import Schedules
from voltrack.kernels.ensemble import tracker
from voltrack.kernels.ensemble.calendar import outlook
from voltrack.kernels.ensemble.calendar.events import NO_BOUNDS, NO_EVENTS
from voltrack.kernels.ensemble.state import TRACKER, new_state
from voltrack.kernels.ensemble.tracker import NO_DETAILS, NO_PRICES, NO_RANGES, NO_SUMMARIES
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Floats, Ints, Records, call
from voltrack.kernels.portfolio import marginals

_TICKS_PER_THREAD = 256  # below this, waking a thread costs more than it saves
_PARTS_PER_THREAD = 4  # so that a slow core, or a busy symbol, holds up less of a batch
_MOST_GROWTH = 256  # the array grows by at most this many trackers at a time


@functools.cache
def _executor() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(64, thread_name_prefix="voltrack-bank")


if hasattr(os, "register_at_fork"):  # a child process inherits the executor but not its threads
    os.register_at_fork(after_in_child=_executor.cache_clear)


def _learn_batch(*arrays: object) -> float:
    """Call `tracker.learn_batch` with this thread's workspace, which is its scratch memory."""
    return call(tracker.learn_batch, tracker.workspace(), *arrays)


def _parts_by_symbol(indexes: Ints, parts: int) -> list[Ints]:
    """Split a batch's rows into parts of similar size. Each symbol's rows stay together, in order.

    So each tracker is fetched into the CPU's cache once, and no two threads share a tracker.
    """
    if len(indexes) < _TICKS_PER_THREAD:
        return [np.arange(len(indexes))]
    # numpy sorts 16-bit numbers by radix, which is faster.
    keys = indexes.astype(np.uint16) if indexes.max() < 2**16 else indexes
    rows = np.argsort(keys, kind="stable")
    if parts == 1:
        return [rows]
    ordered = indexes[rows]
    even_cuts = np.arange(1, parts) * len(rows) // parts
    cuts = np.searchsorted(ordered, ordered[even_cuts])  # each moved back to a symbol's first row
    return [rows[start:end] for start, end in itertools.pairwise([0, *cuts.tolist(), len(rows)])]


def learn_alone(
    state: Records,
    returns: Floats,
    times: Ints,
    ranges: Floats = NO_RANGES,
    events: Records = NO_EVENTS,
) -> tuple[Floats, Ints, float]:
    """Learn many returns in an array of one tracker.

    Returns the forecast that was made before each return, the flags of each, and the next forecast.
    """
    indexes = np.zeros(len(returns), np.int64)
    variances = np.empty(len(returns))
    flags = np.zeros(len(returns), np.int64)
    if len(events):  # the kernel adjusts these two for a split
        returns = returns.copy()
        ranges = ranges.copy()
    inputs = state, indexes, returns, times, ranges, NO_PRICES, events, NO_BOUNDS
    outputs = variances, flags, NO_SUMMARIES, NO_DETAILS
    return variances, flags, _learn_batch(*inputs, *outputs, np.arange(len(returns)))


class SingleTickBatch:
    """The arrays for a batch of one tick.

    They are reused, because making new arrays would take half as long as a refit does.
    """

    def __init__(self) -> None:
        self._only_row = np.zeros(1, np.int64)
        self._returns = np.zeros(1)
        self._times = np.zeros(1, np.int64)
        self._ranges = np.zeros((1, 3))
        self.flags = np.zeros(1, np.int64)  # of the last tick
        self._outputs = np.zeros(1), self.flags, NO_SUMMARIES, NO_DETAILS

    def learn(
        self, state: Records, r: float, time: int, bar: tuple[float, float, float], events: Records
    ) -> float:
        """Learn the return `r`, whose `bar` is its open, high and low. Returns the next forecast.

        `state` is an array of one tracker, and `events` is its schedule.
        """
        ranges = self._ranges
        self._returns[0] = r
        self._times[0] = time
        self.flags[0] = 0
        ranges[0, 0], ranges[0, 1], ranges[0, 2] = bar
        inputs = (
            state,
            self._only_row,
            self._returns,
            self._times,
            ranges,
            NO_PRICES,
            events,
            NO_BOUNDS,
        )
        return _learn_batch(*inputs, *self._outputs, self._only_row)


class TrackerPool:
    """A tracker for each symbol, all in one array. Only one thread may use it at a time."""

    def __init__(self, refit_every: int, seasonal: bool, threads: int) -> None:
        every = arguments.whole("refit_every", refit_every, 1)
        self._fresh = new_state(every, arguments.flag("seasonal", seasonal))
        self._threads = arguments.whole("threads", threads, 1, 64)
        self._indexes: dict[str, int] = {}
        self._free: list[int] = []
        self._schedules = Schedules()
        self._states: Records = np.zeros(0, TRACKER)

    def __len__(self) -> int:
        return len(self._indexes)

    def __iter__(self) -> Iterator[str]:
        return iter(self._indexes)

    def __contains__(self, symbol: object) -> bool:
        return symbol in self._indexes

    def put(self, symbol: str, state: Records | None = None, events: Records = NO_EVENTS) -> int:
        """Set a symbol's tracker to a copy of `state`, or to a new tracker. Returns its index.

        `events` must be the schedule that `state` has been learning with.
        """
        if symbol not in self._indexes:
            if not self._free:
                self._grow()
            self._indexes[symbol] = self._free.pop()
        source = self._fresh if state is None else state
        self.view(symbol).view(np.uint8)[:] = source.view(np.uint8)
        self._schedules.put(self._indexes[symbol], events)
        return self._indexes[symbol]

    @property
    def has_had_events(self) -> bool:
        return len(self._schedules.events) > 0

    def last_times(self, indexes: Ints) -> Ints:
        """The event time of each tracker's last learned return, or NO_TIME."""
        return np.asarray(self._states["clock"]["time"][indexes])

    def newest_time(self) -> int:
        """The event time of the newest return that any tracker has learned, or NO_TIME."""
        indexes = np.fromiter(self._indexes.values(), np.int64, len(self._indexes))
        return int(self.last_times(indexes).max(initial=NO_TIME))

    def schedule_of(self, symbol: str) -> Records:
        """The symbol's events. The view is valid only until the next change to the pool."""
        return self._schedules.get(self._indexes[symbol])

    def set_schedule(self, symbol: str, events: Records) -> None:
        """Replace a symbol's events. Its forecasts follow at once."""
        self._schedules.put(self._indexes[symbol], events)
        call(outlook.refresh, self.view(symbol), events)

    def _grow(self) -> None:
        old_size = len(self._states)
        size = old_size + min(old_size // 8 + 1, _MOST_GROWTH)
        try:
            self._states.resize(size)  # in place, as a copy would double the peak of memory
        except ValueError:  # a view of the array is still alive
            self._states = np.concatenate([self._states, np.zeros(size - old_size, TRACKER)])
        self._free = list(reversed(range(old_size, size)))

    def remove(self, symbol: str) -> None:
        index = self._indexes.pop(symbol)
        self._schedules.put(index, NO_EVENTS)
        self._free.append(index)

    def indexes_of(self, symbols: Sequence[str]) -> Ints:
        """Each symbol's index, or -1 for a symbol that is not in the pool."""
        found = map(self._indexes.get, symbols, itertools.repeat(-1))
        return np.fromiter(found, np.int64, len(symbols))

    def view(self, symbol: str) -> Records:
        """The symbol's tracker, as an array of one. The view is valid only until the next `put`."""
        index = self._indexes[symbol]
        return self._states[index : index + 1]

    def total(self, field: str) -> int:
        """The sum over all symbols of one integer field of `TRACKER`."""
        return int(self._states[field][list(self._indexes.values())].sum())

    def describe(self, symbols: Sequence[str], now: int = NO_TIME) -> tuple[Records, Records]:
        """Returns a row of `SUMMARY` and a row of `READING_DETAIL` for each symbol."""
        indexes = np.array([self._indexes[symbol] for symbol in symbols], np.int64)
        events = self._schedules.events
        bounds = self._schedules.bounds
        summaries, details = readings.describe(self._states, indexes, events, bounds, now)
        return summaries, with_day_returns(self._states, indexes, summaries, details, now)

    def marginals(self, symbols: Sequence[str]) -> Records:
        """Returns a row of `MARGINAL` for each symbol, with no price."""
        indexes = np.array([self._indexes[symbol] for symbol in symbols], np.int64)
        rows = np.zeros(len(indexes), marginals.MARGINAL)
        schedules = self._schedules
        call(marginals.fill, self._states, indexes, schedules.events, schedules.bounds, rows)
        return rows

    def learn(
        self,
        indexes: Ints,
        returns: Floats,
        times: Ints,
        ranges: Floats = NO_RANGES,
        summaries: Records = NO_SUMMARIES,
        details: Records = NO_DETAILS,
        log_prices: Floats = NO_PRICES,
    ) -> tuple[Floats, Ints]:
        """Learn a batch, as `tracker.learn_batch` describes. It may change `returns` and `ranges`.

        Returns the forecast that was made before each tick, and the flags that each tick raised.
        """
        most_parts = max(len(indexes) // _TICKS_PER_THREAD, 1)
        threads = min(self._threads, most_parts)
        parts = min(_PARTS_PER_THREAD * threads, most_parts) if threads > 1 else 1
        # All threads share this iterator, so each thread takes the next part when it is free.
        unclaimed = iter(_parts_by_symbol(indexes, parts))
        schedules = self._schedules.events, self._schedules.bounds
        inputs = self._states, indexes, returns, times, ranges, log_prices, *schedules
        flags = np.zeros(len(indexes), np.int64)
        # Each thread writes its forecasts to a row of its own, so that no cache line is shared.
        # The other rows stay 0 for that tick, so the sum of the rows has all the forecasts.
        variances = np.zeros((threads, len(indexes)))

        def work(thread: int) -> None:
            for rows in unclaimed:
                _learn_batch(*inputs, variances[thread], flags, summaries, details, rows)

        others = [_executor().submit(work, thread) for thread in range(1, threads)]
        try:
            work(0)
        finally:
            for other in others:
                other.result()
        return np.asarray(variances.sum(axis=0)), flags


def settings_of(state: Records) -> tuple[int, bool]:
    """The `refit_every` and `seasonal` that an array of one tracker was made with."""
    return int(state["refit_every"][0]), bool(state["clock"]["use_slots"][0])
