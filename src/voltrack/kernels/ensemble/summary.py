"""Figures read from a tracker's state. Nothing here changes it."""

import math

import numpy as np

from voltrack.kernels.ensemble import daily, day_profile, risk, shocks, spans
from voltrack.kernels.ensemble import members as table
from voltrack.kernels.ensemble.calendar import closures, news, outlook
from voltrack.kernels.ensemble.calendar.events import NAME_WORDS, bounds_of
from voltrack.kernels.ensemble.members import COUNT, LAGS, RECURSIVE, TWO_STEP
from voltrack.kernels.ensemble.mixture import to_variance
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.ensemble.time import (
    clock,
    halts,
    spacing,
    trading_days,
    trading_hours,
    weekdays,
)
from voltrack.kernels.fitting import recursive
from voltrack.kernels.limits import FLOOR, MIN_VARIANCE, NO_TIME
from voltrack.kernels.numeric.jit import Floats, Ints, Record, Records, inlined, inner, kernel

HORIZON = 10  # in ticks, and in days
_CORRECTION_FADE = 0.98  # from one return of a path to the next

# NaN stands for a figure that does not exist yet, or does not exist for this fit.
SUMMARY = np.dtype(
    [
        ("ticks", "i8"),
        ("time", "i8"),
        ("ready", "i8"),
        ("variance", "f8"),
        ("path", "f8", HORIZON),
        ("ticks_per_year", "f8"),
        ("value_at_risk", "f8", len(LEVELS)),
        ("expected_shortfall", "f8", len(LEVELS)),
        ("breaches", "i8", len(LEVELS)),
        ("scored", "i8"),
        ("short_value_at_risk", "f8", len(LEVELS)),
        ("short_expected_shortfall", "f8", len(LEVELS)),
        ("short_breaches", "i8", len(LEVELS)),
        ("short_scored", "i8"),
        ("loss", "f8"),
        ("ewma_loss", "f8"),
        ("omega", "f8"),  # these come from the two-step member
        ("alpha", "f8"),
        ("beta", "f8"),
        ("persistence", "f8"),
        ("half_life", "f8"),
        ("long_run_variance", "f8"),
        ("lyapunov", "f8"),
        ("shocks", "i8"),
        ("changes", "i8"),
        ("change_statistic", "f8"),
        ("change_direction", "i8"),  # of the last change, or 0
        ("change_tick", "i8"),
        ("change_time", "i8"),
        ("daily_scheduled_variance", "f8"),
        ("next_event_time", "i8"),
        ("next_event_variance", "f8"),
        ("next_event_kind", "i8", NAME_WORDS),  # as in an `EVENT`
        ("is_halted", "?"),
        ("uses_time", "?"),
        ("is_intraday", "?"),
        ("tick_is_day", "?"),  # then `engine.readings` copies the tick's forecasts to the day's
        ("daily_variance", "f8"),
        ("daily_horizon_variance", "f8"),
        ("days_per_year", "f8"),
        ("daily_value_at_risk", "f8", len(LEVELS)),
        ("daily_expected_shortfall", "f8", len(LEVELS)),
        ("daily_breaches", "i8", len(LEVELS)),
        ("daily_scored", "i8"),
        ("daily_short_value_at_risk", "f8", len(LEVELS)),
        ("daily_short_expected_shortfall", "f8", len(LEVELS)),
        ("daily_short_breaches", "i8", len(LEVELS)),
        ("daily_short_scored", "i8"),
        ("daily_loss", "f8"),
        ("daily_ewma_loss", "f8"),
    ]
)
DETAIL = np.dtype(
    [
        ("weights", "f8", COUNT),
        ("forecasts", "f8", COUNT),
        ("theta", "f8", (COUNT, LAGS + 1)),
        ("errors", "f8", (COUNT, LAGS + 1)),  # NaN for a member with no curves
        ("adaptive_window", "i8"),
        ("stale_after", "i8"),  # the time by which the next return is overdue
        ("is_open", "?"),  # whether the symbol usually trades now
    ]
)


@inlined
def _parameter(state: Record, member: int, i: int) -> float:
    if member != RECURSIVE:
        return float(state.theta[member, i])
    a = state.theta[RECURSIVE]
    return recursive.coefficient(a, i) if i else recursive.intercept(state.recursion, a)


@inlined
def _add_arch_path(state: Record, member: int, floor: float, out: Floats) -> None:
    omega = _parameter(state, member, 0)
    h = state.filtered[member]
    lags = state.lags
    a1 = _parameter(state, member, 1)
    a2 = _parameter(state, member, 2)
    a3 = _parameter(state, member, 3)
    a4 = _parameter(state, member, 4)
    a5 = _parameter(state, member, 5)
    damp = 1.0 / max(a1 + a2 + a3 + a4 + a5, 1.0)
    y1 = lags[0]
    y2 = lags[1]
    y3 = lags[2]
    y4 = lags[3]
    weight = state.weights[member]
    for step in range(1, len(out)):
        news = a1 * h + a2 * y1 + a3 * y2 + a4 * y3 + a5 * y4
        h, y1, y2, y3, y4 = omega + damp * news, h, y1, y2, y3
        out[step] += weight * max(h, floor)


@inlined
def _add_garch_path(state: Record, member: int, floor: float, out: Floats) -> None:
    theta = state.theta[member]
    h = state.filtered[member]
    leverage = int(table.LEVERAGE[member])
    alpha = 0.5 * (theta[1] + theta[1 + leverage])
    if table.SQUARED[member]:
        alpha *= state.calibration[member]
    persistence = min(alpha + theta[2 + leverage], 1.0)
    omega = theta[0]
    weight = state.weights[member]
    for step in range(1, len(out)):
        h = omega + persistence * h
        out[step] += weight * min(max(to_variance(state, member, h), floor), 1e290)


@inner
def fill_path(state: Record, events: Records, out: Floats) -> None:
    """The variances of the next returns: the members' paths, none growing geometrically."""
    for step in range(len(out)):
        out[step] = 0.0 if state.ready and step else state.base
    if state.ready:
        floor = max(FLOOR * state.slow, MIN_VARIANCE)
        for member in range(COUNT):
            if table.Q[member] == 0:
                _add_arch_path(state, member, floor, out)
            else:
                _add_garch_path(state, member, floor, out)
    factor = spans.usual_factor(state)
    is_day = clock.is_day(state.clock)
    is_level = clock.is_level_ahead(state.clock, len(out))
    week = state.daily.calendar.week
    date = weekdays.next_date(week, state.daily.calendar.date)
    out[0] = risk.level_of(state) * factor
    excess = state.correction.value - 1.0
    surge = state.shocks.surge
    for step in range(1, len(out)):
        excess = _CORRECTION_FADE * excess
        surge = shocks.FADE * surge
        if is_day:
            date = weekdays.next_date(week, date)
            factor = weekdays.factor_on(week, date)
        elif not is_level:
            factor = clock.factor_ahead(state.clock, step + 1)
        out[step] *= (1.0 + excess) * (1.0 + surge) * factor
    outlook.add_to_returns(state, events, out)


@inner
def fill_daily_path(state: Record, events: Records, out: Floats) -> None:
    """The variances of the next days, from intraday returns."""
    day = state.daily
    variance, level = daily.forecast(day)
    date = day.calendar.date
    for step in range(len(out)):
        out[step] = variance * day_profile.weekday_factor(day, date)
        variance = daily.following(variance, level)
        date = weekdays.next_date(day.calendar.week, date)
    outlook.add_to_days(state, events, out)


@inlined
def _summarise_day(state: Record, events: Records, out: Record) -> None:
    day = state.daily
    part = day.risk
    usual = state.clock.usual
    out.uses_time = state.clock.use_gaps != 0 and usual > 0
    out.tick_is_day = risk.tick_is_day(state)
    out.is_intraday = usual > 0 and not spacing.is_daily(usual)
    out.daily_variance = out.daily_horizon_variance = out.days_per_year = math.nan
    if risk.has_model_of_days(state):
        path = out.path[:]  # scratch, until `summarise` fills it
        fill_daily_path(state, events, path)
        out.daily_variance = path[0]
        out.daily_horizon_variance = 0.0
        for step in range(HORIZON):
            out.daily_horizon_variance += path[step]
        out.days_per_year = trading_days.per_year(day.calendar)
        out.ticks_per_year = day.usual_ticks * out.days_per_year
    volatility = math.sqrt(out.daily_variance)
    for i in range(len(LEVELS)):
        out.daily_value_at_risk[i] = volatility * part.value_at_risk[i]
        out.daily_expected_shortfall[i] = volatility * part.expected_shortfall[i]
        out.daily_breaches[i] = part.breaches[i]
        out.daily_short_value_at_risk[i] = volatility * part.short_value_at_risk[i]
        out.daily_short_expected_shortfall[i] = volatility * part.short_expected_shortfall[i]
        out.daily_short_breaches[i] = part.short_breaches[i]
    out.daily_scored = part.scored
    out.daily_short_scored = part.short_scored
    out.daily_loss = part.loss
    out.daily_ewma_loss = part.ewma_loss


@inlined
def _summarise_risk(state: Record, out: Record) -> None:
    volatility = risk.next_volatility(state)
    for i in range(len(LEVELS)):
        out.value_at_risk[i] = volatility * risk.unit_value_at_risk(state, i, False)
        out.expected_shortfall[i] = volatility * risk.unit_expected_shortfall(state, i, False)
        out.breaches[i] = state.breaches[i]
        out.short_value_at_risk[i] = volatility * risk.unit_value_at_risk(state, i, True)
        out.short_expected_shortfall[i] = volatility * risk.unit_expected_shortfall(state, i, True)
        out.short_breaches[i] = state.short_breaches[i]
    out.scored = state.scored
    out.short_scored = state.short_scored


@inner
def summarise(state: Record, events: Records, out: Record) -> None:
    out.ticks = state.ticks + state.halts.held
    out.time = halts.last_time(state)
    out.ready = state.ready
    out.is_halted = state.halts.is_halted
    out.ticks_per_year = clock.ticks_per_year(state.clock)
    _summarise_day(state, events, out)
    fill_path(state, events, out.path[:])
    out.variance = out.path[0]
    _summarise_risk(state, out)
    out.daily_scheduled_variance = state.scheduled.to_day
    out.next_event_time = NO_TIME
    out.next_event_variance = math.nan
    if len(events) and news.has_clock(state):
        news.describe_next(state, events, out)
    out.loss = state.loss
    out.ewma_loss = state.ewma_loss
    out.shocks = state.shocks.count
    changes = state.changes
    out.changes = changes.count
    out.change_statistic = changes.statistic
    out.change_direction = changes.direction
    out.change_tick = changes.tick
    out.change_time = changes.time

    omega = state.theta[TWO_STEP, 0]
    alpha = state.theta[TWO_STEP, 1]
    beta = state.theta[TWO_STEP, 2]
    out.lyapunov = state.lyapunov
    if omega == 0.0:
        omega = alpha = beta = out.lyapunov = math.nan
    out.omega = omega
    out.alpha = alpha
    out.beta = beta
    out.persistence = alpha + beta
    out.half_life = out.long_run_variance = math.nan
    if alpha + beta < 1.0 and out.lyapunov < 0.0:
        out.half_life = math.log(0.5) / math.log(max(alpha + beta, MIN_VARIANCE))
        out.long_run_variance = omega / (1.0 - alpha - beta)


@inlined
def _describe_hours(state: Record, events: Records, now: int, out: Record) -> None:
    timing = state.clock
    out.stale_after = NO_TIME
    if timing.time != NO_TIME:
        out.stale_after = closures.stale_after(state, events)
        time = timing.time if now == NO_TIME else now
        local_time = time + timing.summer.shift
        has_weekends = state.daily.calendar.has_nights != 0
        out.is_open = trading_hours.is_open(state.hours, local_time, timing.usual, has_weekends)
        out.is_open = out.is_open and not closures.is_closed(state, events, time)


@inner
def describe_members(state: Record, out: Record) -> None:
    """Fill the fields of a `DETAIL` that are about the members."""
    out.adaptive_window = state.adaptive.window
    factor = state.correction.value * (1.0 + state.shocks.surge) * spans.usual_factor(state)
    for member in range(COUNT):
        out.weights[member] = state.weights[member]
        out.forecasts[member] = factor * (state.forecasts[member] if state.ready else state.base)
        for i in range(LAGS + 1):
            out.theta[member, i] = _parameter(state, member, i)
            error = state.errors[table.ERROR_ROW[member], i]
            out.errors[member, i] = error if table.HAS_CURVES[member] else math.nan
    for i in range(LAGS + 1):
        unit = 1.0 if i else state.recursion.level
        out.errors[RECURSIVE, i] = unit * math.sqrt(max(state.covariance[i, i], 0.0))


@kernel
def describe(
    states: Records,
    indexes: Ints,
    schedules: Records,
    bounds: Ints,
    now: int,
    summaries: Records,
    details: Records,
) -> None:
    """Fill a row for each index. Only `is_open` uses `now`, where NO_TIME is the last tick's."""
    for row in range(len(indexes)):
        state: Record = states[indexes[row]]
        low, high = bounds_of(schedules, bounds, indexes[row])
        events = schedules[low:high]
        summarise(state, events, summaries[row])
        describe_members(state, details[row])
        _describe_hours(state, events, now, details[row])


@kernel
def path(states: Records, events: Records, out: Floats) -> None:
    fill_path(states[0], events, out)


@kernel
def daily_path(states: Records, events: Records, out: Floats) -> None:
    fill_daily_path(states[0], events, out)
