"""Times at which a market is known to be shut: holidays, early closes and late opens."""

from voltrack.kernels.ensemble import spans
from voltrack.kernels.ensemble.calendar import windows
from voltrack.kernels.ensemble.calendar.events import CLOSED, first_after, near
from voltrack.kernels.ensemble.time import clock, halts, trading_hours, weekdays
from voltrack.kernels.ensemble.time.trading_hours import SLOT
from voltrack.kernels.limits import DAY, HOUR, MINUTE, NO_TIME
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner

_MOST_IN_A_ROW = 400


@inlined
def _is_closed_on(state: Record, events: Records, date: int) -> bool:
    midnight = (date + windows.date_lag(state)) * DAY
    for i in range(first_after(events, midnight - 1), len(events)):
        if events[i].time > midnight:
            break
        if events[i].type == CLOSED and events[i].is_date:
            return True
    return False


@inner
def next_day(state: Record, events: Records, date: int) -> tuple[int, float]:
    """The next trading date after `date`, and the variance of the holidays before it, in days."""
    week = state.daily.calendar.week
    holidays = 0.0
    date = weekdays.next_date(week, date)
    while _is_closed_on(state, events, date):
        holidays += weekdays.factor_on(week, date)
        date = weekdays.next_date(week, date)
    return date, holidays * spans.holiday_rate(state)


@inner
def _end_of_closure(state: Record, events: Records, start: int, end: int) -> int:
    """The end of the last closure that overlaps the time from `start` to `end`, or NO_TIME."""
    found = NO_TIME
    low, high = near(events, start, end)
    for i in range(low, high):
        event: Record = events[i]
        if event.type == CLOSED:
            begins = windows.start_of(state, event.time // DAY) if event.is_date else event.time
            ends = begins + (DAY if event.is_date else round(event.value * HOUR))
            if begins < end and ends > start:
                found = max(found, ends)
    return found


@inlined
def is_closed(state: Record, events: Records, time: int) -> bool:
    return _end_of_closure(state, events, time - 1, time) != NO_TIME


@inner
def expected_time(state: Record, events: Records) -> int:
    """When the next intraday return is expected, by the trading hours and the closures."""
    timing = state.clock
    time = timing.time + timing.usual
    if not clock.is_intraday(timing, time):
        return int(time)
    if timing.use_gaps:
        time = spans.expected_time(state)
    has_weekends = state.daily.calendar.has_nights != 0
    shift = timing.summer.shift
    for _ in range(_MOST_IN_A_ROW):
        # Trades do not come at the very second of the close, so look a minute ahead.
        reopens = _end_of_closure(state, events, time - 1, max(time, timing.time + MINUTE))
        if reopens == NO_TIME:
            break
        opening = trading_hours.first_open(state.hours, (reopens + shift) // SLOT, has_weekends)
        time = reopens if opening == NO_TIME else max(opening - shift, reopens)
        time += min(timing.usual, SLOT)
    return int(time)


@inner
def stale_after(state: Record, events: Records) -> int:
    """When the next return is overdue. The wait starts again at the end of each closure."""
    timing = state.clock
    has_weekends = state.daily.calendar.has_nights != 0
    start = halts.last_time(state)
    due = start + trading_hours.patience(state.hours, state.hours.slot, timing.usual, has_weekends)
    for _ in range(_MOST_IN_A_ROW):
        start = _end_of_closure(state, events, start, due)
        if start == NO_TIME:
            break
        slot = (start + timing.summer.shift - 1) // SLOT
        due = start + trading_hours.patience(state.hours, slot, timing.usual, has_weekends)
    return int(due)
