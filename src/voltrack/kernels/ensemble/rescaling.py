"""Carrying what is known across a change of spacing, such as from daily closes to bars.

The members' variances are those of one return, so they are rescaled to the new spacing. The day's
forecast passes from the members to the model in `daily`, or back. Shorter returns have noise that
no longer return shows, so their scale is then corrected from the first of them.
"""

import math

from voltrack.kernels.ensemble import daily, daily_risk, day_profile, days, risk
from voltrack.kernels.ensemble import members as table
from voltrack.kernels.ensemble.members import BUFFER, COUNT, LAGS, RECURSIVE
from voltrack.kernels.ensemble.time import clock, spacing, trading_hours, weekdays
from voltrack.kernels.ensemble.time.trading_days import LONGEST_DAY
from voltrack.kernels.ensemble.time.trading_hours import SLOT
from voltrack.kernels.limits import MIN_VARIANCE
from voltrack.kernels.numeric.jit import Record, inlined, inner

_SETTLING_TICKS = 100  # that correct the scale
_PRIOR_TICKS = 10.0  # that the first guess of the scale counts for
_LARGEST_RATIO = 100.0
_LARGEST_CHANGE = 1e12


@inlined
def _scaled(variance: float, factor: float) -> float:
    return min(max(variance * factor, MIN_VARIANCE), 1e290) if variance > 0.0 else 0.0


@inner
def _rescale(state: Record, factor: float, newest: int) -> None:
    """Multiply each variance of one return by `factor`. The `newest` returns keep their scale."""
    root = math.sqrt(factor)
    state.base = _scaled(state.base, factor)
    state.slow = _scaled(state.slow, factor)
    state.ewma = _scaled(state.ewma, factor)
    state.recursion.level = _scaled(state.recursion.level, factor)
    for i in range(COUNT):
        own = factor if table.SQUARED[i] else root
        state.forecasts[i] = _scaled(state.forecasts[i], factor)
        state.filtered[i] = _scaled(state.filtered[i], own)
        if i != RECURSIVE:  # its intercept is in units of its level
            state.theta[i, 0] = _scaled(state.theta[i, 0], own)
    for i in range(len(state.errors)):
        state.errors[i, 0] *= factor
    for lag in range(LAGS):
        state.lags[lag] = _scaled(state.lags[lag], factor)
    for k in range(len(state.correction.averages)):
        state.correction.averages[k] *= root
    for kind in range(len(state.clock.gap_mean)):  # a night's own variance stays as it was
        state.clock.gap_mean[kind] /= factor
    for age in range(newest + 1, min(state.ticks, BUFFER) + 1):
        at = (state.ticks - age) % BUFFER
        state.multipliers[at] = min(state.multipliers[at] * root, _LARGEST_CHANGE)


@inlined
def _rescale_members(state: Record, old: int, usual: int, a_day: float) -> None:
    """`a_day` is the forecast variance of a trading day, or NaN."""
    factor = usual / old
    if a_day > 0.0 and (usual > old or spacing.is_daily(old)):
        factor = a_day * risk.days_in_a_tick(state, usual) / state.base
        state.correction.value = 1.0
        state.shocks.surge = 0.0
    _rescale(state, min(max(factor, 1.0 / _LARGEST_CHANGE), _LARGEST_CHANGE), 0)
    is_noisy = usual < old and not spacing.is_daily(usual)
    state.spacing.level = state.base if is_noisy else 0.0


@inner
def change_spacing(state: Record, usual: int) -> None:
    """Move to a new usual spacing, after the return that showed it has been learned."""
    day = state.daily
    timing = state.clock
    week = day.calendar.week
    old = timing.usual
    if spacing.is_daily(old):
        ticks_a_day = 1.0 / risk.days_in_a_tick(state, old)
        a_day = risk.level_of(state) * ticks_a_day
        if a_day > 0.0 and not spacing.is_daily(usual):
            daily.seed(day, a_day, state.slow * ticks_a_day)
    else:
        a_day = daily.forecast(day)[0]
        day.today.is_partial = True
    if old > LONGEST_DAY:  # weekly returns all came on one weekday
        for i in range(7):
            week.visits[i] = 0.0
    if not spacing.is_daily(usual):
        day_profile.change_spacing(day, usual)
    if max(old, usual) > SLOT:
        trading_hours.forget(state.hours)
    if timing.use_gaps and state.base > 0.0:
        _rescale_members(state, old, usual, a_day)
    spacing.adopt(state.spacing, timing, usual, state.ticks)
    trading_share = weekdays.days_a_week(week, True) / 7.0 if risk.tick_is_day(state) else 1.0
    clock.restart_count(timing, trading_share)
    if spacing.is_daily(usual) and not day.calendar.is_over:
        days.end_whole_day(state, False)
    daily_risk.refresh(day.risk)


@inner
def settle(state: Record, y: float) -> None:
    """Correct the scale from a squared return, with its factor for time taken out."""
    part = state.spacing
    since = state.ticks - part.changed_tick
    factor = 1.0 + (min(y / part.level, _LARGEST_RATIO) - 1.0) / (since + _PRIOR_TICKS)
    _rescale(state, factor, since)
    if not (part.is_regular and state.daily.profiled_days):  # then the count was only a guess
        state.daily.usual_ticks /= factor
    part.level = _scaled(part.level, factor) if since < _SETTLING_TICKS else 0.0
