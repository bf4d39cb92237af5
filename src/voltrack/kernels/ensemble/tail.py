"""Quantiles of the recent standardised returns. Only the lowest few are kept in sorted order.

A short position gains what a long position loses, so its tail holds the returns times -1.
"""

import math

import numpy as np

from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.numeric.jit import Floats, Record, inlined, inner, kernel_with_gil

LEVELS = (0.01, 0.025, 0.05)  # the levels whose breaches are counted
# The 5% quantile of 2,000 values needs the lowest 101. Keeping more makes a rescan rare.
_NEEDED = 101
_ROOM = 160
TAIL = np.dtype([("count", "<i8"), ("kept", "<i8"), ("lowest", "<f4", _ROOM)])
REBUILD = Rebuild()  # it must match the standardised returns, which are worked out again

# Beyond the worst return seen, the tail is taken to fall like loss ** -4.
_POWER = 0.25
_MAX_Z = 10.0  # so that one wrong print cannot rule the expected shortfall for a whole buffer


@inlined
def standardise(r: float, variance: float) -> float:
    return min(max(r / math.sqrt(variance), -_MAX_Z), _MAX_Z)


@inlined
def _insert(tail: Record, z: float) -> None:
    lowest = tail.lowest
    i = min(tail.kept, _ROOM - 1)
    tail.kept = i + 1
    while i > 0 and lowest[i - 1] > z:
        lowest[i] = lowest[i - 1]
        i -= 1
    lowest[i] = z


@inner
def _rescan(tail: Record, values: Floats, count: int, sign: float) -> None:
    tail.count = count
    tail.kept = 0
    for t in range(count):
        if tail.kept < _ROOM or sign * values[t] < tail.lowest[_ROOM - 1]:
            _insert(tail, sign * values[t])


@inner
def rescan(tail: Record, short_tail: Record, values: Floats, count: int) -> None:
    """Fill both tails from the first `count` values."""
    _rescan(tail, values, count, 1.0)
    _rescan(short_tail, values, count, -1.0)


@inlined
def _swap(tail: Record, ring: Floats, old: float, new: float, sign: float) -> None:
    """Follow the ring, in which `new` has replaced `old`. Both are multiplied by `sign` already."""
    lowest = tail.lowest
    if tail.count == len(ring):
        tail.count -= 1
        if old <= lowest[tail.kept - 1]:
            tail.kept -= 1
            for i in range(tail.kept):
                if lowest[i] >= old:
                    lowest[i] = lowest[i + 1]
    if (tail.kept == tail.count and tail.kept < _ROOM) or new < lowest[tail.kept - 1]:
        _insert(tail, new)
    tail.count += 1
    if tail.kept < min(_NEEDED, tail.count):
        _rescan(tail, ring, tail.count, sign)


@inner
def replace(tail: Record, short_tail: Record, ring: Floats, position: int, z: float) -> None:
    """Write z into the ring, and keep both tails in step with the ring."""
    old = np.float64(ring[position])
    ring[position] = z
    new = np.float64(ring[position])  # as the ring rounds it
    _swap(tail, ring, old, new, 1.0)
    _swap(short_tail, ring, -old, -new, -1.0)


@inlined
def _worst(ordered: Floats, count: int) -> float:
    return max(-np.float64(ordered[0]), 1.0) if count else 1.0


@inlined
def loss_quantile(ordered: Floats, count: int, level: float) -> float:
    """The loss that is exceeded with probability `level`.

    `ordered` holds the lowest of `count` standardised returns, in rising order.
    """
    rank = level * (count + 1)
    if rank < 1.0:
        return float(_worst(ordered, count) * rank**-_POWER)
    i = int(rank)
    low = np.float64(ordered[i - 1])
    high = np.float64(ordered[min(i, count - 1)])
    return max(-(low + (rank - i) * (high - low)), 0.0) + 0.0


@inlined
def mean_loss(ordered: Floats, count: int, level: float) -> float:
    """The mean of `loss_quantile` over the levels up to `level`."""
    rank = level * (count + 1)
    edge = loss_quantile(ordered, count, level)
    if rank < 1.0:
        return edge / (1.0 - _POWER)
    area = _worst(ordered, count) / (1.0 - _POWER)
    before = max(-np.float64(ordered[0]), 0.0)
    for i in range(1, int(rank)):
        loss = max(-np.float64(ordered[i]), 0.0)
        area = area + 0.5 * (before + loss)
        before = loss
    return float((area + 0.5 * (before + edge) * (rank - int(rank))) / rank)


@kernel_with_gil
def risk(ordered: Floats, count: int, level: float) -> tuple[float, float]:
    """Value at risk and expected shortfall of a return of variance 1."""
    return loss_quantile(ordered, count, level), mean_loss(ordered, count, level)
