"""An exchange's holidays, early closes and late opens, from the package exchange_calendars."""

import datetime as dt
import difflib
import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from voltrack.engine.calendar import Event
from voltrack.errors import InputError
from voltrack.extras import import_extra
from voltrack.kernels.limits import DAY, HOUR, MINUTE
from voltrack.kernels.numeric.jit import Ints

_FIRST_DATE = dt.datetime(1990, 1, 1)
_YEARS_AHEAD = 2
_NOTICE = dt.timedelta(days=30)  # warn this long before an exchange's known holidays end
_BRIEF = dt.timedelta(days=31)  # a special trading week that ends sooner is no new normal


class _Closures(NamedTuple):
    events: tuple[Event, ...]  # for the pattern *
    last_date: dt.date


def _package() -> Any:
    return import_extra("exchange_calendars", "calendars", "an exchange's calendar")


def _known_code(code: str) -> str:
    known = {name.upper(): name for name in _package().get_calendar_names()}
    if code.upper() not in known:
        alike = difflib.get_close_matches(code.upper(), known) or ["XNYS", "XLON", "XTKS"]
        raise InputError(
            f"exchange_calendars has no calendar {code!r}: give an exchange's code, such as "
            + " or ".join(known[name] for name in alike)
        )
    return str(known[code.upper()])


def _microseconds(times: Any) -> Ints:
    return np.asarray(times.to_numpy("datetime64[us]").view(np.int64))


def _holidays(calendar: Any, start: dt.datetime, end: dt.datetime) -> Ints:
    """The dates with no session, among those on which the exchange's week normally trades."""
    days = np.arange(np.datetime64(start, "D"), np.datetime64(end, "D") + 1)
    is_normal = np.is_busday(days, calendar.weekmask)
    for first, last, weekmask in calendar.special_weekmasks:
        if first is None or last is None or last - first > _BRIEF:
            within = (days >= np.datetime64(first or start)) & (days <= np.datetime64(last or end))
            is_normal[within] = np.is_busday(days[within], weekmask)
    return np.setdiff1d(days[is_normal].astype(np.int64) * DAY, _microseconds(calendar.sessions))


def _delays(calendar: Any, actual: Any, usual_times: Any, offset: int) -> Ints:
    """How much later than usual each session opens or closes, by the exchange's own clock."""
    days = _microseconds(calendar.sessions)
    usual = days.copy()
    for since, time in usual_times:
        applies = calendar.sessions >= (since or calendar.first_session)
        usual[applies] = days[applies] + offset * DAY + time.hour * HOUR + time.minute * MINUTE
    return _microseconds(actual.dt.tz_convert(calendar.tz).dt.tz_localize(None)) - usual


def _short_sessions(calendar: Any) -> list[tuple[int, int]]:
    """The start and the end of the closure before each late open, and after each early close.

    A closure reaches to the exchange's midnight, so that it covers trading outside the usual hours
    too. But it never reaches into another session.
    """

    def midnight(time: Any, days_later: int) -> int:
        date = time.tz_convert(calendar.tz).date() + dt.timedelta(days_later)
        return round(dt.datetime.combine(date, dt.time(), calendar.tz).timestamp()) * 10**6

    opens = _microseconds(calendar.opens).tolist()
    closes = _microseconds(calendar.closes).tolist()
    spans = []
    is_late = _delays(calendar, calendar.opens, calendar.open_times, calendar.open_offset) > 0
    for i in np.flatnonzero(is_late).tolist():
        spans.append((max([midnight(calendar.opens.iloc[i], 0), *closes[i - 1 : i]]), opens[i]))
    is_early = _delays(calendar, calendar.closes, calendar.close_times, calendar.close_offset) < 0
    for i in np.flatnonzero(is_early).tolist():
        spans.append(
            (closes[i], min([midnight(calendar.closes.iloc[i], 1), *opens[i + 1 : i + 2]]))
        )
    return [(start, end) for start, end in spans if start < end]


@functools.cache
def _closures(code: str, last_year: int) -> _Closures:
    start = _FIRST_DATE
    end = dt.datetime(last_year, 12, 31)
    try:
        calendar = _package().get_calendar(code, start=start, end=end)
    except ValueError:  # the calendar is known for fewer years
        bounded = _package().get_calendar(code)
        start = max(start, bounded.bound_min() or start)
        end = min(end, bounded.bound_max() or end)
        calendar = _package().get_calendar(code, start=start, end=end)
    events = [
        Event.of("*", day, True, "closed") for day in _holidays(calendar, start, end).tolist()
    ]
    for begins, ends in _short_sessions(calendar):
        events.append(Event.of("*", begins, False, "closed", (ends - begins) / HOUR))
    return _Closures(tuple(events), end.date())


def closures(exchanges: Iterable[str], warn: Callable[[str], object]) -> list[Event]:
    """The `closed` events of these exchanges. Each exchange is CODE or PATTERN=CODE."""
    today = dt.date.today()
    events = []
    for exchange in exchanges:
        pattern, equals, code = map(str.strip, exchange.rpartition("="))  # ES=F is a symbol
        if equals and not pattern:
            raise InputError(f"the calendar {exchange!r} needs a symbol or a pattern before its =")
        found = _closures(_known_code(code), today.year + _YEARS_AHEAD)
        if found.last_date < today + _NOTICE:
            warn(f"exchange_calendars knows the holidays of {code} only until {found.last_date}")
        events += [event._replace(symbol=pattern or "*") for event in found.events]
    return events
