"""Runs consumers in turns of half a second. While one consumer runs, the others are frozen.

The speed of a shared machine changes within seconds, by more than the differences that we measure.
Short turns spread those changes over all the consumers. In its turn, a consumer has every core.

A frozen consumer's clock keeps running. So the caller multiplies the consumer's intervals by the
number of consumers, and sets a session timeout that is longer than any wait.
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
    """One consumer that takes turns.

    `ticks` returns how many ticks the consumer has read. Only the ticks between `start` and `end`
    are measured. `chore` is called once in every `chore_every` seconds that the consumer runs, and
    its time counts as the consumer's. `offsets` collects the result of `committed` before the first
    measured turn, and after each one.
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
        """Let the consumer run for a turn. Returns its totals so far.

        Counting its ticks is work for the consumer, so the count is seldom requested.
        """
        if self.process.popen.poll() is not None:  # a dead consumer must not pass for a slow one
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
    """Freeze each consumer as soon as it is consuming, so that it keeps its backlog."""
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
    """Run each consumer for this many seconds, and fill its `blocks`. All end frozen.

    If a consumer's backlog runs out in a block, that block and its later blocks are left out.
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
