"""The variance that scheduled news adds, such as a firm's results or a central bank's decision."""

import math

from voltrack.kernels.ensemble import daily, day_profile, risk
from voltrack.kernels.ensemble.calendar import sizes, windows
from voltrack.kernels.ensemble.calendar.events import LOOKBACK, NEWS, near
from voltrack.kernels.ensemble.time import spacing
from voltrack.kernels.ensemble.time.trading_days import LONGEST_DAY
from voltrack.kernels.limits import DAY, MIN_VARIANCE, NO_TIME
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner


@inlined
def has_clock(state: Record) -> bool:
    """Whether the tracker knows enough about time to place an event."""
    return bool(state.clock.time != NO_TIME and state.clock.usual > 0)


@inner
def usual_day(state: Record) -> float:
    """The forecast variance of a trading day with no event."""
    usual = state.clock.usual
    level = risk.level_of(state)
    if spacing.is_daily(usual):
        return level * DAY / usual if usual > LONGEST_DAY else level
    if state.daily.days:
        return daily.forecast(state.daily)[0]
    return float(level * day_profile.session(state.daily) / usual)


@inner
def steady_level(state: Record) -> float:
    """The variance of a return with no factor, which news is measured against.

    On intraday data it is at least that return's share of a usual day. The members' own level would
    not do: news that is overstated lowers that level, which would overstate the news further.
    """
    level = risk.level_of(state)
    usual = state.clock.usual
    if spacing.is_daily(usual):
        return level
    in_session = usual_day(state) * (1.0 - day_profile.night_share(state.daily))
    return max(level, in_session * min(usual / day_profile.session(state.daily), 1.0))


@inner
def days_of_event(state: Record, event: Record, start: int, end: int) -> float:
    """The variance that one event adds after `start` and up to `end`, in usual days.

    It is NaN if the event does not act in that time.
    """
    total = math.nan
    first_effect, end_effect = windows.effects_of(state, event)
    for effect in range(first_effect, end_effect):
        first, second = windows.shares(state, event, effect, start, end)
        if first + second > 0.0:
            size = sizes.expected(state.scheduled, event.kind + effect, first, second)
            total = size if math.isnan(total) else total + size
    return total


@inner
def variance(state: Record, events: Records, start: int, end: int) -> float:
    """The variance that all news adds after `start` and up to `end`.

    It is 0 if no event acts in that time, and otherwise positive.
    """
    days = 0.0
    acts = False
    low, high = near(events, start, end)
    for i in range(low, high):
        if events[i].type == NEWS:
            own = days_of_event(state, events[i], start, end)
            if not math.isnan(own):
                days += own
                acts = True
    return max(days * usual_day(state), MIN_VARIANCE) if acts else 0.0


@inner
def learn(state: Record, events: Records, time: int, y: float, usual: float, added: float) -> None:
    """Learn from the squared return `y` at `time`, before the tracker itself does.

    Its forecast was `usual`, plus `added` for the news.
    """
    part = state.scheduled
    start = state.clock.time
    a_day = usual_day(state)
    low, high = near(events, start, time)
    for i in range(low, high):
        event: Record = events[i]
        if event.type != NEWS:
            continue
        first_effect, end_effect = windows.effects_of(state, event)
        for effect in range(first_effect, end_effect):
            first, second = windows.shares(state, event, effect, start, time)
            if first + second > 0.0:
                key = event.kind + effect
                others = max(added / a_day - sizes.expected(part, key, first, second), 0.0)
                rest = max(usual / a_day + others, 1e-12)
                sizes.learn(part, key, first, second, y / a_day, rest, state.ticks)


@inner
def describe_next(state: Record, events: Records, out: Record) -> None:
    """Fill a summary's fields for the next event, and for what is left of its variance."""
    now = state.clock.time
    low, _ = near(events, now, now)
    for i in range(low, len(events)):
        event: Record = events[i]
        if event.type == NEWS and windows.is_ahead(state, event):
            days = days_of_event(state, event, now, event.time + 2 * LOOKBACK)
            out.next_event_time = event.time
            out.next_event_variance = days * usual_day(state)
            for word in range(len(event.name)):
                out.next_event_kind[word] = event.name[word]
            return
