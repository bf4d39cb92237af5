"""The sampler pool: a sampler for each symbol, and the symbol's queue of ticks.

With a grace period, a tick is queued for that period, so that an earlier tick can still go first.
"""

import zlib
from typing import Any, NamedTuple

import numpy as np

from voltrack.engine.records import unpack_array
from voltrack.engine.ticks import TickBatch
from voltrack.kernels import sampling
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Bools, Floats, Ints, Records, call
from voltrack.kernels.sampling import QUEUED

EMPTY_QUEUE = np.zeros(0, QUEUED)
# A queued tick as plain bytes, which is quicker to copy: numpy copies a record field by field.
_BYTES = np.dtype((np.void, QUEUED.itemsize))
_SCRATCH = 2  # entries that the kernel needs at the end of the array of queues


class Sampled(NamedTuple):
    """The result of sampling one batch."""

    status: Ints  # of each tick
    counts: Ints  # as in `engine.Outcome`
    returns: Records  # of `sampling.SAMPLED`


def _columns(ticks: TickBatch) -> tuple[Any, ...]:
    """A batch's columns in the types that the kernel was compiled for. Absent ones are empty."""
    quotes = np.array([] if ticks.quotes is None else ticks.quotes, np.float64, order="C")
    return (
        np.array(ticks.times, np.int64),
        np.array(ticks.values, np.float64),
        np.array(ticks.is_price, np.bool_),
        np.array(ticks.trade_ids, np.int64),
        np.array([] if ticks.ranges is None else ticks.ranges, sampling.RANGE),
        quotes.reshape(-1, 2),
        np.array([] if ticks.channels is None else ticks.channels, sampling.CHANNEL),
    )


class SamplerPool:
    """A sampler for each index of the tracker pool. Only one thread may use it at a time."""

    def __init__(self, bar: int) -> None:
        self._bar = bar
        self._samplers = np.zeros(0, sampling.SAMPLER)
        # By index. An empty queue has no entry. A queue is replaced whole, and never edited.
        self._queues: dict[int, Records] = {}

    def put(self, index: int, sampler: Records, queue: Records = EMPTY_QUEUE) -> None:
        if index >= len(self._samplers):
            self._samplers = np.resize(self._samplers, 2 * index + 1)
        self._samplers[index] = sampler[0]
        self._set_queue(index, queue)

    def get(self, index: int) -> tuple[Records, Records]:
        """A copy of a symbol's sampler, and its queue."""
        return self._samplers[[index]], self._queues.get(index, EMPTY_QUEUE)

    def remove(self, index: int) -> None:
        self._queues.pop(index, None)

    def _set_queue(self, index: int, queue: Records) -> None:
        if len(queue):
            self._queues[index] = queue
        else:
            self._queues.pop(index, None)

    def break_prices(self) -> None:
        self._samplers["broken"] = True

    def log_prices(self, indexes: Ints) -> Floats:
        """The log price that each symbol's next return starts from, or NaN."""
        return np.asarray(self._samplers["price"][indexes])

    def has_unlearned_ticks(self, indexes: Ints) -> Bools:
        """For each index, whether the symbol has an open bar or a queued tick."""
        has_open_bar = self._samplers["bar"][indexes] != NO_TIME
        return np.asarray(has_open_bar | np.isin(indexes, list(self._queues)))

    def sample(self, indexes: Ints, ticks: TickBatch, grace: int, now: int = NO_TIME) -> Sampled:
        """Turn ticks into returns. `indexes` has the index of each tick's symbol.

        If `now` is a time, `ticks` is ignored, and each symbol in `indexes` moves on to that time.
        """
        if grace or self._queues:
            arriving = np.bincount(indexes[indexes >= 0], minlength=len(self._samplers))
            in_batch = np.flatnonzero(arriving).tolist()
            bounds, queues = self._join_queues(in_batch, arriving)
            most_ticks = len(queues) + len(in_batch)
        else:
            in_batch = []
            bounds = np.zeros((0, 2), np.int64)
            queues = np.zeros(_SCRATCH, QUEUED)
            most_ticks = len(indexes)

        # Each tick completes at most one return, and each bar that was open at most one more.
        most_open_bars = min(len(indexes), len(self._samplers))
        returns = np.empty(most_ticks + most_open_bars + 1, sampling.SAMPLED)
        status = np.empty(len(indexes), np.int64)
        earlier_counts = np.zeros(sampling.STATUSES, np.int64)
        inputs = self._samplers, self._bar, grace, now, indexes, *_columns(ticks), queues, bounds
        found = call(sampling.sample, *inputs, status, earlier_counts, returns)

        queues["position"] = -1  # the ticks that stay queued are not in the next batch
        for index, (head, tail) in zip(in_batch, bounds[in_batch].tolist(), strict=True):
            self._set_queue(index, queues.view(_BYTES)[head:tail].copy().view(QUEUED))
        counts = earlier_counts + np.bincount(status, minlength=sampling.STATUSES)
        return Sampled(status, counts, returns[:found])

    def _join_queues(self, indexes: list[int], arriving: Ints) -> tuple[Ints, Records]:
        """Put these symbols' queues in one array, each with room for its `arriving` ticks.

        Returns the start and the end of each index's queue in that array, and the array.
        """
        queues = [self._queues.get(index, EMPTY_QUEUE) for index in indexes]
        lengths = np.array([len(queue) for queue in queues], np.int64)
        sizes = lengths + arriving[indexes]
        heads = np.cumsum(sizes) - sizes
        bounds = np.zeros((len(arriving), 2), np.int64)
        bounds[indexes, 0] = heads
        bounds[indexes, 1] = heads + lengths
        joined = np.zeros(sizes.sum() + _SCRATCH, _BYTES)
        for head, queue in zip(heads.tolist(), queues, strict=True):
            joined[head : head + len(queue)] = queue.view(_BYTES)
        return bounds, joined.view(QUEUED)


def pack_queue(queue: Records) -> bytes:
    return zlib.compress(queue.tobytes(), 1)


def unpack_queue(version: int, data: bytes | None) -> Records:
    return EMPTY_QUEUE if data is None else unpack_array(version, "queued", data, "queued ticks")
