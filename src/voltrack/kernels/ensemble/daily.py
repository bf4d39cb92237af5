"""The variance of the next whole trading day, forecast from intraday returns.

Returns are summed over 5-minute intervals, so the spacing of the ticks and their bid-ask bounce
matter little. The sum of a day's squared intervals, with its night, is its realised variance. The
forecast is a slow average of past days' realised volatility, corrected by a regression on faster
averages, on the last few hours and on recent falls. The day under way counts as far as it has come.
"""

import math

import numpy as np

from voltrack.kernels.ensemble import day_profile
from voltrack.kernels.ensemble.daily_risk import DAILY_RISK
from voltrack.kernels.ensemble.day_profile import INTERVAL, NIGHT
from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.ensemble.time import trading_days, weekdays
from voltrack.kernels.ensemble.time.trading_days import SHORTEST_NIGHT, TRADING_DAYS
from voltrack.kernels.fitting import regression
from voltrack.kernels.fitting.regression import REGRESSION
from voltrack.kernels.limits import MAX_RETURN, MIN_VARIANCE
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner

_RATES = (0.3, 0.07, 0.012)  # a day. The last gives the regression's baseline
_RECENT_RATE = 4.0
_FALLS_RATE = 0.2
_PRIOR_WEIGHTS = (0.0, 0.25, 0.5, 0.1, 0.3, 0.0)
_PRIOR_VARIANCE = 0.05
_DRIFT = 1e-4
_MEAN_ABSOLUTE = 0.75  # of a return of variance 1
_MEAN_FALL = 0.4  # of its negative part
_SEED_DAYS = 10.0  # that a forecast from daily returns counts for
_LARGEST_RATIO = 10.0
_PERSISTENCE = 0.95  # of the forecast's distance from its long-run level, from day to day

_TODAY = ("ticks", "intervals", "progress", "sum", "squares", "clipped_squares", "products")
_TODAY_FIELDS = [(name, "<f8") for name in _TODAY] + [("is_partial", "<i8")]
DAILY = np.dtype(
    [
        ("calendar", TRADING_DAYS),
        # The interval under way.
        ("interval", "<i8"),
        ("row", "<i8"),
        ("is_open", "<i8"),
        ("has_shock", "<i8"),
        ("pending", "<f8"),
        ("previous", "<f8"),  # the interval before, clipped
        # The day under way. `progress` is the share of a day's variance that is usual by now.
        # A day `is_partial` if its intervals do not show how a usual day goes.
        ("today", _TODAY_FIELDS),
        ("largest", "<f8", 2),  # its two largest squared intervals
        ("hour_squares", "<f8", NIGHT + 1),
        ("hour_intervals", "<f4", NIGHT + 1),
        ("expected", "<f8"),  # its realised variance, as forecast at its start
        ("recent", "<f8"),  # a day's standard deviation, at the pace of the last few hours
        # Whole days.
        ("days", "<f8"),
        ("was_left_out", "<i8"),  # the day before
        ("averages", "<f8", len(_RATES)),  # of realised volatility
        ("long_run", "<f8"),  # a slow average of realised variance
        ("falls", "<f8"),
        # The profile: how a usual day goes.
        ("profiled_days", "<f8"),
        ("counted_days", "<f8"),  # those of them since the last change of spacing
        ("length", "<i8"),  # of an interval
        ("autocorrelation", "<f8"),  # of neighbouring intervals
        ("usual_ticks", "<f8"),
        ("usual_intervals", "<f8"),
        ("usual_progress", "<f8"),
        ("shares", "<f4", NIGHT + 1),  # of a day's variance, for one interval in each local hour
        ("share_days", "<f4", NIGHT + 1),
        ("regression", REGRESSION),
        ("risk", DAILY_RISK),
    ]
)
REBUILD = Rebuild(kept=DAILY.names or ())  # the buffer may hold less than one day


def start(models: Records) -> None:
    trading_days.start(models["calendar"])
    models["falls"] = _MEAN_FALL
    models["usual_progress"] = 1.0
    regression.set_prior(models["regression"], _PRIOR_WEIGHTS, _PRIOR_VARIANCE)


@inlined
def _completed(day: Record, squares: float) -> float:
    """The realised variance of the day under way, with a usual pace for the rest of the day."""
    fast = day.averages[0]
    if not day.profiled_days:
        return float(max(squares, fast * fast))
    return float(squares + (1.0 - day_profile.progress(day)) * fast * fast)


@inlined
def _clipped(day: Record) -> float:
    """The interval's return, cut to two of a day's standard deviations, or five of its own.

    A shock is cut to half of that.
    """
    if day.days == 0.0:
        return float(day.pending)
    limit = math.sqrt(day.expected * max(4.0, 25.0 * day_profile.open_share(day))) / (
        1.0 + day.has_shock
    )
    return float(min(max(day.pending, -limit), limit))


@inlined
def _recent_after(day: Record, r: float) -> float:
    root = math.sqrt(day_profile.open_share(day))
    rate = min(_RECENT_RATE * root / math.sqrt(day.usual_intervals), 0.2)
    return float(day.recent + rate * (abs(r) / (root * _MEAN_ABSOLUTE) - day.recent))


@inlined
def _features(day: Record) -> tuple[float, float, float, float, float]:
    """The baseline and the features now, with the interval and the day that are under way."""
    today = day.today
    recent = day.recent
    squares = today.clipped_squares
    progress = day_profile.progress(day)
    total = today.sum
    if day.is_open:
        r = _clipped(day)
        squares = squares + r * r
        total = total + day.pending
        if day.profiled_days:
            recent = max(recent, _recent_after(day, r))
    fast = day.averages[0]
    middle = day.averages[1]
    slow = day.averages[2]
    change = math.sqrt(_completed(day, squares)) - fast
    towards = fast + change
    young = 1.0 / (day.days + 1.0)
    fast += max(_RATES[0], young) * change
    middle += max(_RATES[1], young) * progress * (towards - middle)
    slow += max(_RATES[2], young) * progress * (towards - slow)
    fall = min(max(-total / math.sqrt(day.expected), 0.0), 4.0)
    falls = day.falls + _FALLS_RATE * (fall - math.sqrt(progress) * day.falls)
    return (
        max(slow * slow, MIN_VARIANCE),
        2.0 * regression.log_ratio(recent, slow),
        2.0 * regression.log_ratio(fast, slow),
        2.0 * regression.log_ratio(middle, slow),
        falls - _MEAN_FALL,
    )


@inlined
def _without_bounce(day: Record) -> float:
    """The share of the realised variance that is left, once intervals have undone each other.

    That is 1 + 2 rho, where rho is their autocorrelation, if it is clearly below zero.
    """
    rho = min(day.autocorrelation, 0.0)
    doubt = 0.05 + 3.0 / math.sqrt(
        min(day.profiled_days, 1.0 / day_profile.AUTOCORRELATION_RATE) * day.usual_intervals
    )
    return float(max(1.0 + 2.0 * rho * rho**4 / (rho**4 + doubt**4), 0.05))


@inlined
def following(variance: float, long_run: float) -> float:
    """The forecast for a day later. The first day's takes this step too, as a calm can end."""
    return long_run + _PERSISTENCE * (variance - long_run)


@inner
def forecast(day: Record) -> tuple[float, float]:
    """The variance of the next day, and the level that later days return to. NaN at first.

    Neither includes the factor of the weekday.
    """
    if day.days == 0.0:
        return math.nan, math.nan
    baseline, recent, fast, middle, falls = _features(day)
    w = day.regression.weights
    share = _without_bounce(day)
    exponent = w[0] + w[1] * recent + w[2] * fast + w[3] * middle + w[4] * falls
    variance = following(baseline * regression.multiplier(exponent), day.long_run)
    return share * variance, share * day.long_run


@inner
def end_interval(day: Record) -> None:
    today = day.today
    r = _clipped(day)
    today.intervals += 1.0
    today.sum = min(max(today.sum + day.pending, -MAX_RETURN), MAX_RETURN)
    today.squares += r * r if day.has_shock else day.pending * day.pending
    today.clipped_squares += r * r
    if day.row != NIGHT:  # a night is so large that its products would drown the others
        today.products += r * day.previous
    day.largest[1] = max(day.largest[1], min(day.largest[0], r * r))
    day.largest[0] = max(day.largest[0], r * r)
    day.hour_squares[day.row] += r * r
    day.hour_intervals[day.row] += 1.0
    if day.profiled_days:
        today.progress += day_profile.open_share(day)
        if r != 0.0 or day.previous != 0.0:  # a run of zeros may be the start of a halt
            day.recent = _recent_after(day, r)
    day.previous = r if day.row != NIGHT else 0.0
    day.pending = 0.0
    day.is_open = False
    day.has_shock = False


@inner
def _learn_level(day: Record, variance: float) -> None:
    """Add a day's realised variance to the averages."""
    if day.days:
        fall = min(max(-day.today.sum / math.sqrt(day.expected), 0.0), 4.0)
        day.falls += _FALLS_RATE * (fall - day.falls)
    day.days += 1.0
    young = 1.0 / day.days
    for k in range(len(_RATES)):
        day.averages[k] += max(_RATES[k], young) * (math.sqrt(variance) - day.averages[k])
    day.long_run += max(_RATES[2], young) * (variance - day.long_run)
    if not day.profiled_days:
        day.recent = day.averages[0]


@inlined
def _is_unusual(day: Record) -> bool:
    """Whether the day had under half of the usual trading or, if it is the first, a shock.

    Nothing could clip the first day's intervals, so a wrong print shows as two that dwarf the rest.
    """
    today = day.today
    if day.profiled_days:
        return bool(today.progress < 0.5 * day.usual_progress)
    if day.days:
        return bool(today.intervals * day.length < SHORTEST_NIGHT)
    largest = day.largest[0] + day.largest[1]
    limit = max(3.0, 200.0 / max(today.intervals, 1.0)) * (today.clipped_squares - largest)
    return bool(today.intervals > 4.0 and largest > limit)


@inner
def end_day(day: Record, usual_spacing: int) -> float:
    """Learn the day under way. Returns its realised variance over its forecast, or NaN.

    An unusual or partial day only moves the averages, and a usual pace stands in for its missing
    part. So a crash in it is remembered. A second unusual day in a row is learned in full, since
    that is how the market now is.
    """
    today = day.today
    if day.is_open:
        end_interval(day)
    day.was_left_out = _is_unusual(day) and not day.was_left_out
    if today.clipped_squares <= MIN_VARIANCE:
        return math.nan
    if day.was_left_out or today.is_partial:
        if day.days:
            _learn_level(day, _completed(day, today.clipped_squares))
        return math.nan
    ratio = math.nan
    if day.days:
        ratio = min(today.squares / day.expected, _LARGEST_RATIO)
        regression.update(day.regression, ratio, _PRIOR_VARIANCE, _DRIFT)
    _learn_level(day, today.clipped_squares)
    day_profile.learn(day, usual_spacing)
    return ratio


@inner
def _forecast_today(day: Record) -> None:
    """Set the features that the regression will learn from, and the day's expected variance."""
    model = day.regression
    x = model.features
    day.expected = max(day.expected, MIN_VARIANCE)
    baseline, x[1], x[2], x[3], x[4] = _features(day)
    x[0] = 1.0
    variance = baseline * regression.multiplier(regression.exponent(model))
    day.expected = following(variance, day.long_run)


@inner
def start_day(day: Record, is_modelled: bool) -> None:
    today = day.today
    today.ticks = today.intervals = today.progress = today.sum = 0.0
    today.squares = today.clipped_squares = today.products = day.largest[0] = day.largest[1] = 0.0
    today.is_partial = day.is_open = day.has_shock = False
    day.pending = 0.0
    for row in range(NIGHT + 1):
        day.hour_squares[row] = day.hour_intervals[row] = 0.0
    if not is_modelled:
        day.previous = 0.0
    elif day.days:
        _forecast_today(day)


@inner
def seed(day: Record, variance: float, long_run: float) -> None:
    """Go on from a forecast that was made from daily returns, and from their long-run variance."""
    variance /= _without_bounce(day)
    day.long_run = min(long_run, 4.0 * variance)
    level = (variance - following(0.0, day.long_run)) / _PERSISTENCE
    day.recent = math.sqrt(level / regression.multiplier(day.regression.weights[0]))
    for k in range(len(_RATES)):
        day.averages[k] = day.recent
    day.falls = _MEAN_FALL
    day.days = max(day.days, _SEED_DAYS)
    day.expected = variance
    day.today.progress = 0.0
    if not day.profiled_days:
        day.usual_intervals = day_profile.session(day) / INTERVAL
        day.length = INTERVAL
    _forecast_today(day)


@inlined
def choose_interval(day: Record, time: int, shift: int, after_night: bool) -> None:
    """Open the interval that holds `time`, unless it is open. `shift` gives the local time."""
    interval = (time - 1) // INTERVAL
    if day.is_open and interval != day.interval:
        end_interval(day)
    if not day.is_open:
        day.row = NIGHT if after_night else day_profile.row_of(time + shift)
        day.interval = interval
        day.is_open = True


@inlined
def add(day: Record, r: float, is_shock: bool) -> None:
    """Add a return to the open interval, with the factor of the weekday taken out."""
    r /= math.sqrt(weekdays.factor_on(day.calendar.week, day.calendar.date))
    day.today.ticks += 1.0
    day.pending = min(max(day.pending + r, -MAX_RETURN), MAX_RETURN)
    day.has_shock = day.has_shock or is_shock
