"""The sampler pool: a sampler for each slot, and the ticks that wait in it."""

import zlib
from typing import NamedTuple

import numpy as np

from voltrack.engine import layouts, migration
from voltrack.engine.ticks import TickBatch
from voltrack.errors import StateError
from voltrack.kernels import sampling
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Bools, Ints, Records, call
from voltrack.kernels.sampling import QUEUED

_NONE_WAITING = np.zeros(0, QUEUED)
_BYTES = np.dtype((np.void, QUEUED.itemsize))  # numpy copies a record one field at a time


class Sampled(NamedTuple):
    """What a batch of ticks came to."""

    status: Ints  # of each tick
    counts: Ints  # by status, with the ticks of earlier batches that were left out now
    returns: Records  # of `sampling.SAMPLED`


class SamplerPool:
    """A sampler for each of the tracker pool's slots. Not safe for concurrent callers."""

    def __init__(self, bar: int) -> None:
        self._bar = bar
        self._samplers = np.zeros(0, sampling.SAMPLER)
        self._queues: dict[int, Records] = {}  # none is empty, or is ever changed in place

    def put(self, slot: int, sampler: Records, queue: Records = _NONE_WAITING) -> None:
        if slot >= len(self._samplers):
            self._samplers = np.resize(self._samplers, 2 * slot + 1)
        self._samplers[slot] = sampler[0]
        self._set_queue(slot, queue)

    def get(self, slot: int) -> tuple[Records, Records]:
        """A copy of its sampler, and its queue."""
        return self._samplers[[slot]], self._queues.get(slot, _NONE_WAITING)

    def remove(self, slot: int) -> None:
        self._queues.pop(slot, None)

    def _set_queue(self, slot: int, queue: Records) -> None:
        if len(queue):
            self._queues[slot] = queue
        else:
            self.remove(slot)

    def break_prices(self) -> None:
        self._samplers["broken"] = True

    def has_unused(self, slots: Ints) -> Bools:
        """Whether each has an open bar, or ticks that wait."""
        return np.asarray(
            (self._samplers["bar"][slots] != NO_TIME) | np.isin(slots, [*self._queues])
        )

    def sample(self, slots: Ints, ticks: TickBatch, grace: int, now: int = NO_TIME) -> Sampled:
        """With a time for `now`, the ticks are not read: each slot is moved on to that time."""
        n = len(slots)
        here = []
        bounds = np.zeros((0, 2), np.int64)
        queue = np.zeros(2, QUEUED)
        room = n
        if grace or self._queues:
            arriving = np.bincount(slots[slots >= 0], minlength=len(self._samplers))
            here = np.flatnonzero(arriving).tolist()
            bounds, queue = self._gather(here, arriving)
            room = len(queue) + len(here)
        columns = (
            np.array(ticks.times, np.int64),
            np.array(ticks.values, np.float64),
            np.array(ticks.is_price, np.bool_),
            np.array(ticks.trade_ids, np.int64),
            np.array([] if ticks.ranges is None else ticks.ranges, sampling.RANGE),
            np.array([] if ticks.quotes is None else ticks.quotes, np.float64, order="C").reshape(
                -1, 2
            ),
            np.array([] if ticks.channels is None else ticks.channels, sampling.CHANNEL),
        )
        status = np.empty(n, np.int64)
        earlier = np.zeros(sampling.STATUSES, np.int64)
        # Each tick gives at most one return, and each bar that was open one more.
        out = np.empty(room + min(n, len(self._samplers)) + 1, sampling.SAMPLED)
        timing = (self._bar, grace, now)
        results = (status, earlier, out)
        count = call(
            sampling.sample, self._samplers, *timing, slots, *columns, queue, bounds, *results
        )
        queue["position"] = -1
        for slot, (head, tail) in zip(here, bounds[here].tolist(), strict=True):
            self._set_queue(slot, queue.view(_BYTES)[head:tail].copy().view(QUEUED))
        return Sampled(status, earlier + np.bincount(status, minlength=len(earlier)), out[:count])

    def _gather(self, slots: list[int], arriving: Ints) -> tuple[Ints, Records]:
        """The slots' queues in one array, each with room for the ticks that arrive."""
        queues = [self._queues.get(slot, _NONE_WAITING) for slot in slots]
        lengths = np.array([len(queue) for queue in queues], np.int64)
        sizes = lengths + arriving[slots]
        bounds = np.zeros((len(arriving), 2), np.int64)
        heads = np.cumsum(sizes) - sizes
        bounds[slots, 0] = heads
        bounds[slots, 1] = heads + lengths
        whole = np.zeros(sizes.sum() + 2, _BYTES)
        for head, queue in zip(heads.tolist(), queues, strict=True):
            whole[head : head + len(queue)] = queue.view(_BYTES)
        return bounds, whole.view(QUEUED)


def pack_queue(queue: Records) -> bytes:
    return zlib.compress(queue.tobytes(), 1)


def unpack_queue(version: int, data: bytes | None) -> Records:
    if data is None:
        return _NONE_WAITING
    try:
        stored = np.frombuffer(zlib.decompress(data), layouts.of_version(version).records["queued"])
    except (zlib.error, KeyError, TypeError, ValueError):
        raise StateError("the stored state is corrupt: its waiting ticks cannot be read") from None
    queue = np.zeros(len(stored), QUEUED)
    migration.copy_fields(stored, queue)
    return queue
