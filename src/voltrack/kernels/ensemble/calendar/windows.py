"""When an event acts, given the symbol's spacing and trading hours.

| Returns | An event with a time | Each day of an event with only a date |
| --- | --- | --- |
| Daily | In the return that spans it | In that day's return |
| Intraday, with nights | Fades fast, or else slowly | Mostly in the night, or else in the session |
| Intraday, all day | The same | In the first, or else the second half of the day in UTC |

The two choices in a cell are the effect's two shapes.
"""

from voltrack.kernels.ensemble import day_profile
from voltrack.kernels.ensemble.time import spacing, trading_days, weekdays
from voltrack.kernels.ensemble.time.trading_days import SHORTEST_DAY
from voltrack.kernels.limits import DAY, HOUR, MINUTE
from voltrack.kernels.numeric.jit import Record, inlined, inner

AT_TIME, ON_DATE, ON_NEXT_DATE = range(3)  # an event's effects
_FAST = MINUTE  # in which about half of the effect has passed
_SLOW = 30 * MINUTE
_LENGTH = 3 * HOUR  # of either
_BEFORE_OPEN = 2 * HOUR  # a time in the night, even if summer time has moved the open
_MOSTLY = 0.95
_FRIDAY = 1  # as `date % 7`
_SUNDAY = 3


@inlined
def _has_nights(state: Record) -> bool:
    day = state.daily
    if not day.profiled_days:
        return not weekdays.never_closes(day.calendar.week)
    return day_profile.session(day) < SHORTEST_DAY


@inlined
def date_lag(state: Record) -> int:
    """1 if daily returns bear a local midnight east of Greenwich, which is a date early in UTC."""
    calendar = state.daily.calendar
    if not (spacing.is_daily(state.clock.usual) and calendar.start % DAY >= 10 * HOUR):
        return 0
    week = calendar.week
    return int(weekdays.trades_on(week, _SUNDAY) and not weekdays.trades_on(week, _FRIDAY))


@inlined
def _open_on(state: Record, date: int) -> int:
    """The time of the open, in a market with nights."""
    summer = state.clock.summer
    first_return = (
        summer.open - summer.shift if summer.regularity > 1 else state.daily.calendar.start
    )
    opening = (first_return - state.clock.usual) % DAY
    return int(opening + (date - trading_days.date_of_open(opening)) * DAY)


@inner
def start_of(state: Record, date: int) -> int:
    """A time after the last return of the day before `date`, and before the first of `date`."""
    calendar = state.daily.calendar
    if spacing.is_daily(state.clock.usual):
        return int(calendar.start + (date - date_lag(state) - calendar.date) * DAY - DAY // 2)
    return _open_on(state, date) - _BEFORE_OPEN if _has_nights(state) else date * DAY


@inlined
def _has_only_a_date(state: Record, event: Record) -> bool:
    """Daily returns that bear only dates do not say whether a time is before the close."""
    is_dated_feed = spacing.is_daily(state.clock.usual) and state.clock.time % DAY == 0
    return bool(event.is_date or is_dated_feed)


@inlined
def effects_of(state: Record, event: Record) -> tuple[int, int]:
    """The range of an event's effects."""
    return (ON_DATE, ON_NEXT_DATE + 1) if _has_only_a_date(state, event) else (AT_TIME, ON_DATE)


@inlined
def _step(elapsed: int) -> float:
    return 1.0 if elapsed > 0 else 0.0


@inlined
def _faded(elapsed: int, half: int) -> float:
    passed = min(max(elapsed, 0), _LENGTH)
    return passed / (passed + half) * (_LENGTH + half) / _LENGTH


@inlined
def _evenly(elapsed: float, length: float) -> float:
    return min(max(elapsed / length, 0.0), 1.0)


@inner
def _passed(state: Record, event: Record, effect: int, time: int) -> tuple[float, float]:
    """The share of an effect that has passed at `time`, for each of its shapes."""
    is_daily = spacing.is_daily(state.clock.usual)
    if effect == AT_TIME:
        if is_daily:
            return _step(time - event.time), _step(time - event.time)
        return _faded(time - event.time, _FAST), _faded(time - event.time, _SLOW)

    week = state.daily.calendar.week
    lag = date_lag(state)
    date = weekdays.next_date(week, event.time // DAY - lag - 1)
    if effect == ON_NEXT_DATE:
        date = weekdays.next_date(week, date)
    elapsed = time - start_of(state, date + lag)
    if is_daily:
        return _step(elapsed), _step(elapsed)
    if not _has_nights(state):
        return _evenly(elapsed, DAY / 2), _evenly(elapsed - DAY / 2, DAY / 2)
    night = _step(elapsed)
    session = _evenly(elapsed - _BEFORE_OPEN, day_profile.session(state.daily))
    return _MOSTLY * night + (1.0 - _MOSTLY) * session, (1.0 - _MOSTLY) * night + _MOSTLY * session


@inner
def shares(state: Record, event: Record, effect: int, start: int, end: int) -> tuple[float, float]:
    """The share of an effect that falls after `start` and up to `end`, for each of its shapes."""
    first_before, second_before = _passed(state, event, effect, start)
    first, second = _passed(state, event, effect, end)
    return first - first_before, second - second_before


@inlined
def is_ahead(state: Record, event: Record) -> bool:
    """Whether most of the event's last effect is still to come."""
    _, end = effects_of(state, event)
    first, second = _passed(state, event, end - 1, state.clock.time)
    return first + second < 1.0
