"""Measurements that take turns, so that a slow minute of the machine affects all equally."""

import statistics
import time
from collections.abc import Callable, Sequence

HEADER = ("Work", "Ours", "Peer", "Theirs", "Ratio", "Range of the ratio")
Row = tuple[object, ...]
Rounds = Sequence[float]


def seconds(work: Callable[[], object], times: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(times):
        work()
    return (time.perf_counter() - start) / times


def in_turn(*measures: Callable[[], float], rounds: int = 9) -> list[Rounds]:
    """Run the measures one after another, in rounds. Returns each one's result in each round."""
    results = [[measure() for measure in measures] for _ in range(rounds)]
    return list(zip(*results, strict=True))


def medians(*measures: Callable[[], float], rounds: int = 9) -> list[float]:
    return list(map(statistics.median, in_turn(*measures, rounds=rounds)))


def duration(value: float) -> str:
    scale, unit = (1e6, "µs") if value < 1e-3 else (1e3, "ms") if value < 1 else (1, "s")
    return f"{scale * value:.3g} {unit}"


def _ratio(above: Rounds, below: Rounds, words: str) -> tuple[str, str]:
    """The median of the rounds' ratios, and their lowest and highest."""
    ratios = [a / b for a, b in zip(above, below, strict=True)]
    span = f"{min(ratios):.3g}× to {max(ratios):.3g}×, in {len(ratios)} rounds"
    return f"{statistics.median(ratios):.3g}× {words}", span


def _times(work: str, ours: Rounds, peer: str, theirs: Rounds) -> Row:
    return work, duration(statistics.median(ours)), peer, duration(statistics.median(theirs))


def cost(work: str, ours: Rounds, peer: str, theirs: Rounds) -> Row:
    return *_times(work, ours, peer, theirs), *_ratio(ours, theirs, "the cost")


def speed(work: str, ours: Rounds, peer: str, theirs: Rounds) -> Row:
    return *_times(work, ours, peer, theirs), *_ratio(theirs, ours, "as fast")
