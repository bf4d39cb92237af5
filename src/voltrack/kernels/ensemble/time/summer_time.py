"""A market's summer time, found without being told its time zone.

The daily pattern is kept in local time, which is UTC plus `shift`. On each date when a common
calendar changes its clocks, and whenever a regular open moves by an hour, a likelihood-ratio test
starts between moving the shift and keeping it. The other choice is taken as soon as it fits clearly
better, or the open confirms it. A calendar that the market has followed is followed at once.
"""

import calendar

import numpy as np

from voltrack.kernels.limits import DAY, HOUR, MAX_TIME, MINUTE, NO_TIME, SECOND
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner

NO_CALENDAR = -1
_TEST_LENGTH = 6 * DAY
_THRESHOLD = 5.0  # of the log-likelihood ratio
# An open at the usual time adds 1 to the regularity, and any other takes _REGULAR off.
_REGULAR = 4
_MOST_REGULAR = 12
_SAME_TIME = 3 * MINUTE

# For North America, Europe and south-eastern Australia: the month in which clocks go forward and
# which of its Sundays, the same for going back, and the hour of that Sunday in UTC.
_CALENDARS = ((3, 1, 11, 0, 7), (3, -1, 10, -1, 1), (10, 0, 4, 0, -8))


def _sunday(year: int, month: int, which: int, hour: int) -> int:
    day = [week[-1] for week in calendar.Calendar().monthdayscalendar(year, month) if week[-1]]
    return calendar.timegm((year, month, day[which], hour, 0, 0)) * SECOND


# A row for each change: its time, its calendar, and the move of the clocks.
CHANGES = np.array(
    sorted(
        (_sunday(year, month, which, rule[4]), number, move)
        for year in range(1990, 2100)
        for number, rule in enumerate(_CALENDARS)
        for month, which, move in ((*rule[:2], HOUR), (*rule[2:4], -HOUR))
    )
)

SUMMER_TIME = np.dtype(
    [
        ("shift", "<i8"),
        ("calendar", "<i8"),  # the one that the market has followed
        ("next_change", "<i8"),  # of any calendar
        ("test_end", "<i8"),  # until then, the next three are the other choice and its evidence
        ("other_shift", "<i8"),
        ("other_calendar", "<i8"),
        ("evidence", "<f8"),
        ("open", "<i8"),  # the usual one, as a local time of day
        ("regularity", "<i8"),
    ]
)


def start(summers: Records) -> None:
    summers["calendar"] = NO_CALENDAR
    summers["next_change"] = summers["test_end"] = NO_TIME


@inlined
def _swap(summer: Record) -> None:
    summer.shift, summer.other_shift = summer.other_shift, summer.shift
    summer.calendar, summer.other_calendar = summer.other_calendar, summer.calendar
    summer.evidence = 0.0


@inlined
def _start_test(summer: Record, time: int, move: int, other_calendar: int) -> None:
    summer.other_shift = summer.shift + move
    summer.other_calendar = other_calendar
    summer.test_end = time + _TEST_LENGTH
    summer.evidence = 0.0


@inner
def follow_calendars(summer: Record, before: int, time: int) -> None:
    """Act on each change after `before` and up to `time`."""
    summer.next_change = MAX_TIME
    for i in range(len(CHANGES)):
        at = CHANGES[i, 0]
        number = CHANGES[i, 1]
        move = CHANGES[i, 2]
        if at > time:
            summer.next_change = at
            return
        if at > before:
            _start_test(summer, at, move, number)
            if summer.calendar == number:
                summer.calendar = NO_CALENDAR  # which the test goes back to, if this was wrong
                _swap(summer)


@inlined
def _apart(a: int, b: int) -> int:
    """How far two times of day are from each other."""
    return abs((a - b + DAY // 2) % DAY - DAY // 2)


@inner
def note_open(summer: Record, time: int) -> None:
    """`time` is that of the first return after a night or a weekend."""
    is_regular = summer.regularity >= _REGULAR
    if _apart(time + summer.shift, summer.open) <= _SAME_TIME:
        summer.regularity = min(summer.regularity + 1, _MOST_REGULAR)
        if is_regular:
            summer.test_end = NO_TIME
        return
    for move in (-HOUR, HOUR):
        if is_regular and _apart(time + summer.shift + move, summer.open) <= _SAME_TIME:
            if time < summer.test_end and summer.other_shift == summer.shift + move:
                _swap(summer)
            else:
                _start_test(summer, time, move, summer.calendar)
            return
    summer.regularity -= _REGULAR
    if summer.regularity <= 0:
        summer.open = (time + summer.shift) % DAY
        summer.regularity = 1


@inlined
def weigh(summer: Record, log_likelihood_ratio: float) -> None:
    """Add evidence for the other choice."""
    summer.evidence += log_likelihood_ratio
    if summer.evidence > _THRESHOLD:
        _swap(summer)
