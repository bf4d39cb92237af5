"""Closures from exchange_calendars, against dates that the exchanges have published."""

import datetime as dt
import sys

import pytest

from voltrack.engine.calendar import Event
from voltrack.errors import InputError, VoltrackError
from voltrack.io.events.source import CalendarSource


def events_of(*exchanges):
    return CalendarSource(exchanges=exchanges).read(lambda _: None).events


def dates_of(code):
    days = (event.time // 86_400_000_000 for event in events_of(code) if event.is_date)
    return [dt.date(1970, 1, 1) + dt.timedelta(day) for day in days]


def test_new_york_has_its_holidays_from_1990_to_the_year_after_next():
    dates = dates_of("XNYS")
    in_2024 = " ".join(f"{date:%m-%d}" for date in dates if date.year == 2024)
    assert in_2024 == "01-01 01-15 02-19 03-29 05-27 06-19 07-04 09-02 11-28 12-25"
    assert dates[0] == dt.date(1990, 1, 1)
    assert (dates[-1].year, dates[-1].month) == (dt.date.today().year + 2, 12)


def test_an_early_close_lasts_until_midnight():
    assert Event.at("*", "2024-11-29T13:00-05:00", "closed", 11) in events_of("xnys")


def test_an_early_close_ends_at_the_next_open():
    assert Event.at("ES=F", "2024-01-15T12:00-06:00", "closed", 5) in events_of("ES=F=CMES")


def test_a_late_open_lasts_from_midnight():
    ash_wednesday = Event.at("*.SA", "2024-02-14T03:00Z", "closed", 13)
    assert ash_wednesday in events_of("*.SA=BVMF")


def test_a_weekend_is_no_holiday_where_the_week_starts_on_sunday():
    weekdays = {date.weekday() for date in dates_of("XTAE") if date.year < 2026}
    assert weekdays == {6, 0, 1, 2, 3}


def test_a_calendar_with_a_later_first_date_starts_there():
    assert dates_of("XTKS")[0] == dt.date(1997, 1, 1)


@pytest.mark.parametrize(
    ("exchange", "cause"), [("XNYZ", "no calendar 'XNYZ'.*XNYS"), ("=XNYS", "needs a symbol")]
)
def test_a_bad_exchange_is_refused(exchange, cause):
    with pytest.raises(InputError, match=cause):
        events_of(exchange)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "exchange_calendars", None)
    with pytest.raises(VoltrackError, match=r"voltrack\[calendars\]"):
        events_of("XNYS")
