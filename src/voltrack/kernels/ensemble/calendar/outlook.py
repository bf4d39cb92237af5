"""What a symbol's schedule adds to each forecast: its news, and its holidays."""

from voltrack.kernels.ensemble import risk, spans
from voltrack.kernels.ensemble.calendar import closures, news
from voltrack.kernels.limits import DAY
from voltrack.kernels.numeric.jit import Floats, Record, Records, inner, kernel_with_gil


@inner
def _next_day(state: Record, events: Records, start: int, date: int) -> tuple[int, int, float]:
    """The end, the date and the holidays' variance of the trading day after `start` on `date`."""
    following, holidays = closures.next_day(state, events, date)
    end = start + (following - date) * DAY
    return end, following, holidays * news.usual_day(state) if holidays else 0.0


@inner
def add_to_days(state: Record, events: Records, out: Floats) -> None:
    """Add to the variances of the next trading days."""
    if not (len(events) and news.has_clock(state)):
        return
    start = state.clock.time
    date = state.daily.calendar.date
    for step in range(len(out)):
        end, date, holidays = _next_day(state, events, start, date)
        out[step] += holidays + news.variance(state, events, start, end)
        start = end


@inner
def news_of_days(state: Record, events: Records, out: Floats) -> None:
    """Write the part of each of the next trading days' variances that comes from news."""
    if not (len(events) and news.has_clock(state)):
        return
    start = state.clock.time
    date = state.daily.calendar.date
    for step in range(len(out)):
        end, date, _ = _next_day(state, events, start, date)
        out[step] = news.variance(state, events, start, end)
        start = end


@inner
def add_to_returns(state: Record, events: Records, out: Floats) -> None:
    """Add to the variances of the next returns, at the usual spacing."""
    if not (len(events) and news.has_clock(state)):
        return
    if risk.tick_is_day(state):
        add_to_days(state, events, out)
        return
    start = state.clock.time
    usual = state.clock.usual
    if news.variance(state, events, start, start + min(len(out), 3660 * DAY // usual) * usual):
        for step in range(len(out)):
            out[step] += news.variance(state, events, start, start + usual)
            start += usual


@inner
def _expected_time(state: Record, events: Records) -> int:
    if risk.tick_is_day(state):
        return _next_day(state, events, state.clock.time, state.daily.calendar.date)[0]
    return closures.expected_time(state, events)


@inner
def look_ahead(state: Record, events: Records) -> None:
    """Store what the schedule adds to the published figures. Call it when either has changed."""
    part = state.scheduled
    part.to_next = part.to_risk = part.to_day = part.of_holidays = 0.0
    if not (len(events) and news.has_clock(state)):
        return
    now = state.clock.time
    end, _, part.of_holidays = _next_day(state, events, now, state.daily.calendar.date)
    part.to_day = part.of_holidays + news.variance(state, events, now, end)
    if risk.tick_is_day(state):
        part.to_next = part.to_risk = part.to_day
        return
    part.to_next = news.variance(state, events, now, now + state.clock.usual)
    time = closures.expected_time(state, events)
    part.to_risk = news.variance(state, events, now, time)
    if state.clock.use_gaps and time != now + state.clock.usual:
        longer = spans.factor_after_pause(state, time) - spans.expected_factor(state)
        part.to_risk += risk.level_of(state) * max(longer, 0.0)


@inner
def _trading_days_until(state: Record, events: Records, time: int) -> float:
    start = state.clock.time
    date = state.daily.calendar.date
    days = 0.0
    while True:
        end, date, _ = _next_day(state, events, start, date)
        if time <= end:
            return days + risk.share_of_day(state, start, time, end)
        days += 1.0
        start = end


@kernel_with_gil
def horizon(
    states: Records, events: Records, time: int
) -> tuple[float, float, float, float, float]:
    """How far `time` and the next expected return are from the last return.

    Returns the trading days until each, the variance of the news until each, and the first distance
    over the second in clock time.
    """
    state: Record = states[0]
    now = state.clock.time
    expected = _expected_time(state, events)
    return (
        _trading_days_until(state, events, time),
        _trading_days_until(state, events, expected),
        news.variance(state, events, now, time),
        news.variance(state, events, now, expected),
        (time - now) / (expected - now),
    )


@kernel_with_gil
def refresh(states: Records, events: Records) -> None:
    """`look_ahead` for an array of one tracker."""
    look_ahead(states[0], events)
