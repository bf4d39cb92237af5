"""The tracker pool: one array that holds a tracker for each symbol."""

import functools
import itertools
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from voltrack import arguments
from voltrack.engine import readings
from voltrack.kernels.ensemble import tracker
from voltrack.kernels.ensemble.members import BUFFER
from voltrack.kernels.ensemble.state import RINGS, TRACKER, new_state
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Floats, Ints, Records, call

_TICKS_PER_THREAD = 256  # below this, waking a thread costs more than it saves
_PARTS_PER_THREAD = 4  # so that a slow core, or a busy symbol, holds up less of a batch
_MOST_GROWTH = 256  # slots at a time
_CARRIED_OVER = "ticks refits failures scored loss ewma_loss breaches".split()
_CARRIED_OVER += ["shocks", "daily", "hours", "changes"]
_TICK_NUMBERS = [("shocks", "last_tick"), ("adaptive", "refit_tick")]
_TICK_NUMBERS += [("changes", field) for field in ("test_tick", "alarm_tick", "tick")]


@functools.cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(64, thread_name_prefix="voltrack-bank")


if hasattr(os, "register_at_fork"):  # a child inherits the pool but not its threads
    os.register_at_fork(after_in_child=_helpers.cache_clear)


def _learn_part(*batch: object) -> float:
    return call(tracker.learn_batch, tracker.workspace(), *batch)


def _parts_by_slot(slots: Ints, parts: int) -> list[Ints]:
    """A batch's rows in parts of about one size, with each slot's rows together and in order.

    So a tracker is fetched into the cache once, and no two threads meet in one.
    """
    if len(slots) < _TICKS_PER_THREAD:
        return [np.arange(len(slots))]
    # numpy sorts 16-bit numbers by radix.
    rows = np.argsort(slots.astype(np.uint16) if slots.max() < 2**16 else slots, kind="stable")
    if parts == 1:
        return [rows]
    ordered = slots[rows]
    cuts = np.searchsorted(ordered, ordered[np.arange(1, parts) * len(rows) // parts])
    return [rows[start:end] for start, end in itertools.pairwise([0, *cuts.tolist(), len(rows)])]


def learn_alone(
    state: Records, returns: Floats, times: Ints, ranges: Floats = tracker.NO_RANGES
) -> tuple[Floats, float]:
    """Learn in an array of one tracker. Gives the forecast before each return, and the next."""
    (slots, events) = np.zeros((2, len(returns)), np.int64)
    out = np.empty(len(returns))
    batch = state, slots, returns, times, ranges, out, events, tracker.NO_SUMMARIES
    return out, _learn_part(*batch, np.arange(len(returns)))


class SingleTickBatch:
    """The arrays of a batch of one tick, kept because making them costs half as much as a refit."""

    def __init__(self) -> None:
        self._slots, self._times, self._events, self._rows = np.zeros((4, 1), np.int64)
        self._returns = np.zeros(1)
        self._out = np.zeros(1)
        self._ranges = np.zeros((1, 3))

    def learn(self, state: Records, r: float, time: int, bar: tuple[float, float, float]) -> float:
        """Learn in an array of one tracker. Gives the next forecast."""
        ranges = self._ranges
        self._returns[0] = r
        self._times[0] = time
        ranges[0, 0], ranges[0, 1], ranges[0, 2] = bar
        batch = state, self._slots, self._returns, self._times, ranges, self._out, self._events
        return _learn_part(*batch, tracker.NO_SUMMARIES, self._rows)


class TrackerPool:
    """A tracker for each symbol, each in a slot of one array. Not safe for concurrent callers."""

    def __init__(self, refit_every: int, seasonal: bool, threads: int) -> None:
        every = arguments.whole("refit_every", refit_every, 1)
        self._fresh = new_state(every, arguments.flag("seasonal", seasonal))
        self._threads = arguments.whole("threads", threads, 1, 64)
        self._slots: dict[str, int] = {}
        self._free: list[int] = []
        self._states: Records = np.zeros(0, TRACKER)

    def __len__(self) -> int:
        return len(self._slots)

    def __iter__(self) -> Iterator[str]:
        return iter(self._slots)

    def __contains__(self, symbol: object) -> bool:
        return symbol in self._slots

    def put(self, symbol: str, state: Records | None = None) -> int:
        """Give a symbol this state, or a fresh one. Gives its slot."""
        if symbol not in self._slots:
            if not self._free:
                self._grow()
            self._slots[symbol] = self._free.pop()
        source = self._fresh if state is None else state
        self.view(symbol).view(np.uint8)[:] = source.view(np.uint8)
        return self._slots[symbol]

    def _grow(self) -> None:
        had = len(self._states)
        size = had + min(had // 8 + 1, _MOST_GROWTH)
        try:  # in place, as a copy would double the peak of memory
            self._states.resize(size)
        except ValueError:
            self._states = np.concatenate([self._states, np.zeros(size - had, TRACKER)])
        self._free = list(range(size - 1, had - 1, -1))

    def remove(self, symbol: str) -> None:
        self._free.append(self._slots.pop(symbol))

    def slots_of(self, symbols: Sequence[str]) -> Ints:
        """-1 stands for a symbol that is not here."""
        found = map(self._slots.get, symbols, itertools.repeat(-1))
        return np.fromiter(found, np.int64, len(symbols))

    def view(self, symbol: str) -> Records:
        """An array of the symbol's one tracker. Do not hold it across `put`, which may move it."""
        slot = self._slots[symbol]
        return self._states[slot : slot + 1]

    def total(self, field: str) -> int:
        """The sum of a count over all symbols."""
        return int(self._states[field][list(self._slots.values())].sum())

    def describe(self, symbols: Sequence[str], now: int = NO_TIME) -> tuple[Records, Records]:
        return readings.describe(self._states, [self._slots[symbol] for symbol in symbols], now)

    def learn(
        self,
        slots: Ints,
        returns: Floats,
        times: Ints,
        ranges: Floats = tracker.NO_RANGES,
        summaries: Records = tracker.NO_SUMMARIES,
    ) -> tuple[Floats, Ints]:
        """Learn a batch. Gives each tick's forecast and its events: see `learn_batch`."""
        most = max(len(slots) // _TICKS_PER_THREAD, 1)
        threads = min(self._threads, most)
        parts = min(_PARTS_PER_THREAD * threads, most) if threads > 1 else 1
        outs = np.zeros((threads, len(slots)))  # one each, or threads would share cache lines
        unclaimed = iter(_parts_by_slot(slots, parts))
        events = np.zeros(len(slots), np.int64)
        batch = self._states, slots, returns, times, ranges

        def work(out: Floats) -> None:
            for rows in unclaimed:
                _learn_part(*batch, out, events, summaries, rows)

        others = [_helpers().submit(work, outs[i]) for i in range(1, threads)]
        try:
            work(outs[0])
        finally:
            for other in others:
                other.result()
        return np.asarray(outs.sum(axis=0)), events


def settings_of(state: Records) -> tuple[int, bool]:
    """The `refit_every` and `seasonal` that an array of one tracker was made with."""
    return int(state["refit_every"][0]), bool(state["clock"]["use_slots"][0])


def relearned(old: Records, refit_every: int, seasonal: bool) -> Records:
    """A new tracker that has learned `old`'s buffer, and has its counts and its days."""
    state = new_state(refit_every, seasonal)
    buffer = readings.buffer_of(old[0])
    learn_alone(state, buffer.returns, buffer.times)
    forgotten = int(old["ticks"][0] - state["ticks"][0])
    for ring in RINGS:
        state[ring][0] = np.roll(state[ring][0], forgotten % BUFFER)
    state["next_refit"] += forgotten
    for part, field in _TICK_NUMBERS:
        state[part][field] += forgotten * (state[part][field] > 0)
    for field in set(_CARRIED_OVER).intersection(old.dtype.names or ()):
        if old.dtype[field] == state.dtype[field]:
            state[field] = old[field]
    return state
