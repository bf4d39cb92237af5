"""Each timed return's way into its trading day, whatever the spacing of the returns.

Every day is scored. Days of intraday returns also teach the model in `daily`. Where each return is
a day, the members make the day's forecast instead.
"""

import math

from voltrack.kernels.ensemble import daily, daily_risk, day_profile, risk, spans
from voltrack.kernels.ensemble.spans import Span
from voltrack.kernels.ensemble.time import clock, spacing, trading_days, weekdays
from voltrack.kernels.ensemble.time.trading_days import NEXT_DAY, SAME_DAY
from voltrack.kernels.limits import MAX_RETURN, NO_TIME
from voltrack.kernels.numeric.jit import Record, inlined, inner

# The variance of a day's measured variance over its forecast, for the weekdays' factors.
_NOISE_OF_A_SQUARE = 3.0
_NOISE_OF_REALISED = 1.0
_LONG_OUTAGE = 0.25  # of a day's variance


@inlined
def _has_intraday_returns(state: Record) -> bool:
    return bool(state.clock.usual > 0 and not spacing.is_daily(state.clock.usual))


@inner
def _end_day(state: Record, has_news: bool) -> None:
    day = state.daily
    part = day.risk
    calendar = day.calendar
    if part.variance > 0.0:
        daily_risk.end_day(part)
    if _has_intraday_returns(state):
        ratio = daily.end_day(day, state.clock.usual)
        if part.variance == 0.0:
            part.ewma = day.today.clipped_squares
        noise = _NOISE_OF_REALISED
    else:
        if part.variance == 0.0:
            part.ewma = state.ewma
        is_plain = part.variance > 0.0 and part.extra == 0.0 and not has_news
        ratio = part.total * part.total / part.variance if is_plain else math.nan
        noise = _NOISE_OF_A_SQUARE
    if state.clock.use_gaps and not math.isnan(ratio):
        weekdays.learn(calendar.week, calendar.date, ratio, noise)
    if _has_intraday_returns(state) or state.spacing.changed_tick:
        daily_risk.refresh(part)


@inlined
def end_whole_day(state: Record, has_news: bool) -> None:
    """End the day under way at once, as its one return was a daily return."""
    _end_day(state, has_news)
    state.daily.calendar.is_over = True


@inner
def _change_day(state: Record, kind: int, time: int, night: int, span: Span) -> None:
    day = state.daily
    calendar = day.calendar
    risk.note_published_day(state, day.risk.coming)  # before the day under way is learned
    if kind == NEXT_DAY:
        if not calendar.is_over:
            _end_day(state, False)
        is_whole = spans.is_whole_day(state, time)
        trading_days.start_next(calendar, time, night, is_whole, span.missed > 0.5)
    else:
        trading_days.restart(calendar, time)
    daily_risk.start_day(day.risk)
    day.risk.extra = -state.scheduled.of_holidays  # the published variance has those already
    daily.start_day(day, _has_intraday_returns(state))


@inlined
def night_before(state: Record, time: int) -> int:
    """The length of the night that a return at `time` follows, or 0."""
    timing = state.clock
    if timing.time == NO_TIME or not clock.is_night(timing, time):
        return 0
    return int(time - timing.time)


@inlined
def begin(state: Record, time: int, night: int, span: Span) -> None:
    """Start a new day, if a return at `time` does. Call it before anything learns that return."""
    kind = trading_days.boundary(state.daily.calendar, time, night)
    if kind != SAME_DAY:
        _change_day(state, kind, time, night, span)


@inlined
def add(
    state: Record,
    r: float,
    night: int,
    span: Span,
    variance: float,
    is_shock: bool,
    is_whole_day: bool,
) -> None:
    """Add a return to the day under way, after the clock has moved. It was forecast `variance`."""
    day = state.daily
    timing = state.clock
    day.risk.total = min(max(day.risk.total + r, -MAX_RETURN), MAX_RETURN)
    day.risk.extra += variance * (span.holiday + span.halt) / spans.factor_of(span)
    if is_whole_day:
        return
    # One squared return measures a long time badly. So only the part that is usual for the return
    # is kept, and the model fills in the rest of the day.
    is_long_outage = span.missed > _LONG_OUTAGE
    usual_part = span.own if is_long_outage else span.own + span.outage
    r *= math.sqrt(usual_part / spans.factor_of(span))
    day.today.is_partial = day.today.is_partial or is_long_outage

    # Early returns share an interval, as the profile is of intervals of the usual length.
    is_early = span.gap == spans.EARLY
    if not (is_early and day.is_open):
        daily.choose_interval(day, timing.time, timing.summer.shift, night > 0)
    daily.add(day, r, is_shock)
    if timing.usual >= day_profile.INTERVAL and not is_early:
        daily.end_interval(day)
