"""Consumers that run in turns of half a second, each frozen while the others have theirs.

A shared machine's speed drifts over seconds, by more than the differences to be measured. Each has
every core in its turn. Its clock runs on while it is frozen, so the caller stretches its intervals
by the number of consumers, and gives it a session timeout that outlasts any wait.
"""

import signal
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from harness.process import Process, wait_for

SESSION_TIMEOUT = 240  # seconds
TURN = 0.5  # seconds
LEAD_IN = 3  # turns that are not measured


class Block(NamedTuple):
    """Several turns of one consumer."""

    seconds: float
    ticks: int


def tick_time(blocks: Sequence[Block]) -> float:
    return sum(block.seconds for block in blocks) / max(sum(block.ticks for block in blocks), 1)


@dataclass
class Runner:
    """`ticks` counts what it has consumed. It is measured past `start`, and short of `end`.

    `chore` is done once in each `chore_every` seconds of its running time, and on its clock.
    `offsets` gathers what `committed` gives after each measured turn, and before the first.
    """

    process: Process
    ticks: Callable[[], int]
    committed: Callable[[], int]
    start: int
    end: int
    chore: Callable[[], object] = lambda: None
    chore_every: float = 15.0
    blocks: list[Block] = field(default_factory=list)
    offsets: set[int] = field(default_factory=set)
    _seconds: float = 0.0
    _chores: int = 0

    def take_turn(self, length: float, count: bool) -> Block:
        """Gives its totals so far. Counting is work for the consumer, so it is seldom asked for."""
        if self.process.popen.poll() is not None:  # or it would only seem slow
            raise SystemExit(f"a consumer ended before its time:\n{self.process.log[-2000:]}")
        begun = time.perf_counter()
        self.process.signal(signal.SIGCONT)
        if self._seconds > self.chore_every * (self._chores + 0.5):
            self._chores += 1
            self.chore()
        time.sleep(max(begun + length - time.perf_counter(), 0.0))
        ticks = self.ticks() if count else 0
        self.process.signal(signal.SIGSTOP)
        self._seconds += time.perf_counter() - begun
        return Block(self._seconds, ticks)


def _line_up(runners: Sequence[Runner]) -> None:
    """Freeze each as soon as it is under way, so that it does not use up its backlog."""
    waiting = list(runners)

    def all_frozen() -> bool:
        for runner in list(waiting):
            if runner.process.popen.poll() is not None:
                raise SystemExit(f"a consumer did not start:\n{runner.process.log[-2000:]}")
            if runner.ticks() > runner.start:
                runner.process.signal(signal.SIGSTOP)
                waiting.remove(runner)
        return not waiting

    wait_for(all_frozen, lambda: f"a start:\n{waiting[0].process.log[-2000:]}", SESSION_TIMEOUT)


def _rounds(runners: Sequence[Runner], turns: int, length: float) -> list[Block]:
    for left in reversed(range(turns)):
        totals = [runner.take_turn(length, count=not left) for runner in runners]
        for runner in runners:
            runner.offsets.add(runner.committed())
    return totals


def run(runners: Sequence[Runner], seconds: float, blocks: int) -> None:
    """Give each so many seconds, and fill its `blocks`. They are left frozen.

    A block in which a consumer's backlog ran out is left out, as are its later ones.
    """
    turns = max(round(seconds / blocks / TURN), 1)
    length = seconds / blocks / turns
    _line_up(runners)
    before = _rounds(runners, LEAD_IN, length)
    for runner in runners:
        runner.offsets = {runner.committed()}
    for _ in range(blocks):
        after = _rounds(runners, turns, length)
        for runner, old, new in zip(runners, before, after, strict=True):
            if new.ticks < runner.end:
                runner.blocks.append(Block(new.seconds - old.seconds, new.ticks - old.ticks))
        before = after
    for runner in runners:
        if not any(block.ticks for block in runner.blocks):
            fault = "consumed nothing in its turns" if runner.blocks else "ran out of records"
            raise SystemExit(f"a consumer {fault}:\n{runner.process.log[-2000:]}")
