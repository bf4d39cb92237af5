"""The file of events, in the forms that people write."""

import csv
import datetime as dt
import gzip
import io
import json
import random

import openpyxl
import pandas as pd
import polars as pl
import pytest

from voltrack.engine.calendar import Calendar, Event
from voltrack.errors import InputError
from voltrack.io.events.source import CalendarSource, read_calendar

HEADER = "symbol,date,kind,value\n"
PLAIN = HEADER + "NA,2024-01-25,earnings,\n*,2024-01-31T19:00:00Z,fomc,\nB,2024-06-10,split,4\n"
EVENTS = [
    Event.at("NA", "2024-01-25", "earnings"),
    Event.at("*", "2024-01-31T19:00Z", "fomc"),
    Event.at("B", "2024-06-10", "split", 4),
]


@pytest.fixture
def said():
    return []


@pytest.fixture
def read(tmp_path, said):
    def read(content, **options):
        path = tmp_path / "events"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(CalendarSource(str(path), **options).read(said.append).events)

    return read


def workbook(*other_sheets):
    book = openpyxl.Workbook()
    book.active.append(["Our calendar"])
    book.active.append(["Ticker", "Date", "Event", "Value"])
    book.active.append(["NA", dt.date(2024, 1, 25), "earnings"])
    book.active.append(["*", dt.datetime(2024, 1, 31, 19), "fomc"])
    book.active.append(["B", dt.datetime(2024, 6, 10), "split", 4])
    for name in other_sheets:
        book.create_sheet(name).append(["Ask the desk."])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def parquet():
    pl.read_csv(PLAIN.encode()).write_parquet(stream := io.BytesIO())
    return stream.getvalue()


RECORDS = list(csv.DictReader(io.StringIO(PLAIN)))
FORMS = {
    "plain": PLAIN,
    "no last line break": PLAIN.strip(),
    "short rows": PLAIN.replace(",\n", "\n"),
    "titles": "Our calendar for the year\nBy the desk\n\n" + PLAIN.replace(",", ";"),
    "zero bytes as padding": PLAIN.replace("B,", "B\0\0,"),
    "comment": PLAIN + "# more to come\n",
    "two files joined": PLAIN + PLAIN,
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "json": json.dumps({"events": RECORDS}),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "parquet": parquet(),
    "workbook": workbook(),
    "workbook with notes": workbook("Notes"),
    "date or ts": "symbol,date,ts,kind,value\nNA,2024-01-25,,earnings,\n"
    "*,,2024-01-31T14:00-05:00,fomc,\nB,20240610,,split,4:1\n",
    "date and time": "Type,Date,Time,Ticker,Ratio\nEarnings,1/25/2024,,NA,\n"
    "FOMC,1/31/2024,7:00 PM,*,\nSplit,6/10/2024,,B,4-for-1\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_has_the_same_events(read, form):
    assert read(FORMS[form]) == EVENTS


@pytest.mark.parametrize("library", [pd, pl])
def test_a_frame_keeps_its_dates_in_any_zone(library):
    times = pd.to_datetime(["2024-01-25 00:00", "2024-02-01 04:00", "2024-06-10 00:00"])
    frame = library.DataFrame(
        {
            "symbol": ["NA", "*", "B"],
            "ts": list(times.tz_localize("Asia/Tokyo").to_pydatetime()),
            "kind": ["earnings", "fomc", "split"],
            "value": [None, None, 4.0],
        }
    )
    assert read_calendar(frame, (), None, None, pytest.fail) == Calendar(EVENTS)


def test_a_zone_moves_times_and_never_dates(read, said):
    text = PLAIN.replace("T19:00:00Z", " 14:00")
    assert read(text, timezone="America/New_York") == EVENTS
    assert not said
    assert read(text)[1] == Event.at("*", "2024-01-31T14:00Z", "fomc")
    assert "no zone as UTC, as on line 3" in said[0]


def test_a_closure_of_some_hours_may_start_at_midnight(read):
    [event] = read(HEADER + "A,2024-01-25T00:00Z,closed,3\n")
    assert (event.is_date, event.value) == (False, 3.0)


def test_the_date_order_only_settles_a_doubt(read):
    assert read(HEADER + "A,01/02/2024,x,\n", date_order="dmy") == [
        Event.at("A", "2024-02-01", "x")
    ]
    assert read(HEADER + "A,01/25/2024,x,\n", date_order="dmy") == [
        Event.at("A", "2024-01-25", "x")
    ]


def test_what_is_left_out_is_said(read, said):
    read("symbol,date,kind,value,zone\nA,2024-01-25,stock split,4,CET\n")
    assert "left out 'zone'" in said[0]
    assert "'stock split' on line 2" in said[1]


@pytest.mark.parametrize("content", [HEADER, HEADER + "\n\n", "Events\n" + HEADER, "[]"])
def test_a_header_alone_is_an_empty_calendar(read, content):
    assert read(content) == []


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "it is empty"),
        ("symbol,date,ki", "needs a header"),
        (PLAIN + "A,2024-0", "line 5: '2024-0' is not a date"),
        (PLAIN + "A,2024-07-01", "line 5: an event's kind"),
        (PLAIN + "A,2024-07-01,earn", "cut short"),
        (FORMS["gzip"][:-12], "cut short"),
        (FORMS["json"][:-12], "cut short"),
        (HEADER + "A,soon,x,\n" + PLAIN, "line 2: 'soon' is not a date"),
        (HEADER + "A,2024-02-30,x,\n", "line 2: '2024-02-30' is not a date"),
        (HEADER + "A,2024-02,x,\n", "line 2: '2024-02' has no day"),
        (HEADER + "A,,x,\n", "line 2: 'A' has no date"),
        (HEADER + ",2024-01-25,x,\n", "line 2: an event's symbol"),
        (HEADER + '"A\nB",2024-01-25,x,\n', "line 2: the symbol .* has a line break"),
        (HEADER + "A,01/02/2024,x,\n", "line 2: '01/02/2024' may be in the order dmy or mdy"),
        (HEADER + "A,01/25/60,x,\n", "line 2: '01/25/60' may be in either century"),
        (HEADER + "A,2024-01-25,split,\n", "line 2: the value of a split"),
        (HEADER + "A,2024-01-25,split,4:0\n", "line 2: the value of a split"),
        (HEADER + "A,2024-01-25,split,four\n", "line 2: 'four' is not a number"),
        (HEADER + "A,2024-01-25,dividend,2%\n", "line 2: '2%' is a percentage"),
        (HEADER + 'A,2024-01-25,dividend,"1,234"\n', "line 2: '1,234' may have a decimal mark"),
        (PLAIN + "A,2024-01-25,dividend,1,25\n", "line 5 has 5 fields"),
        ("symbol,date,ts,kind\nA,2024-01-25,2024-03-01T10:00Z,x\n", "line 2: .* not on the date"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=f"events: .*{cause}"):
        read(content)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        CalendarSource(str(tmp_path / "gone")).read(print)


def test_one_symbol_has_at_most_10_000_events(read):
    rows = [f"A,{dt.date(1990, 1, 1) + dt.timedelta(i)},x,\n" for i in range(10_001)]
    assert len(read(HEADER + "".join(rows[1:]))) == 10_000
    with pytest.raises(InputError, match="10,001 events for 'A'"):
        read(HEADER + "".join(rows))


@pytest.mark.parametrize("seed", range(25))
def test_random_events_come_back_from_any_dialect(read, seed):
    rng = random.Random(seed)
    spelling = rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%b %d, %Y"])
    mark = rng.choice(".,")
    events = []
    rows = [["symbol", "date", "kind", "value"]]
    for _ in range(rng.choice([1, 2, 5, 40])):
        when = dt.datetime(rng.randint(1995, 2035), rng.randint(1, 12), rng.randint(13, 28))
        when += dt.timedelta(minutes=rng.choice([0, rng.randrange(1, 1440)]))
        symbol = rng.choice(["A", "NA", "7203", "*.L", "ES=F", "BRK B"])
        kind = rng.choice(["earnings", "rate, decided", "résultats", "dividend", "split"])
        value = rng.randint(1, 999) / 100 if kind in ("dividend", "split") else None
        events.append(Event.at(symbol, when, kind, value))
        written = when.strftime(spelling + (" %H:%M" if when.time() != dt.time() else ""))
        rows.append([symbol, written, kind, str(value or "").replace(".", mark)])
    order = rng.sample(range(4), 4)
    text = io.StringIO(rng.choice(["", "Events of the desk\r\n\r\n"]))
    text.seek(0, io.SEEK_END)
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=rng.choice(",;\t|"), quoting=quoting)
    writer.writerows([row[i] for i in order] for row in rows)
    assert read(text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))) == events
