"""The span of a return: the trading time that it covers, and so the factor on its variance.

Most returns cover one usual spacing. Their factor is that of the time of day, of the night, or of
the weekday. A return after a holiday, a halt or an outage also covers trading time that had no
return. That missed time adds its share of a day's variance, times a learned rate.
"""

from typing import NamedTuple

import numpy as np

from voltrack.kernels.ensemble import daily, day_profile
from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.ensemble.time import clock, spacing, trading_days, trading_hours, weekdays
from voltrack.kernels.ensemble.time.clock import NO_GAP
from voltrack.kernels.ensemble.time.trading_days import LONGEST_DAY
from voltrack.kernels.ensemble.time.trading_hours import SLOT
from voltrack.kernels.limits import DAY, MINUTE, NO_TIME
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner

EARLY = NO_GAP - 1  # stands for a return that came well before the usual spacing had passed

_LONGEST_HOLIDAY = 5  # trading days. Further days are a halt, and count in full
_LONGEST_SPAN = 3660 * DAY
# The rates start at these values. A holiday has less news than a trading day.
_HOLIDAY_RATE = 0.5
_OUTAGE_RATE = 1.0
_PRIOR_COUNT = 5.0  # gaps that a starting rate counts for
_MEMORY = 50.0  # gaps
# A pause's variance is learned from few pauses, and a holiday may make the pause longer. So the
# risk of a return that is expected after a pause has this margin on its variance.
_PAUSE_MARGIN = 1.25
_LARGEST_RATIO = 10.0
_SMALLEST_FACTOR = 1e-9

MISSED_TIME = np.dtype(
    [
        ("holiday_rate", "<f8"),  # the variance of a missed whole day, over a trading day's
        ("holiday_count", "<f8"),
        ("outage_rate", "<f8"),  # the same for missed parts of a day
        ("outage_count", "<f8"),
    ]
)
REBUILD = Rebuild(kept=MISSED_TIME.names or ())


class Span(NamedTuple):
    """A return's variance in parts, each as a multiple of the members' forecast."""

    gap: int  # the kind of usual pause that it crosses, NO_GAP, or EARLY
    own: float  # what it would have with no missed time
    outage: float  # for the missed part of a day
    holiday: float  # for the first few missed whole days
    halt: float  # for further missed days
    news: float  # for scheduled events
    missed: float  # that missed part of a day, as a share of the day's variance


def start(parts: Records) -> None:
    parts["holiday_rate"] = _HOLIDAY_RATE
    parts["outage_rate"] = _OUTAGE_RATE
    parts["holiday_count"] = parts["outage_count"] = _PRIOR_COUNT


@inlined
def _plain(factor: float) -> Span:
    return Span(NO_GAP, factor, 0.0, 0.0, 0.0, 0.0, 0.0)


@inlined
def _early(factor: float) -> Span:
    return Span(EARLY, max(factor, _SMALLEST_FACTOR), 0.0, 0.0, 0.0, 0.0, 0.0)


@inlined
def factor_of(span: Span) -> float:
    return span.own + span.outage + span.holiday + span.halt + span.news


@inlined
def with_news(span: Span, news: float) -> Span:
    return Span(span.gap, span.own, span.outage, span.holiday, span.halt, news, span.missed)


@inner
def walk(state: Record, start: int, end: int) -> tuple[float, int, int]:
    """Walk through the usual trading hours from `start` to `end`.

    Returns the share of a day's variance that is usual in those hours, the total time for which
    the market is closed, and its longest closure.
    """
    shift = state.clock.summer.shift
    has_weekends = state.daily.calendar.has_nights != 0
    interval = min(day_profile.interval_length(state.clock.usual), SLOT)
    is_coarse = state.clock.usual > SLOT  # then a slot is usual only if a bar ends in it
    share = 0.0
    closed = closure = longest = 0
    time = start + shift
    while time < end + shift:
        slot_end = (time // SLOT + 1) * SLOT
        step = min(slot_end, end + shift) - time
        if trading_hours.is_trading(state.hours, time // SLOT, has_weekends):
            if step == SLOT or not is_coarse:
                share += day_profile.share_at(state.daily, slot_end) * step / interval
            closure = 0
        else:
            closed += step
            closure += step
            longest = max(longest, closure)
        time += step
    return share, closed, longest


@inner
def _missed_days(calendar: Record, days: int) -> tuple[float, float, int]:
    """The trading days among the `days` dates after the day under way.

    Returns the weekday factors summed over the first few of them and over the rest, and how many
    days ahead the last of them is.
    """
    first = rest = 0.0
    count = last = 0
    date = weekdays.next_date(calendar.week, calendar.date)
    while date - calendar.date <= days:
        if count < _LONGEST_HOLIDAY:
            first += weekdays.factor_on(calendar.week, date)
        else:
            rest += weekdays.factor_on(calendar.week, date)
        count += 1
        last = date - calendar.date
        date = weekdays.next_date(calendar.week, date)
    return first, rest, last


@inlined
def holiday_rate(state: Record) -> float:
    """A market that trades on all seven days has no holidays, so its missed days are outages."""
    never_closes = weekdays.never_closes(state.daily.calendar.week)
    return 1.0 if never_closes else float(state.missed_time.holiday_rate)


@inner
def _of_daily_return(state: Record, elapsed: int) -> Span:
    calendar = state.daily.calendar
    if 2 * elapsed < DAY and elapsed > 0:  # the feed may be changing to bars
        return _early(min(elapsed / day_profile.session(state.daily), 1.0))
    if state.clock.usual > LONGEST_DAY:
        is_usual = elapsed <= 0 or not spacing.is_longer(elapsed, state.clock.usual)
        return _plain(1.0 if is_usual else elapsed / state.clock.usual)
    days = trading_days.whole_days(elapsed)
    first, rest, _ = _missed_days(calendar, days - 1)
    own = weekdays.factor_on(calendar.week, calendar.date + days)
    return Span(NO_GAP, own, 0.0, holiday_rate(state) * first, rest, 0.0, 0.0)


@inner
def _of_late_return(state: Record, time: int, elapsed: int) -> Span:
    """The span of an intraday return that came later than usual."""
    timing = state.clock
    day = state.daily
    if day.days == 0.0 or not state.base > 0.0 or not trading_hours.are_known(state.hours):
        gap = clock.gap_kind(timing, elapsed)
        return Span(gap, clock.own_factor(timing, time, gap, elapsed), 0.0, 0.0, 0.0, 0.0, 0.0)
    unexplained = elapsed - timing.usual
    first, rest, last = _missed_days(day.calendar, (unexplained - 1) // DAY)
    start = timing.time + last * DAY
    end = timing.time + unexplained
    missed, closed, closure = walk(state, start, end)
    pause = closure if timing.usual > SLOT else closure + timing.usual
    gap = clock.gap_kind(timing, pause)
    if gap != NO_GAP and end - start - closed < 2 * SLOT:
        missed = 0.0  # a session may start and end inside a slot
    a_day = min(daily.forecast(day)[0] / (state.base * state.correction.value), 1e12)
    return Span(
        gap,
        clock.own_factor(timing, time, gap, pause),
        a_day * state.missed_time.outage_rate * missed,
        a_day * holiday_rate(state) * first,
        a_day * rest,
        0.0,
        missed,
    )


@inlined
def until(state: Record, time: int) -> Span:
    """The span of the next return, if it comes at `time`."""
    timing = state.clock
    if time == NO_TIME or timing.time == NO_TIME or timing.usual == 0:
        return _plain(1.0)
    elapsed = min(time - timing.time, _LONGEST_SPAN)
    is_regular = state.spacing.is_regular != 0
    if timing.use_gaps and elapsed != timing.usual and not spacing.is_daily(timing.usual):
        if spacing.is_longer(elapsed, timing.usual if is_regular else 4 * timing.usual):
            return _of_late_return(state, time, elapsed)
        if is_regular and 0 < 3 * elapsed < timing.usual:
            return _early(clock.pattern_at(timing, time) * elapsed / timing.usual)
    if timing.use_gaps and spacing.is_daily(timing.usual):
        return _of_daily_return(state, elapsed)
    return _plain(clock.pattern_at(timing, time))


@inlined
def usual_factor(state: Record) -> float:
    """The factor of the next return after the usual spacing, which may be one trading day."""
    calendar = state.daily.calendar
    if clock.is_day(state.clock):
        return weekdays.factor_on(calendar.week, weekdays.next_date(calendar.week, calendar.date))
    return clock.factor_ahead(state.clock, 1)


@inlined
def expected_time(state: Record) -> int:
    """When the next intraday return is expected: after the usual spacing, or at the next open."""
    timing = state.clock
    local_time = timing.time + timing.summer.shift
    lead = max(timing.usual, MINUTE)  # trades do not come at the very second of the close
    if not trading_hours.may_close(state.hours, local_time, lead):
        return int(timing.time + timing.usual)
    has_weekends = state.daily.calendar.has_nights != 0
    opening = trading_hours.next_open(state.hours, local_time, lead, has_weekends)
    if opening == NO_TIME:
        return int(timing.time + timing.usual)
    first_return = opening + min(timing.usual, SLOT) - timing.summer.shift
    return int(max(first_return, timing.time + timing.usual))


@inner
def factor_after_pause(state: Record, time: int) -> float:
    """The factor behind the risk of an intraday return that is expected at `time`, after a gap."""
    return _PAUSE_MARGIN * factor_of(_of_late_return(state, time, time - state.clock.time))


@inlined
def expected_factor(state: Record) -> float:
    """The factor of the next return, if it comes when the trading hours say that it will."""
    timing = state.clock
    if timing.use_gaps and clock.is_intraday(timing, timing.time):
        time = expected_time(state)
        if time != timing.time + timing.usual:
            return factor_after_pause(state, time)
    return usual_factor(state)


@inner
def learn(part: Record, span: Span, ratio: float) -> None:
    """Learn the rates from a squared return over its forecast, by a Newton step on QLIKE."""
    surprise = min(ratio, _LARGEST_RATIO) - 1.0
    share = span.holiday / factor_of(span)
    part.holiday_count = min(part.holiday_count + share * share, _MEMORY)
    part.holiday_rate *= 1.0 + share * surprise / part.holiday_count
    share = span.outage / factor_of(span)
    part.outage_count = min(part.outage_count + share * share, _MEMORY)
    part.outage_rate *= 1.0 + share * surprise / part.outage_count
    part.holiday_rate = min(max(part.holiday_rate, 0.05), 2.0)
    part.outage_rate = min(max(part.outage_rate, 0.05), 2.0)


@inlined
def is_whole_day(state: Record, time: int) -> bool:
    """Whether a return at `time` is a daily return, and not the start of an intraday feed."""
    timing = state.clock
    if timing.time == NO_TIME:
        return False
    elapsed = time - timing.time
    if timing.usual == 0:
        return trading_days.is_whole_days(elapsed)
    return spacing.is_daily(timing.usual) and (elapsed <= 0 or trading_days.is_whole_days(elapsed))
