"""Trading days, found from the ticks alone: where each ends, and how many a year has.

A day starts with the first return after a night, which includes that night's move. Where there is
no night, it starts 24 hours after the day before did.
"""

import math

import numpy as np

from voltrack.kernels.limits import DAY, HOUR, NO_TIME, YEAR
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner

SAME_DAY, NEXT_DAY, RESTART = range(3)  # after RESTART, the day under way is not to be used
SHORTEST_DAY = 20 * HOUR
_LONGEST_CLOSURE = 14  # days. Anything longer is a break in the data
_WEEKS = 50.0  # of memory

TRADING_DAYS = np.dtype(
    [
        ("start", "<i8"),  # of the day under way
        ("elapsed", "<i8"),  # calendar days from the first day's start to this one's
        ("has_nights", "<i8"),
        ("traded", "<f8", 7),  # how often each day of the week, counted from the first, has traded
    ]
)


def start(days: Records) -> None:
    days["start"] = NO_TIME


@inlined
def boundary(days: Record, time: int, after_night: bool) -> int:
    """What a return at `time` does to the day under way."""
    if days.start == NO_TIME or time < days.start:
        return RESTART
    length = time - days.start
    if after_night and days.elapsed == 0 and (length + 2 * HOUR) % DAY > 4 * HOUR:
        # The stream began in mid-session. Its first whole day runs to that time of the next.
        return SAME_DAY if length < DAY else RESTART
    return NEXT_DAY if length >= (SHORTEST_DAY if after_night else DAY) else SAME_DAY


@inner
def start_next(days: Record, time: int, after_night: bool) -> None:
    """Start the day that the return at `time` belongs to."""
    start = time if after_night else time - (time - days.start) % DAY
    passed = max((start - days.start + DAY // 2) // DAY, 1)
    if passed > _LONGEST_CLOSURE:
        days.elapsed += passed % 7 if days.elapsed >= 7 else 1
    else:
        for i in range(passed):
            rate = 1.0 / min(days.elapsed // 7 + 1.0, _WEEKS)
            days.traded[days.elapsed % 7] += rate * ((i == 0) - days.traded[days.elapsed % 7])
            days.elapsed += 1
    days.start = start
    days.has_nights = days.has_nights or after_night


@inlined
def per_year(days: Record) -> float:
    """Until a week has passed, a market with nights is taken to have weekends too."""
    if days.elapsed == 0:
        return math.nan
    week = 5.0 if days.has_nights else 7.0
    if days.elapsed >= 7:
        week = 0.0
        for i in range(7):
            week += days.traded[i]
    return week * YEAR / (7.0 * DAY)
