"""A factor for each 5 minutes of the day, for what the clock's 15-minute factors leave over.

Most are shrunk to nearly 1. One that stands out from the noise, such as the open or the time of
scheduled news, is believed.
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
        ("slot", "<i8"),  # the visit under way
        ("visit_sum", "<f8"),
        ("visit_count", "<f8"),
        ("revisits", "<f8"),
        ("signal", "<f8"),  # the variance of the slots' true factors
        ("noise", "<f8"),  # the variance of one visit about its slot's factor
        ("mean", "<f4", SLOTS),
        ("visits", "u1", SLOTS),
    ]
)


def start(slots: Records) -> None:
    slots["mean"], slots["noise"] = 1.0, 2.0


@inlined
def slot_of(local_time: int) -> int:
    """A return bears the time of its end, so one on a boundary belongs to the slot before."""
    return (local_time - 1) % DAY // (DAY // SLOTS)


@inlined
def _distance(mean: float) -> float:
    """About log(mean), and never beyond 2."""
    return 2.0 * (mean - 1.0) / (mean + 1.0)


@inlined
def factor(slots: Record, slot: int) -> float:
    mean, error = np.float64(slots.mean[slot]), slots.noise / max(slots.visits[slot], 1)
    spread = max(slots.signal, 0.0) + max(_distance(mean) ** 2 - _STANDS_OUT**2 * error, 0.0)
    return float(max(1.0 + (mean - 1.0) * spread / (spread + error), 0.01))


@inner
def _end_visit(slots: Record) -> None:
    slot, value = slots.slot, slots.visit_sum / slots.visit_count
    mean, visits = np.float64(slots.mean[slot]), slots.visits[slot]
    if visits:
        slots.revisits = min(slots.revisits + 1.0, 10.0 * SLOTS)
        rate, expected = 1.0 / (slots.revisits + SLOTS), factor(slots, slot)
        slots.signal += rate * (_distance(mean) * (value - 1.0) - slots.signal)
        surprise = min(value / expected, _LARGEST_RATIO) - 1.0
        slots.noise = max(slots.noise + rate * (surprise * surprise - slots.noise), 0.01)
    slots.visits[slot] = min(visits + 1, _MEMORY)
    slots.mean[slot] = mean + (value - mean) / slots.visits[slot]
    slots.visit_sum = slots.visit_count = 0.0


@inlined
def learn(slots: Record, slot: int, ratio: float) -> None:
    """Learn from a squared return over its forecast, as that was without this factor."""
    if slot != slots.slot and slots.visit_count > 0.0:
        _end_visit(slots)
    slots.slot = slot
    slots.visit_sum += min(ratio, _LARGEST_RATIO * factor(slots, slot))
    slots.visit_count += 1.0
