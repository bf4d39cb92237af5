"""The days of the week: which of them trade, and how their variances differ.

A date is a number of days since 1970. The arrays have an entry for each `date % 7`.
"""

import numpy as np

from voltrack.kernels.numeric.jit import Record, Records, inlined, inner

_SATURDAY = 2  # as `date % 7`
_SUNDAY = 3
_MEMORY = 50.0  # weeks
_SELDOM = 0.25  # a weekday is closed if it trades less than this, beside the busiest weekday
_LARGEST_RATIO = 10.0
_SMALLEST_FACTOR = 0.05
_DOUBT = 1.5  # single days must differ by this many times their noise to get their own factors

WEEKDAYS = np.dtype(
    [
        ("visits", "<f8", 7),  # how often each weekday has passed
        ("traded", "<f8", 7),  # the share of those visits that had a return
        ("step", "<i8", 7),  # days from each weekday to the next weekday that trades
        ("mean", "<f8", 7),  # of a day's variance over its forecast with no factor
        ("precision", "<f8", 7),  # of that mean
        ("factor", "<f8", 7),
    ]
)


def start(weeks: Records) -> None:
    weeks["step"] = 1
    weeks["factor"] = 1.0


@inlined
def is_weekend(date: int) -> bool:
    return date % 7 == _SATURDAY or date % 7 == _SUNDAY


@inlined
def trades_on(week: Record, date: int) -> bool:
    return bool(week.step[(date - 1) % 7] == 1)


@inlined
def never_closes(week: Record) -> bool:
    return trades_on(week, _SATURDAY) and trades_on(week, _SUNDAY)


@inlined
def next_date(week: Record, date: int) -> int:
    """The first trading date after `date`."""
    return int(date + week.step[date % 7])


@inlined
def factor_on(week: Record, date: int) -> float:
    return float(week.factor[date % 7])


@inlined
def _traded(week: Record, date: int, has_weekends: bool) -> float:
    """How often this weekday trades. `has_weekends` decides until the weekday has passed once."""
    if week.visits[date % 7] > 0.0:
        return float(week.traded[date % 7])
    return 0.0 if has_weekends and is_weekend(date) else 1.0


@inner
def days_a_week(week: Record, has_weekends: bool) -> float:
    total = 0.0
    for date in range(7):
        total += _traded(week, date, has_weekends)
    return total


@inner
def find_steps(week: Record, has_weekends: bool) -> None:
    busiest = 0.0
    for date in range(7):
        busiest = max(busiest, _traded(week, date, has_weekends))
    for date in range(7):
        step = 1
        while step < 7 and _traded(week, date + step, has_weekends) < _SELDOM * busiest:
            step += 1
        week.step[date] = step


@inlined
def visit(week: Record, date: int, has_traded: bool) -> None:
    i = date % 7
    week.visits[i] = min(week.visits[i] + 1.0, _MEMORY)
    week.traded[i] += (has_traded - week.traded[i]) / week.visits[i]


@inner
def move_back(week: Record) -> None:
    """Give each weekday what was learned for the day after it."""
    for i in range(6):
        week.visits[i], week.visits[i + 1] = week.visits[i + 1], week.visits[i]
        week.traded[i], week.traded[i + 1] = week.traded[i + 1], week.traded[i]
        week.mean[i], week.mean[i + 1] = week.mean[i + 1], week.mean[i]
        week.precision[i], week.precision[i + 1] = week.precision[i + 1], week.precision[i]
        week.factor[i], week.factor[i + 1] = week.factor[i + 1], week.factor[i]


@inlined
def _distance(a: float, b: float) -> float:
    """About log(a / b), and never beyond 2."""
    return 2.0 * (a - b) / (a + b) if a + b > 0.0 else 0.0


@inlined
def _pooled(week: Record, of_weekend: bool) -> tuple[float, float]:
    """The mean of the weekend's two days, or else of the other five, and that mean's precision."""
    total = 0.0
    precision = 0.0
    for date in range(7):
        if is_weekend(date) == of_weekend:
            total += week.precision[date] * week.mean[date]
            precision += week.precision[date]
    return (total / precision if precision else 0.0), precision


@inner
def _find_factors(week: Record) -> None:
    """Shrink each weekday's mean by as much as its distance from the others could be noise.

    First the weekend is compared with the rest of the week, since that difference is the usual
    one. Then each day is compared with its own part of the week.
    """
    weekend, weekend_precision = _pooled(week, True)
    midweek, midweek_precision = _pooled(week, False)
    precision = weekend_precision + midweek_precision
    level = (weekend_precision * weekend + midweek_precision * midweek) / precision
    if not level > 0.0:
        return
    evidence = _distance(weekend, midweek) ** 2 * weekend_precision * midweek_precision / precision
    signal = 0.0
    for date in range(7):
        own = weekend if is_weekend(date) else midweek
        week.factor[date] = 1.0 + evidence / (evidence + 1.0) * (own / level - 1.0)
        if week.precision[date]:
            distance = _distance(week.mean[date] / level, week.factor[date])
            signal += week.precision[date] * distance * distance - _DOUBT
    for date in range(7):
        evidence = max(signal, 0.0) * week.precision[date] / precision
        move = evidence / (evidence + 1.0) * (week.mean[date] / level - week.factor[date])
        week.factor[date] = max(week.factor[date] + move, _SMALLEST_FACTOR)


@inlined
def learn(week: Record, date: int, ratio: float, noise: float) -> None:
    """Learn a day's variance over its forecast, where the forecast included the weekday's factor.

    `noise` is the variance of such a ratio.
    """
    i = date % 7
    observed = min(ratio, _LARGEST_RATIO) * week.factor[i]
    week.precision[i] = min(week.precision[i] + 1.0 / noise, _MEMORY / noise)
    week.mean[i] += (observed - week.mean[i]) / (noise * week.precision[i])
    _find_factors(week)
