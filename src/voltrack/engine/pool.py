"""Many trackers in one array, addressed by slot."""

import functools
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from voltrack import arguments
from voltrack.engine import readings
from voltrack.kernels.ensemble import tracker
from voltrack.kernels.ensemble.state import BUFFER, RINGS, TRACKER, new_state
from voltrack.kernels.numeric.jit import Floats, Ints, Records, call

_TICKS_PER_THREAD = 256  # below this, waking a thread costs more than it saves
_PARTS_PER_THREAD = 4  # so that a slow core, or a busy symbol, holds up less of a batch
_MOST_GROWTH = 256  # slots at a time
_CARRIED_OVER = ("ticks", "refits", "failures", "scored", "loss", "ewma_loss", "breaches")


@functools.cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(64, thread_name_prefix="voltrack-bank")


if hasattr(os, "register_at_fork"):  # a child inherits the pool but not its threads
    os.register_at_fork(after_in_child=_helpers.cache_clear)


def _serve(*batch: object) -> None:
    call(tracker.learn_batch, tracker.workspace(), *batch)


class Pool:
    """Not safe for concurrent callers. Hold no view of `states` across `add`: it may move."""

    def __init__(self, refit_every: int, seasonal: bool, threads: int) -> None:
        every = arguments.whole("refit_every", refit_every, 1)
        self._fresh = new_state(every, arguments.flag("seasonal", seasonal))
        self._threads = arguments.whole("threads", threads, 1, 64)
        self._free: list[int] = []
        self.states: Records = np.zeros(0, TRACKER)

    def add(self, state: Records | None = None) -> int:
        if not self._free:
            had = len(self.states)
            size = had + min(max(had, 1), _MOST_GROWTH)
            try:  # in place, as a copy would double the peak of memory
                self.states.resize(size)
            except ValueError:
                self.states = np.concatenate([self.states, np.zeros(size - had, TRACKER)])
            self._free = list(range(size - 1, had - 1, -1))
        slot = self._free.pop()
        self.one(slot).view(np.uint8)[:] = (self._fresh if state is None else state).view(np.uint8)
        return slot

    def remove(self, slot: int) -> None:
        self._free.append(slot)

    def one(self, slot: int) -> Records:
        return self.states[slot : slot + 1]

    def learn(
        self, slots: Ints, returns: Floats, times: Ints, summaries: Records = tracker.NO_SUMMARIES
    ) -> Floats:
        """Learn a batch, and give the forecast made before each tick. See `learn_batch`."""
        most = max(len(slots) // _TICKS_PER_THREAD, 1)
        threads = min(self._threads, most)
        parts = min(_PARTS_PER_THREAD * threads, most) if threads > 1 else 1
        outs = np.zeros((threads, len(slots)))  # one each, or threads would share cache lines
        unclaimed = iter(range(parts))

        def work(out: Floats) -> None:
            for part in unclaimed:
                _serve(self.states, slots, returns, times, out, summaries, part, parts)

        others = [_helpers().submit(work, outs[i]) for i in range(1, threads)]
        try:
            work(outs[0])
        finally:
            for other in others:
                other.result()
        return np.asarray(outs.sum(axis=0))

    def rebuilt(self, old: Records) -> Records:
        """A tracker with this pool's settings that has learned `old`'s buffer, and its counts."""
        state, buffer = self._fresh.copy(), readings.buffer_of(old[0])
        slots, out = np.zeros(len(buffer.times), np.int64), np.empty(len(buffer.times))
        _serve(state, slots, buffer.returns, buffer.times, out, tracker.NO_SUMMARIES, 0, 1)
        forgotten = int(old["ticks"][0] - state["ticks"][0])
        for ring in RINGS:
            state[ring][0] = np.roll(state[ring][0], forgotten % BUFFER)
        state["next_refit"] += forgotten
        for field in _CARRIED_OVER:
            state[field] = old[field]
        return state
