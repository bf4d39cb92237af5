"""Batches of ticks from a file or the simulated market, at a chosen rate."""

import threading
import time
from collections.abc import Iterable, Iterator

import numpy as np

from voltrack.demo.market import SYMBOLS, Market
from voltrack.demo.sessions import BARS, SessionMarket
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.limits import SECOND

_HISTORY = 6000  # simulated ticks that come at once, so that there is something to see
_SESSIONS = 250  # that come before those, so that the days have a backtest
_STEP = 25  # ticks for each symbol in a batch, when there is no waiting
_PAUSE = 0.1


def _counts(ahead: int, rate: float, most: int, stop: threading.Event) -> Iterator[int]:
    """How many ticks are due, each time: `ahead` of them at once, and then `rate` a second."""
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
        times = np.repeat(np.rint(seconds * 1000).astype(np.int64) * (SECOND // 1000), len(SYMBOLS))
        codes = np.tile(np.arange(len(SYMBOLS)), count)
        yield TickBatch.of(SYMBOLS, codes, times, market.advance(count).ravel(), False)


def with_sessions(
    batches: Iterable[TickBatch], sessions: SessionMarket
) -> Iterator[tuple[TickBatch, TickBatch]]:
    """Each batch of `from_market`, with a bar of the sessions for each of a symbol's ticks.

    If the sessions catch up with the clock, they go on at its pace.
    """
    ahead = _SESSIONS * BARS
    for ticks in batches:
        yield ticks, sessions.advance(ahead + len(ticks) // len(SYMBOLS), int(time.time() * SECOND))
        ahead = 0


def from_file(ticks: TickBatch, rate: float | None, stop: threading.Event) -> Iterator[TickBatch]:
    """`rate` ticks a second in all, or with None as fast as they are taken."""
    total = len(ticks)
    done = 0
    most = max(_STEP * len(ticks.symbols), total // 2000)
    for count in _counts(0 if rate else total, rate or 0.0, most, stop):
        yield ticks[done : done + count]
        if (done := done + count) >= total:
            return
