"""Each symbol's last whole day's return, which a reading has beside the kernel's details."""

import math

import numpy as np

from voltrack.kernels.ensemble import summary
from voltrack.kernels.history import CUT, EXACT_DATES
from voltrack.kernels.limits import DAY, NO_TIME
from voltrack.kernels.numeric.jit import Floats, Ints, Records

_NAMES = list(summary.DETAIL.names or ())
READING_DETAIL = np.dtype(
    [*((name, summary.DETAIL[name]) for name in _NAMES), ("day_return", "f8")]
)


def _last_day_returns(states: Records, indexes: Ints, tick_is_day: Ints, now: int) -> Floats:
    """The return of the newest date that has ended by `now`, or NaN if there is no such date.

    The history holds 0 for a date with no returns, so such a date is passed over.
    """
    history = states["history"]
    last_date = history["date"][indexes]
    has_times = last_date != NO_TIME
    last_date = np.where(has_times, last_date, 0)
    has_ended = tick_is_day.astype(bool)
    if now != NO_TIME:
        has_ended |= (now + CUT) // DAY > last_date

    ages = np.arange(EXACT_DATES)
    dates = last_date[:, None] - ages
    returns = history["exact_returns"][indexes[:, None], dates % EXACT_DATES]
    is_whole = np.where(ages == 0, has_ended[:, None], returns != 0.0)
    is_whole &= has_times[:, None] & (dates > history["first_date"][indexes, None])
    newest = returns[np.arange(len(indexes)), is_whole.argmax(axis=1)]
    return np.where(is_whole.any(axis=1), newest, math.nan)


def with_day_returns(
    states: Records, indexes: Ints, summaries: Records, details: Records, now: int
) -> Records:
    """Return `details` as rows of `READING_DETAIL`."""
    rows = np.zeros(len(details), READING_DETAIL)
    rows[_NAMES] = details
    rows["day_return"] = _last_day_returns(states, indexes, summaries["tick_is_day"], now)
    return rows
