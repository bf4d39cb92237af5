"""The risk figures that a tracker publishes. The summaries and the backtests both use them."""

import math

from voltrack.kernels.ensemble import daily, day_profile, spans, tail
from voltrack.kernels.ensemble.members import BUFFER
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.ensemble.time import clock, spacing, weekdays
from voltrack.kernels.ensemble.time.trading_days import LONGEST_DAY, SHORTEST_DAY, SHORTEST_NIGHT
from voltrack.kernels.limits import DAY, MIN_VARIANCE, square
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner, kernel_with_gil


@inlined
def level_of(state: Record) -> float:
    """The forecast variance of a return whose factor for time is 1."""
    return float(state.base * state.correction.value * (1.0 + state.shocks.surge))


@inlined
def tick_is_day(state: Record) -> bool:
    return bool(SHORTEST_DAY <= state.clock.usual <= LONGEST_DAY)


@inlined
def has_model_of_days(state: Record) -> bool:
    """Whether the day's forecast comes from intraday returns."""
    return bool(state.daily.days and not spacing.is_daily(state.clock.usual))


@inlined
def days_in_a_tick(state: Record, usual: int) -> float:
    """The variance of a return at this spacing, over that of a trading day."""
    day = state.daily
    if usual > LONGEST_DAY:
        # Such returns do not show which weekdays trade.
        return usual / DAY * (1.0 if weekdays.never_closes(day.calendar.week) else 5.0 / 7.0)
    if spacing.is_daily(usual):
        return 1.0
    return min(usual / day_profile.session(day), 1.0) * max(1.0 - day_profile.night_share(day), 0.1)


@inner
def rough_daily_variance(state: Record) -> float:
    """The variance of a usual day, at any spacing and even before a whole day has been seen."""
    if has_model_of_days(state):
        return daily.forecast(state.daily)[0]
    usual = state.clock.usual
    return min(level_of(state) / days_in_a_tick(state, usual if usual else DAY), 1e290)


@inlined
def uses_day_tails(state: Record) -> bool:
    """Whether ticks are days, while the ticks' tails still hold returns of another spacing."""
    changed = state.spacing.changed_tick
    return bool(changed and tick_is_day(state) and state.ticks < changed + BUFFER)


@inlined
def unit_value_at_risk(state: Record, i: int, short: bool) -> float:
    """The VaR at LEVELS[i] of a next return of variance 1."""
    if uses_day_tails(state):
        part = state.daily.risk
        return float(part.short_value_at_risk[i] if short else part.value_at_risk[i])
    side = state.short_tail if short else state.tail
    return tail.loss_quantile(side.lowest, side.count, LEVELS[i])


@inlined
def unit_expected_shortfall(state: Record, i: int, short: bool) -> float:
    if uses_day_tails(state):
        part = state.daily.risk
        return float(part.short_expected_shortfall[i] if short else part.expected_shortfall[i])
    side = state.short_tail if short else state.tail
    return tail.mean_loss(side.lowest, side.count, LEVELS[i])


@inlined
def next_variance(state: Record) -> float:
    """The forecast variance of a return after the usual spacing."""
    return float(level_of(state) * spans.usual_factor(state) + state.scheduled.to_next)


@inner
def next_volatility(state: Record) -> float:
    """The volatility behind the next return's VaR: that at the time when the return is expected."""
    return math.sqrt(level_of(state) * spans.expected_factor(state) + state.scheduled.to_risk)


@inner
def score_tick(state: Record, r: float, variance: float) -> None:
    """Count a return against its forecast `variance`, and against the VaR that was published."""
    y = square(r)
    ewma = max(state.ewma, MIN_VARIANCE)
    state.scored += 1
    state.short_scored += 1
    state.loss += math.log(variance) + min(y / variance, 1e100)
    state.ewma_loss += math.log(ewma) + min(y / ewma, 1e100)
    is_rise = r > 0.0
    breaches = state.short_breaches if is_rise else state.breaches
    volatility = next_volatility(state)
    for i in range(len(LEVELS) - 1, -1, -1):  # from the smallest VaR up
        if abs(r) <= volatility * unit_value_at_risk(state, i, is_rise):
            break
        breaches[i] += 1


@inner
def note_published_day(state: Record, out: Record) -> None:
    """Write down the next day's figures as they are published now, for that day's backtest."""
    part = state.daily.risk
    out.variance = 0.0
    if tick_is_day(state) and state.ready:
        out.variance = next_variance(state)
        volatility = math.sqrt(out.variance)
        for i in range(len(LEVELS)):
            out.limits[i] = volatility * unit_value_at_risk(state, i, False)
            out.short_limits[i] = volatility * unit_value_at_risk(state, i, True)
    elif state.clock.usual < SHORTEST_DAY and state.daily.days:
        date = state.daily.calendar.date
        out.variance = daily.forecast(state.daily)[0] * day_profile.weekday_factor(
            state.daily, date
        )
        out.variance += state.scheduled.to_day
        volatility = math.sqrt(out.variance)
        for i in range(len(LEVELS)):
            out.limits[i] = volatility * part.value_at_risk[i]
            out.short_limits[i] = volatility * part.short_value_at_risk[i]


@kernel_with_gil
def next_return(states: Records) -> tuple[float, bool]:
    """`next_volatility` and `uses_day_tails`, for Python."""
    state: Record = states[0]
    return next_volatility(state), uses_day_tails(state)


@inner
def share_of_day(state: Record, start: int, time: int, end: int) -> float:
    """How much of the variance of the trading day from `start` to `end` has passed at `time`.

    A night's variance is spread evenly over the night.
    """
    evenly = max(1.0 - (end - time) / DAY, 0.0)
    if not (clock.is_intraday(state.clock, time) and state.daily.profiled_days):
        return evenly
    whole, all_closed, longest = spans.walk(state, start, end)
    so_far, closed, _ = spans.walk(state, start, time)
    if longest >= SHORTEST_NIGHT:
        night = day_profile.night_share(state.daily)
        whole += night
        so_far += night * closed / all_closed
    return so_far / whole if whole > 0.0 else evenly
