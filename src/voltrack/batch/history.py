"""A file's history: the figures that the service would have shown at each step of event time."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from voltrack.batch.track import return_times
from voltrack.engine.day_returns import READING_DETAIL
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.errors import InputError
from voltrack.kernels.ensemble.summary import SUMMARY
from voltrack.kernels.limits import NO_TIME, SECOND
from voltrack.kernels.numeric.jit import Ints, Records

_ROWS = 4096  # in a piece


class Samples(NamedTuple):
    """One symbol's figures at some times, each after the returns up to that time."""

    symbol: str
    seconds: Ints  # since 1970
    summaries: Records
    details: Records


def _sample_times(first: int, last: int, step: int) -> Iterator[Ints]:
    """The multiples of `step` from `first` on, and then `last`, in pieces.

    The step after `last` could lie in the future, and then Prometheus would refuse live samples.
    """
    for start in range(first + -first % step, last, _ROWS * step):
        yield np.arange(start, min(start + _ROWS * step, last), step)
    yield np.array([last])


def by_symbol(codes: Ints, count: int) -> list[Ints]:
    """For each of `count` symbols, the positions that have its code."""
    ends = np.cumsum(np.bincount(codes, minlength=count))
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])


def samples(
    ticks: TickBatch,
    settings: ModelSettings,
    step: int,
    warn: Callable[[str], object],
    on_ticks: Callable[[int], object],
) -> Iterator[Samples]:
    """One symbol after another, every `step` seconds from its first return to its last."""
    if (ticks.times == NO_TIME).all():
        raise InputError("--openmetrics needs times, and this file has none")
    positions, times = return_times(ticks, settings, warn)
    positions = positions[times != NO_TIME]
    times = times[times != NO_TIME]
    if (times < 0).any():
        warn("returns before 1970 are learned, but have no samples")
    count = len(ticks.symbols)
    groups = by_symbol(ticks.codes, count), by_symbol(ticks.codes[positions], count)
    for symbol, rows, returns in zip(ticks.symbols, *groups, strict=True):
        if not len(returns) or times[returns[-1]] < 0:
            continue
        # In whole seconds, rounded up. A clock that jumped ahead and came back has not moved.
        due = -(-np.minimum.accumulate(times[returns][::-1])[::-1] // SECOND)
        ends = np.searchsorted(rows, positions[returns], "right")
        own = dataclasses.replace(ticks[rows], symbols=[symbol], codes=np.zeros_like(rows))
        engine = Engine(settings)
        learned = 0
        for seconds in _sample_times(max(int(due[0]), 0), int(due[-1]), step):
            summaries = np.zeros(len(seconds), SUMMARY)
            details = np.zeros(len(seconds), READING_DETAIL)
            for i, end in enumerate(ends[np.searchsorted(due, seconds, "right") - 1].tolist()):
                if end > learned:
                    engine.learn(own[learned:end])
                    on_ticks(end - learned)
                    learned = end
                now = engine.read([symbol], int(seconds[i]) * SECOND)
                _put(summaries, i, now.summaries)
                _put(details, i, now.details)
            yield Samples(symbol, seconds, summaries, details)


def _put(rows: Records, i: int, row: Records) -> None:
    """As bytes, since numpy copies a record one field at a time."""
    rows[i : i + 1].view(np.uint8)[:] = row.view(np.uint8)
