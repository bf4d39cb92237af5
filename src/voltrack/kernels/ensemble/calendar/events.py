"""The record of a scheduled event. A symbol's schedule is an array of them, sorted by time."""

import numpy as np

from voltrack.kernels.limits import DAY
from voltrack.kernels.numeric.jit import Ints, Records, inlined, inner

NEWS, CLOSED, SPLIT, DIVIDEND = range(4)
NAME_WORDS = 6  # of 8 bytes each
# A kernel ignores each event that is more than this before the last return, so a schedule may drop
# those. An event that has only a date may act on the next trading day, after a long weekend.
LOOKBACK = 10 * DAY
EARLIEST = DAY  # such an event may also act this long before its date begins in UTC

EVENT = np.dtype(
    [
        ("time", "<i8"),  # for a date, its midnight in UTC
        ("is_date", "<i8"),
        ("type", "<i8"),
        ("kind", "<i8"),  # a hash of the kind's name
        ("value", "<f8"),  # a split's ratio, a dividend's amount, or the hours of a closure
        ("name", "<i8", NAME_WORDS),  # the start of the kind's name, as UTF-8 padded with zeros
    ]
)
NO_EVENTS = np.zeros(0, EVENT)
NO_BOUNDS = np.zeros((0, 2), np.int64)


@inner
def first_after(events: Records, time: int) -> int:
    """The position of the first event that is later than `time`."""
    low = 0
    high = len(events)
    while low < high:
        middle = (low + high) // 2
        if events[middle].time <= time:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def near(events: Records, start: int, end: int) -> tuple[int, int]:
    """The positions from and to which events may act between two times."""
    return first_after(events, start - LOOKBACK), first_after(events, end + EARLIEST)


@inlined
def bounds_of(schedules: Records, bounds: Ints, index: int) -> tuple[int, int]:
    """Where one tracker's events lie in `schedules`. With no `bounds`, a tracker has them all."""
    if len(bounds) == 0:
        return 0, len(schedules)
    return bounds[index, 0], bounds[index, 1]
