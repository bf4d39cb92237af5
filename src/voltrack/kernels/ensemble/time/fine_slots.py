"""A factor for each 5 minutes of the day, which refines the clock's 15-minute factors.

Most slots are shrunk nearly all the way to the coarse factor. One that stands out from the noise,
such as the open or the time of scheduled news, keeps its own.
"""

import numpy as np

from voltrack.kernels.limits import DAY
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner

SLOTS = 288
_MEMORY = 250  # visits
_LARGEST_RATIO = 25.0
_STANDS_OUT = 3.0  # standard errors

FINE_SLOTS = np.dtype(
    [
        ("slot", "<i8"),  # the visit under way, and its coarse factor
        ("coarse", "<f8"),
        ("visit_sum", "<f8"),
        ("visit_count", "<f8"),
        ("revisits", "<f8"),
        ("signal", "<f8"),  # the variance of the slots' true factors over the coarse ones
        ("noise", "<f8"),  # the variance of one visit about its slot's factor
        ("mean", "<f4", SLOTS),
        ("visits", "u1", SLOTS),
    ]
)


def start(slots: Records) -> None:
    slots["noise"] = 2.0


@inlined
def slot_of(local_time: int) -> int:
    """A return bears the time of its end, so one on a boundary belongs to the slot before."""
    return (local_time - 1) % DAY // (DAY // SLOTS)


@inlined
def _distance(ratio: float) -> float:
    """About log(ratio), and never beyond 2."""
    return 2.0 * (ratio - 1.0) / (ratio + 1.0)


@inlined
def factor(slots: Record, slot: int, coarse: float) -> float:
    visits = slots.visits[slot]
    if visits == 0:
        return coarse
    ratio = np.float64(slots.mean[slot]) / coarse
    error = slots.noise / visits
    spread = max(slots.signal, 0.0) + max(_distance(ratio) ** 2 - _STANDS_OUT**2 * error, 0.0)
    return float(coarse * max(1.0 + (ratio - 1.0) * spread / (spread + error), 0.01))


@inner
def _end_visit(slots: Record) -> None:
    slot = slots.slot
    coarse = slots.coarse
    value = slots.visit_sum / slots.visit_count
    mean = np.float64(slots.mean[slot])
    visits = slots.visits[slot]
    expected = factor(slots, slot, coarse)
    value = min(value, _LARGEST_RATIO * expected)
    if visits:
        slots.revisits = min(slots.revisits + 1.0, 10.0 * SLOTS)
        rate = 1.0 / (slots.revisits + SLOTS)
        surprise = value / expected - 1.0
        slots.signal += rate * (_distance(mean / coarse) * (value / coarse - 1.0) - slots.signal)
        slots.noise = max(slots.noise + rate * (surprise * surprise - slots.noise), 0.01)
    slots.visits[slot] = min(visits + 1, _MEMORY)
    slots.mean[slot] = mean + (value - mean) / slots.visits[slot]
    slots.visit_sum = slots.visit_count = 0.0


@inlined
def learn(slots: Record, slot: int, coarse: float, ratio: float) -> None:
    """Learn from a squared return over its forecast, as that was before any factor."""
    if slot != slots.slot and slots.visit_count > 0.0:
        _end_visit(slots)
    slots.slot = slot
    slots.coarse = coarse
    slots.visit_sum += ratio
    slots.visit_count += 1.0
