"""Measurements taken in turn, so that a slow minute hurts each alike."""

import statistics
import time
from collections.abc import Callable

from benchmarks.tables import verdict

HEADER = ("Work", "Ours", "Peer", "Theirs", "Ratio", "Target", "")
Row = tuple[object, ...]


def seconds(work: Callable[[], object], times: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(times):
        work()
    return (time.perf_counter() - start) / times


def medians(*measures: Callable[[], float], rounds: int = 9) -> list[float]:
    results = [[measure() for measure in measures] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*results, strict=True)]


def duration(value: float) -> str:
    scale, unit = (1e6, "µs") if value < 1e-3 else (1e3, "ms") if value < 1 else (1, "s")
    return f"{scale * value:.3g} {unit}"


def costs_at_most(work: str, ours: float, peer: str, theirs: float, target: float) -> Row:
    ratio = ours / theirs
    shown = f"{ratio:.2f}× the cost", f"at most {target:g}×", verdict(ratio <= target)
    return work, duration(ours), peer, duration(theirs), *shown


def faster(work: str, ours: float, peer: str, theirs: float, target: float | None) -> Row:
    ratio = theirs / ours
    judged = (f"{target:g}×", verdict(ratio >= target)) if target else ("", "")
    return work, duration(ours), peer, duration(theirs), f"{ratio:.3g}× as fast", *judged
