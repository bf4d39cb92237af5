"""Ratios with their lowest and highest over the blocks or rounds, to tell a win from noise."""

from collections.abc import Callable, Sequence

from benchmarks.timing import duration


def ratio(ours: float, theirs: float, pairs: Sequence[tuple[float, float]]) -> tuple[str, str]:
    """Returns two cells: the peer's time divided by ours, and the range of that ratio.

    The range is taken over the pairs of our time and the peer's time.
    """
    return f"{theirs / ours:.3g}×", span([b / a for a, b in pairs], lambda value: f"{value:.3g}×")


def span(values: Sequence[float], show: Callable[[float], str] = duration) -> str:
    return f"{show(min(values))} to {show(max(values))}, of {len(values)}"
