"""Trading days, found from the ticks alone: where each starts, its date, and how many a year has.

A day starts with the first return after a night, so the day includes that night's move. Where there
is no night, a day starts 24 hours after the day before did. A daily return is a whole day.
"""

import math

import numpy as np

from voltrack.kernels.ensemble.time import weekdays
from voltrack.kernels.ensemble.time.weekdays import WEEKDAYS
from voltrack.kernels.limits import DAY, HOUR, NO_TIME, YEAR
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner

# What a return does to the day under way. After RESTART, that day is not to be used.
SAME_DAY, NEXT_DAY, RESTART = range(3)
SHORTEST_NIGHT = 4 * HOUR
SHORTEST_DAY = DAY - SHORTEST_NIGHT
LONGEST_DAY = 36 * HOUR
_LONGEST_CLOSURE = 14  # days. Anything longer is a break in the data

TRADING_DAYS = np.dtype(
    [
        ("start", "<i8"),  # of the day under way
        ("date", "<i8"),  # of that day, in days since 1970
        ("is_over", "<i8"),  # whether that day was one daily return, and so has ended
        ("elapsed", "<i8"),  # calendar days from the first day to that day
        ("has_nights", "<i8"),  # a market with nights is taken to have weekends too
        ("week", WEEKDAYS),
    ]
)


def start(days: Records) -> None:
    days["start"] = NO_TIME
    weekdays.start(days["week"])


@inlined
def whole_days(elapsed: int) -> int:
    """The nearest number of days, and at least one."""
    return max((elapsed + DAY // 2) // DAY, 1)


@inlined
def is_whole_days(elapsed: int) -> bool:
    """Whether two times are at least a day apart, and at about the same time of day."""
    return abs(elapsed - whole_days(elapsed) * DAY) <= SHORTEST_NIGHT


@inlined
def boundary(days: Record, time: int, night: int) -> int:
    """What a return at `time` does. `night` is the length of the night before it, or else 0."""
    if days.start == NO_TIME or time < days.start:
        return RESTART
    if days.is_over:
        return NEXT_DAY
    length = time - days.start
    if night and days.elapsed == 0 and (length + 2 * HOUR) % DAY > SHORTEST_NIGHT:
        # The stream began in mid-session. Its first whole day runs to that time of the next.
        return SAME_DAY if length < DAY else RESTART
    is_over = night >= DAY // 2 or length >= (SHORTEST_DAY if night else DAY)
    return NEXT_DAY if is_over else SAME_DAY


@inlined
def date_of_open(time: int) -> int:
    """The date of a day that opens at `time`. An open late in the evening is the next date's."""
    return (time + SHORTEST_NIGHT) // DAY


@inlined
def restart(days: Record, time: int) -> None:
    days.start = time
    days.date = date_of_open(time)
    days.is_over = False


@inlined
def _leave_daily_dates(days: Record, time: int) -> None:
    """Line up the weekdays of daily returns, whose stamps may be a date off, with true dates."""
    week = days.week
    if days.start % DAY == 0 and time - days.start < HOUR:  # each bore the midnight at its end
        weekdays.move_back(week)
        days.date -= 1
    days.has_nights = weekdays.days_a_week(week, True) < 6.0
    for date in range(7):
        if days.has_nights and weekdays.is_weekend(date) and week.traded[date] > 0.5:
            for i in range(7):  # each bore a local midnight, which is the date before in UTC
                week.visits[i] = 0.0


@inner
def start_next(days: Record, time: int, night: int, is_whole: bool, is_late: bool) -> None:
    """Start the day that the return at `time` belongs to.

    With `is_whole` that return is the whole day. With `is_late` it covers most of the day.
    """
    start = time if night or is_whole or days.is_over else time - (time - days.start) % DAY
    if is_whole and days.is_over:
        date = days.date + whole_days(time - days.start)  # summer time may cross midnight
    elif is_whole:
        date = time // DAY
    elif is_late:
        date = (time - 1) // DAY
    else:
        date = date_of_open(start)
    if days.is_over and not is_whole:
        _leave_daily_dates(days, time)
    elif night:
        days.has_nights = True

    passed = date - days.date
    if passed <= _LONGEST_CLOSURE:
        for i in range(passed):
            weekdays.visit(days.week, days.date + i, i == 0)
    weekdays.find_steps(days.week, days.has_nights != 0)
    days.elapsed += min(max(passed, 1), _LONGEST_CLOSURE)
    days.start = start
    days.date = date
    days.is_over = False


@inlined
def per_year(days: Record) -> float:
    if days.elapsed == 0:
        return math.nan
    return weekdays.days_a_week(days.week, days.has_nights != 0) * YEAR / (7.0 * DAY)
