"""The profile of a usual day: its ticks, its intervals, and each hour's share of its variance.

The functions take the record `daily.DAILY`. The rates of learning are for one day.
"""

from voltrack.kernels.ensemble.time import weekdays
from voltrack.kernels.limits import DAY, HOUR, MINUTE
from voltrack.kernels.numeric.jit import Record, inlined, inner

INTERVAL = 5 * MINUTE
NIGHT = 24  # the row after the hours'
_USUAL_RATE = 0.05
_SHARE_RATE = 0.02
_PROGRESS_RATE = 0.3
AUTOCORRELATION_RATE = 0.012


@inlined
def interval_length(usual_spacing: int) -> int:
    return max(usual_spacing, INTERVAL)


@inlined
def row_of(local_time: int) -> int:
    return (local_time - 1) % DAY // HOUR


@inlined
def _share_in(day: Record, row: int) -> float:
    seen = day.share_days[row]
    return float((seen * day.shares[row] + 1.0 / day.usual_intervals) / (seen + 1.0))


@inlined
def open_share(day: Record) -> float:
    """The usual share of a day's variance in the interval under way."""
    return _share_in(day, day.row)


@inlined
def share_at(day: Record, local_time: int) -> float:
    """The usual share of a day's variance in an interval that ends at this time."""
    return _share_in(day, row_of(local_time))


@inlined
def night_share(day: Record) -> float:
    return float(day.shares[NIGHT])


@inlined
def session(day: Record) -> float:
    """The trading time in a day. With no profile, a market that has weekends gets 8 hours."""
    if day.profiled_days:
        return float(day.usual_intervals * day.length)
    return float(DAY if weekdays.never_closes(day.calendar.week) else DAY // 3)


@inlined
def progress(day: Record) -> float:
    """The share of the day under way that has passed."""
    return float(min(day.today.progress / day.usual_progress, 1.0))


@inlined
def weekday_factor(day: Record, date: int) -> float:
    """The factor of the whole day that starts on `date`, at the time of day that it is now."""
    week = day.calendar.week
    first = weekdays.factor_on(week, date)
    second = weekdays.factor_on(week, weekdays.next_date(week, date))
    if not day.profiled_days:
        return max(first, second)
    return first + progress(day) * (second - first)


@inner
def learn(day: Record, usual_spacing: int) -> None:
    today = day.today
    if day.profiled_days:
        rate = max(_PROGRESS_RATE, 1.0 / day.profiled_days)
        day.usual_progress += rate * (today.progress - day.usual_progress)
    day.length = interval_length(usual_spacing)
    day.profiled_days += 1.0
    day.counted_days += 1.0
    young = 1.0 / day.profiled_days
    rho = min(max(today.products / today.clipped_squares, -1.0), 1.0)
    day.autocorrelation += max(AUTOCORRELATION_RATE, young) * (rho - day.autocorrelation)
    day.usual_ticks += max(_USUAL_RATE, 1.0 / day.counted_days) * (today.ticks - day.usual_ticks)
    day.usual_intervals += max(_USUAL_RATE, young) * (today.intervals - day.usual_intervals)
    for row in range(NIGHT + 1):
        if day.hour_intervals[row]:
            share = day.hour_squares[row] / today.clipped_squares / day.hour_intervals[row]
            day.share_days[row] = min(day.share_days[row] + 1.0, 1.0 / _SHARE_RATE)
            day.shares[row] += (share - day.shares[row]) / day.share_days[row]


@inner
def change_spacing(day: Record, usual_spacing: int) -> None:
    """Restate the profile for intraday returns at another spacing."""
    if day.days == 0.0:
        return
    ratio = interval_length(usual_spacing) / day.length
    day.length = interval_length(usual_spacing)
    day.usual_intervals /= ratio
    day.usual_ticks = day.usual_intervals * day.length / usual_spacing
    day.counted_days = 0.0
    for row in range(NIGHT):
        day.shares[row] *= ratio
