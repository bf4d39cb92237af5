"""A symbol's past returns, summed by date and by hour on a clock that all symbols share.

The risk of a portfolio is worked out from these histories. Each history depends only on its own
symbol's returns, so the order between symbols cannot matter.

To save space, a return is stored as a 16-bit multiple of its date's *scale*. The scale is the
volatility that was forecast for that date. It is stored in steps from the symbol's first scale.
An entry of 0 means that there was no return. The next return then spans that entry too.
"""

import math

import numpy as np

from voltrack.kernels.limits import DAY, HOUR, MAX_RETURN, NO_TIME
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner

DATES = 4 * 364  # which hold about 1,000 trading days
HOURS = 60 * 24
EXACT_DATES = 16
UNITS = 1024.0  # of an entry, in one scale
STEPS = 16  # of a scale, in a doubling
MOST_STEPS = 40 * STEPS
# A date ends at 22:00 UTC, when New York has closed and Sydney has not opened.
CUT = 2 * HOUR
_LARGEST_ENTRY = 32767.0

HISTORY = np.dtype(
    [
        ("first_date", "<i8"),  # its returns are left out, as it may be only a part of a day
        ("date", "<i8"),  # of the last return, in days since 1970, or NO_TIME
        ("hour", "<i8"),  # the same, in hours
        ("first_scale", "<f8"),
        ("scale", "<f8"),  # of the last date, or 0
        ("hour_return", "<f8"),  # of the last hour, so far
        # Date number d is at d % (the ring's length), and so is each hour.
        ("exact_returns", "<f8", EXACT_DATES),
        ("scales", "<i2", DATES),
        ("by_date", "<i2", DATES),
        ("by_hour", "<i2", HOURS),
    ]
)


def start(histories: Records) -> None:
    for name in ("first_date", "date", "hour"):
        histories[name] = NO_TIME


@inlined
def date_of(time: int) -> int:
    return (time - 1 + CUT) // DAY


@inlined
def needs_scale(history: Record, time: int) -> bool:
    """Whether `start_date` must come before a return at `time` is added.

    A return that is late by a date joins the last date. An older one takes the history back.
    """
    return bool(history.scale == 0.0 or not history.date - 1 <= date_of(time) <= history.date)


@inlined
def _clear(ring: Record, last: int, new: int) -> None:
    """Empty the entries that a move from `last` to `new` passes, in either direction."""
    first = min(last, new) + 1
    for number in range(first, first + min(abs(new - last), len(ring))):
        ring[number % len(ring)] = 0
    ring[new % len(ring)] = 0


@inner
def start_date(history: Record, time: int, volatility: float) -> None:
    """Move to the date of `time`, for which `volatility` is forecast. It is 0 if none is known."""
    date = date_of(time)
    hour = (time - 1) // HOUR
    if history.date == NO_TIME:
        history.first_date = history.date = date
        history.hour = hour
    _clear(history.exact_returns, history.date, date)
    _clear(history.by_date, history.date, date)
    if hour < history.hour:
        _clear(history.by_hour, history.hour, hour)
        history.hour = hour
        history.hour_return = 0.0
    history.date = date
    history.first_date = min(history.first_date, date)
    if not volatility > 0.0:
        history.scale = 0.0
        return
    if history.first_scale == 0.0:
        history.first_scale = volatility
    doublings = math.log2(volatility) - math.log2(history.first_scale)
    steps = np.rint(min(max(STEPS * doublings, -MOST_STEPS), MOST_STEPS))
    history.scales[date % DATES] = steps
    history.scale = history.first_scale * 2.0 ** (steps / STEPS)


@inlined
def _entry(history: Record, r: float) -> float:
    return float(np.rint(min(max(UNITS * r / history.scale, -_LARGEST_ENTRY), _LARGEST_ENTRY)))


@inlined
def add(history: Record, r: float, time: int, has_hours: bool) -> None:
    """Add a return to its date and, if the returns come at least hourly, to its hour."""
    at = history.date % EXACT_DATES
    total = min(max(history.exact_returns[at] + r, -MAX_RETURN), MAX_RETURN)
    history.exact_returns[at] = total
    hour = (time - 1) // HOUR
    if hour > history.hour:
        _clear(history.by_hour, history.hour, hour)
        history.hour = hour
        history.hour_return = 0.0
    if history.scale == 0.0 or history.date == history.first_date:
        return
    history.by_date[history.date % DATES] = _entry(history, total)
    if has_hours:
        history.hour_return += r
        history.by_hour[history.hour % HOURS] = _entry(history, history.hour_return)
