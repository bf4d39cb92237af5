"""Batches of ticks from a file or the simulated market, at a chosen rate."""

import threading
import time
from collections.abc import Iterable, Iterator

import numpy as np

from voltrack.demo.market import SYMBOLS, Market
from voltrack.demo.sessions import BARS, SessionMarket
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.limits import SECOND

_HISTORY = 6000  # simulated ticks that come at once, so that the page has something to show
_SESSIONS = 250  # trading sessions that come at once, so that the daily forecast has a backtest
_STEP = 25  # the most ticks of each symbol in one batch
_PAUSE = 0.1


def _counts(ahead: int, rate: float, most: int, stop: threading.Event) -> Iterator[int]:
    """Yield the size of each batch: `ahead` ticks come at once, and then `rate` ticks a second."""
    start = time.monotonic()
    done = 0
    while not stop.is_set():
        count = min(int(ahead + rate * (time.monotonic() - start)) - done, most)
        yield count
        done += count
        if count < most:
            stop.wait(_PAUSE)


def from_market(market: Market, rate: float, stop: threading.Event) -> Iterator[TickBatch]:
    """`rate` ticks a second for each symbol, stamped with the time at which they were due."""
    first = time.time() - _HISTORY / rate
    for count in _counts(_HISTORY, rate, _STEP, stop):
        seconds = first + (market.ticks + np.arange(count)) / rate
        milliseconds = np.rint(seconds * 1000).astype(np.int64)
        times = np.repeat(milliseconds * (SECOND // 1000), len(SYMBOLS))
        codes = np.tile(np.arange(len(SYMBOLS)), count)
        yield TickBatch.of(SYMBOLS, codes, times, market.advance(count).ravel(), False)


def with_sessions(
    batches: Iterable[TickBatch], sessions: SessionMarket
) -> Iterator[tuple[TickBatch, TickBatch]]:
    """Pair each batch of `from_market` with as many bars of each symbol that has sessions.

    If the sessions catch up with the wall clock, they continue in real time.
    """
    ahead = _SESSIONS * BARS
    for ticks in batches:
        bars = ahead + len(ticks) // len(SYMBOLS)
        now = int(time.time() * SECOND)
        yield ticks, sessions.advance(bars, now)
        ahead = 0


def in_time_order(ticks: TickBatch) -> TickBatch:
    """Merge the symbols by time, as a feed does. Each symbol's ticks keep their order."""
    by_symbol = np.argsort(ticks.codes, kind="stable")
    ends = np.cumsum(np.bincount(ticks.codes))
    due = np.empty_like(ticks.times)
    for rows in np.split(by_symbol, ends[:-1]):
        # A tick is due no later than any tick that follows it, so a wrong time delays no other.
        due[rows] = np.minimum.accumulate(ticks.times[rows][::-1])[::-1]
    return ticks[np.argsort(due, kind="stable")]


def from_file(ticks: TickBatch, rate: float | None, stop: threading.Event) -> Iterator[TickBatch]:
    """Yield `rate` ticks a second over all symbols. If `rate` is None, never pause."""
    total = len(ticks)
    done = 0
    most = max(_STEP * len(ticks.symbols), total // 2000)
    for count in _counts(0 if rate else total, rate or 0.0, most, stop):
        yield ticks[done : done + count]
        done += count
        if done >= total:
            return
