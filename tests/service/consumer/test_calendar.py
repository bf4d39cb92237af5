"""The calendar in a running service: the guarantee, edits, and what the log and outputs say."""

import csv
import datetime as dt
import json

import pytest

from harness.cluster import Cluster, body, file_run, make_ticks, write_csv
from tests.support.offsets import saved
from tests.support.state import listed, state
from voltrack.engine import storage
from voltrack.engine.calendar import NO_CALENDAR
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.io.events.source import CalendarSource
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file

HOLIDAY = dt.date(2023, 7, 4)
_ALL_DAYS = [dt.date(2023, 1, 2) + dt.timedelta(n) for n in range(300)]
DAYS = [day for day in _ALL_DAYS if day.weekday() < 5 and day != HOLIDAY][:200]
SPLIT_DAY = 140
ODD_KIND = 'say "a\\b", \\n'


def midnight(day):
    return dt.datetime.combine(day, dt.time(), dt.UTC).timestamp()


def daily_ticks():
    """Closes of three symbols. The price of S1 is not adjusted for its split."""
    ticks = make_ticks(3, len(DAYS))
    for i, tick in enumerate(ticks):
        tick["ts"] = int(1000 * midnight(DAYS[i // 3]))
        if tick["symbol"] == "S1" and i // 3 >= SPLIT_DAY:
            tick["price"] /= 4
    return ticks


TICKS = daily_ticks()
EVENTS = [
    ("S0", DAYS[70], "earnings", ""),
    ("S0", DAYS[110], "earnings", ""),
    ("S0", DAYS[170], "earnings", ""),
    ("*", HOLIDAY, "closed", ""),
    ("S1", DAYS[SPLIT_DAY], "split", 4),
]
# It drops an event and adds others, both before and after day 120.
EDITED = [
    *(event for event in EVENTS if event[1] != DAYS[110]),
    ("S2", DAYS[105], "dividend", 1),
    ("S?", DAYS[125], "fomc", ""),
]


def write_events(path, events):
    with path.with_suffix(".new").open("w", newline="") as file:
        csv.writer(file).writerows([("symbol", "date", "kind", "value"), *events])
    path.with_suffix(".new").replace(path)
    return path


@pytest.fixture
def events(tmp_path):
    return write_events(tmp_path / "events.csv", EVENTS)


def calendar_of(path):
    return CalendarSource(events=str(path)).read(print)


def uninterrupted(folder, *stages):
    """The state after one engine has learned up to each stage's day, under that stage's events."""
    ticks = read_file(str(write_csv(folder / "all.csv", TICKS)), FileFormat()).ticks
    engine = Engine(ModelSettings())
    start = 0
    for day, events in stages:
        engine.set_calendar(calendar_of(write_events(folder / "stage.csv", events)))
        engine.learn(ticks[3 * start : 3 * day])
        start = day
    return {symbol: body(engine.dump(symbol, {})) for symbol in engine.symbols()}


def feed(cluster, service, start, end):
    cluster.send(TICKS[3 * start : 3 * end])
    saved(cluster, service, 3 * end)


def logged(service, text):
    service.wait_for(lambda: text in service.log, repr(text))
    return next(line for line in service.log.splitlines() if text in line)


def stored_events(cluster):
    records = cluster.stored_records().items()
    return {k[2]: storage.unpack(r.value).header.get("events") for k, r in records if k[2]}


def test_the_service_and_the_state_commands_agree_with_a_file(cluster, events, tmp_path):
    history = write_csv(tmp_path / "history.csv", TICKS)
    expected = file_run(history, calendar=calendar_of(events))
    without = file_run(history, calendar=NO_CALENDAR)
    assert all(expected[symbol] != without[symbol] for symbol in ("S0", "S1"))

    service = cluster.serve("--events", events)
    feed(cluster, service, 0, 100)
    feed(cluster, service, 100, 120)
    coming = stored_events(cluster)
    assert all(coming.values()) and cluster.stored_segments()
    assert [row["ticks"] for row in listed(cluster)] == ["119"] * 3
    state(cluster, "export", tmp_path / "backup")
    feed(cluster, service, 120, 200)
    service.stop()
    assert cluster.stored() == expected
    assert "too late" not in service.log

    with Cluster(cluster.address, cluster.processes) as other:
        place = ["--topic", other.topic, "--partitioner", "murmur2"]
        state(other, "load", tmp_path / "backup", *place)
        assert other.stored() == uninterrupted(tmp_path, (120, EVENTS))
        state(other, "reset", "S0")
        assert stored_events(other) == {symbol: coming[symbol] for symbol in ("S1", "S2")}
        state(other, "load", history, "--events", events, *place)
        assert other.stored() == expected


def test_an_edit_and_then_a_kill_end_as_the_edit_alone_does(cluster, events, tmp_path):
    flags = ("--events", events, "--instance-id", "only")
    service = cluster.serve(*flags)
    feed(cluster, service, 0, 100)
    feed(cluster, service, 100, 120)
    write_events(events, EDITED)
    assert "'dividend' of 'S2'" in logged(service, "too late")
    feed(cluster, service, 120, 123)
    feed(cluster, service, 123, 150)
    assert cluster.stored_segments()
    service.kill()

    service = cluster.serve(*flags)
    feed(cluster, service, 150, 200)
    service.stop()
    assert cluster.stored() == uninterrupted(tmp_path, (120, EVENTS), (200, EDITED))
    assert cluster.stored() != uninterrupted(tmp_path, (200, EVENTS))


def test_an_edit_while_the_service_is_down_leaves_logged_ticks_alone(cluster, events, tmp_path):
    flags = ("--events", events, "--instance-id", "only")
    service = cluster.serve(*flags)
    feed(cluster, service, 0, 100)
    feed(cluster, service, 100, 120)
    service.kill()
    assert cluster.stored_segments()

    write_events(events, EDITED)
    service = cluster.serve(*flags)
    feed(cluster, service, 120, 200)
    assert cluster.stored() == uninterrupted(tmp_path, (120, EVENTS), (200, EDITED))
    assert cluster.stored() != uninterrupted(tmp_path, (100, EVENTS), (200, EDITED))


def test_edits_are_published_and_a_bad_edit_changes_nothing(cluster, events):
    topic = f"{cluster.topic}-forecasts"
    service = cluster.serve("--events", events, "--forecast-topic", topic)
    feed(cluster, service, 0, 100)

    def forecast():
        return [json.loads(r.value) for r in cluster.read(topic) if r.key == b"S2"][-1]

    def kinds():
        return service.metrics().by("kind", "next_event_info", symbol="S2")

    assert forecast()["next_event_kind"] is None
    strangers = [(f"X{i}", DAYS[150], "earnings", "") for i in range(5)]
    late = [("S0", day, "call", "") for day in DAYS[90:94]]
    write_events(events, [*EVENTS, *strangers, *late, ("S2", DAYS[100], ODD_KIND, "")])
    service.wait_for(lambda: forecast()["next_event_kind"] == ODD_KIND, "the new forecast")
    assert kinds() == {ODD_KIND: 1}
    metrics = service.metrics()
    assert metrics.total("next_event_timestamp_seconds", symbol="S2") == midnight(DAYS[100])
    assert forecast()["next_event_ts"] == f"{DAYS[100]}T00:00:00Z"
    variance = metrics.total("next_event_variance", symbol="S2")
    assert forecast()["next_event_variance"] == pytest.approx(variance) and variance > 0
    assert logged(service, "too late").endswith(f"'call' of 'S0' on {DAYS[92]} and 1 more")
    assert "'X0', 'X1', 'X2' and 2 more. Another instance" in logged(service, "does not know")

    def failures():
        return service.metrics().total("calendar_failures_total")

    write_events(events, [("S1", DAYS[150], "split", "")])
    service.wait_for(lambda: failures() == 1, "the bad edit to be counted")
    refused = cluster.serve("--events", events)
    assert refused.exit_code() != 0
    assert "split" in refused.log and "Traceback" not in refused.log
    events.unlink()
    service.wait_for(lambda: failures() == 2, "the missing file to be counted")
    assert kinds() == {ODD_KIND: 1}
    assert service.log.count("cannot read the calendar") == 2

    write_events(events, EVENTS)
    service.wait_for(lambda: kinds() == {}, "the repaired file to be read")
    service.stop()


def test_the_demo_follows_an_edit(processes, events, tmp_path):
    demo = processes.voltrack(
        "demo", write_csv(tmp_path / "a.csv", TICKS[:300]), "--events", events
    )

    def kinds():
        return demo.metrics().by("kind", "next_event_info", symbol="S0")

    demo.learned(297)
    assert kinds() == {"earnings": 1}
    write_events(events, [("S0", DAYS[101], "call", "")])
    demo.wait_for(lambda: kinds() == {"call": 1}, "the edit")
    demo.stop()
