"""Patterns of symbols, the store of schedules, and changing an engine's calendar."""

import fnmatch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.support.events import DAY, batch, engine_with
from voltrack.engine.calendar import Calendar, Event, matcher, names_of, schedule_of
from voltrack.engine.schedules import Schedules

TIMES = 1_700_000_000 + DAY * np.arange(100)
RETURNS = np.random.default_rng(0).standard_normal(100)


def calendar_of(*times):
    return Calendar(Event.at("*", int(time), "news") for time in times)


@given(st.text("ab.*?\n", max_size=7), st.text("ab.*\n", max_size=7))
def test_a_pattern_matches_as_in_a_shell(pattern, symbol):
    assert bool(matcher(pattern).fullmatch(symbol)) == fnmatch.fnmatchcase(symbol, pattern)


def test_a_long_kind_is_shown_cut_short_and_stays_a_kind_of_its_own():
    start = "x" + "é" * 30
    events = schedule_of(Event.of("A", 0, True, start + end) for end in "ab")
    assert names_of(events["name"]).tolist() == [start[:24]] * 2
    assert len(set(events["kind"])) == 2


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 700)), max_size=30))
def test_the_store_gives_back_each_last_schedule(changes):
    everything = calendar_of(*range(1, 701)).schedule_for("A")
    store = Schedules()
    expected = {}
    for index, start in changes:
        expected[index] = everything[start:]
        store.put(index, expected[index])
    assert all(store.get(index).tobytes() == own.tobytes() for index, own in expected.items())
    assert len(store.events) <= 2 * 11 * 700 + 1024


def test_only_a_change_to_coming_events_needs_a_snapshot_and_it_shows_at_once():
    engine = engine_with([])
    engine.learn(batch(TIMES, RETURNS))
    usual = engine.read(["A"]).summaries["variance"][0]
    before = engine.dump("A", {})

    assert engine.set_calendar(calendar_of(TIMES[10])) == []
    assert engine.set_calendar(calendar_of(TIMES[-1] + 60)) == ["A"]
    assert engine.read(["A"]).summaries["variance"][0] > 4 * usual
    assert engine.set_calendar(calendar_of(TIMES[-1] + 60, TIMES[3])) == []
    assert engine.set_calendar(calendar_of()) == ["A"]
    assert engine.dump("A", {}) == before


def test_a_clock_that_goes_back_gets_its_events_again():
    live, restored = (engine_with([(int(TIMES[-1] + 2.5 * DAY), "news")]) for _ in range(2))
    live.learn(batch([*TIMES, TIMES[-1] + 900 * DAY], [*RETURNS, 0.1]))
    restored.load("A", live.dump("A", {}))  # the snapshot has dropped the event
    ticks = batch(TIMES[-1] + DAY * np.arange(1, 5), RETURNS[:4])
    for engine in (live, restored):
        outcome = engine.learn(ticks)
        assert engine.rescheduled(ticks, outcome) == ["A"]
        assert outcome.variances[2] > 3 * outcome.variances[3]
    assert live.dump("A", {}) == restored.dump("A", {})
