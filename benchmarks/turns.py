"""Consumers that run in turns of half a second, each frozen while the others have theirs.

A shared machine's speed drifts over seconds, by more than the differences to be measured.
"""

import signal
import time
from collections.abc import Callable
from dataclasses import dataclass

from tests.support.process import Process

_TURN, _MEASURE = 0.5, 30.0  # seconds of a consumer's own running time


@dataclass
class Runner:
    """`ticks` counts what it has consumed. It is measured past `start`, and short of `end`.

    `chore` is done once in each `chore_every` seconds of its running time, and on its clock.
    """

    process: Process
    ticks: Callable[[], int]
    start: int
    end: int
    chore: Callable[[], object] = lambda: None
    chore_every: float = 15.0
    _seconds: float = 0.0
    _first: int = 0
    _last: int = 0
    _chores: int = 0

    def freeze(self) -> int:
        if self.process.popen.poll() is not None:  # or it would only seem slow
            raise SystemExit(f"a consumer ended before its time:\n{self.process.log[-2000:]}")
        count = self.ticks()
        self.process.signal(signal.SIGSTOP)
        return count

    def begin(self) -> None:
        self._first = self._last = self.freeze()

    def take_turn(self) -> None:
        begun = time.perf_counter()
        self.process.signal(signal.SIGCONT)
        if self._seconds > self.chore_every * (self._chores + 0.5):
            self._chores += 1
            self.chore()
        time.sleep(max(begun + _TURN - time.perf_counter(), 0.0))
        if (count := self.freeze()) < self.end:
            self._last, self._seconds = count, self._seconds + time.perf_counter() - begun

    def tick_time(self) -> float:
        if self._last == self._first:
            raise SystemExit(f"nothing was consumed in its turns:\n{self.process.log[-2000:]}")
        return self._seconds / (self._last - self._first)


def tick_times(*runners: Runner) -> list[float]:
    """The seconds that a tick takes each. They are left running."""
    for runner in runners:
        runner.process.wait_for(lambda r=runner: r.ticks() > r.start, "its warm-up", 240)
    for runner in runners:
        runner.begin()
    for _ in range(round(_MEASURE / _TURN)):
        for runner in runners:
            runner.take_turn()
    for runner in runners:
        runner.process.signal(signal.SIGCONT)
    return [runner.tick_time() for runner in runners]
