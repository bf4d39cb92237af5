"""Snapshots and the log of ticks give back the checkpointed state, and stay small."""

import dataclasses

import numpy as np
import pytest

from harness.cluster import body
from voltrack.engine import segments, storage
from voltrack.engine.calendar import Calendar, Event
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.service.checkpoint import tick_log
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.checkpoint.state_records import Marker
from voltrack.service.kafka.types import Partition


def new_state(**settings):
    return PartitionState(Partition("in", 0), ModelSettings(**settings))


def bodies(state):
    """Each symbol's state, and its coming events."""
    dumps = {symbol: state.engine.dump(symbol, {}) for symbol in state.engine.symbols()}
    return {s: (body(data), storage.unpack(data).header.get("events")) for s, data in dumps.items()}


def restored(topic, **settings):
    """From a compacted topic, which is a dictionary."""
    state = new_state(**settings)
    marker = Marker.decode(topic[None])
    for name, data in topic.items():
        if isinstance(name, str):
            state.load_snapshot(name, data, False)
    stored = {name: data for name, data in topic.items() if isinstance(name, int)}
    assert stored.keys() == set(numbers := range(marker.log_start, marker.log_end))
    assert state.recover(numbers, stored) == {} and len(state.engine) == marker.symbols
    return state


def check_loss_of_a_segment(topic, random, **settings):
    """Exactly the symbols that need the segment are refused."""
    marker = Marker.decode(topic[None])
    stored = {name: data for name, data in topic.items() if isinstance(name, int)}
    number = int(random.choice(sorted(stored)))
    held = segments.decode(stored.pop(number)).ticks.symbols
    state = new_state(**settings)
    needing = set()
    for name, data in topic.items():
        if isinstance(name, str):
            state.load_snapshot(name, data, False)
            if name in held and storage.unpack(data).header["log_from"] <= number:
                needing.add(name)
    assert state.recover(marker.segment_numbers, stored, marker.logged).keys() == needing


def commit(topic, records):
    topic.update(records)
    for name in [name for name, value in topic.items() if value is None]:
        del topic[name]


class Market:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.now = 1_700_000_000 * 10**6

    def ticks(self, names, size):
        """A little out of order, and with some that are rejected."""
        random = self.random
        self.now = self.now + size * 10**6
        times = self.now + 10**6 * (np.arange(size) - random.integers(0, 4, size))
        prices = np.exp(random.normal(0, 0.01, size)) * random.choice([1, 1, 1, 1, 1, -1], size)
        return TickBatch.of(names, random.integers(0, len(names), size), times, prices, True)

    def edited(self, calendar):
        """Without some events, and with a new one that is about to act, or has just been missed."""
        random = self.random
        kept = [event for event in calendar.events if random.random() < 0.8]
        kind, value = [("news", None), ("dividend", 0.01), ("split", 1.1)][random.integers(3)]
        time = self.now + int(random.integers(-5, 60)) * 10**6
        symbol = str(random.choice(list("ABCDEF*")))
        return Calendar([*kept, Event.of(symbol, time, False, kind, value)])


@pytest.mark.parametrize("seed", range(12))
def test_whatever_happens_a_restore_gives_the_last_checkpoint(seed, monkeypatch):
    monkeypatch.setattr(tick_log, "_MAX_TICKS", 40)
    monkeypatch.setattr(tick_log, "_MAX_SEGMENTS", 8)
    monkeypatch.setattr(tick_log, "_BATCHES_TO_JOIN", 3)
    market = Market(seed)
    topic = {}
    saved = None
    random = market.random
    settings = {"bar": seed % 2 * 3 * 10**6}
    state = new_state(**settings)
    recoveries = 0
    calendar = Calendar()
    edit_chance = 0.1 if seed % 3 else 0.0

    def live():
        nonlocal calendar
        for _ in range(random.integers(0, 5)):
            if random.random() < edit_chance:
                calendar = market.edited(calendar)
                state.set_calendar(calendar)
            names = list(random.permutation(list("ABCDEF")))[: random.integers(1, 4)]
            state.learn(market.ticks([*map(str, names)], random.integers(1, 12)), False, list)
        if random.random() < 0.1:
            state.delete(state.engine.symbols()[:1])
        if random.random() < 0.03:
            state.skip_to(1)
        if random.random() < 0.05:
            state.mark_logged_symbols_outdated()

    for _ in range(60):
        live()
        delta = state.take_delta(spare_bytes=random.choice([0, np.inf]))
        then = bodies(state)
        delta = delta.detached()
        live()  # while the checkpoint is in flight
        records = list(delta.records())
        if random.random() < 0.25:
            state.mark_failed(delta)
        else:
            commit(topic, records)
            state.mark_saved(delta)
            saved = then
        if saved is not None:
            later = settings | {
                "grace": int(random.choice([0, 2 * 10**6])),
                "ranges": random.random() < 0.5,
                "calendar": market.edited(calendar),  # which the recovery must not use
            }
            successor = restored(topic, **later)
            assert bodies(successor) == saved
            if any(isinstance(name, int) for name in topic):
                recoveries += 1
                check_loss_of_a_segment(topic, np.random.default_rng(recoveries), **settings)
            if random.random() < 0.15:
                state = successor
                state.set_calendar(calendar)
    assert recoveries > 30


def test_an_edit_saves_and_publishes_only_the_symbols_that_it_changes():
    market = Market(0)
    state = new_state()
    state.learn(market.ticks(["A", "B"], 40), False, list)
    state.learn(TickBatch.of(["one price"], 0, market.now, [1.0], True), False, list)
    state.mark_saved(state.take_delta())

    names = ("A", "one price", "unknown")
    state.set_calendar(Calendar(Event.of(name, market.now + 10**9, False, "x") for name in names))
    delta = state.take_delta()
    assert delta.snapshot_symbols == ["A", "one price"]
    assert delta.unsaved.learned == {"A"}


def test_a_symbol_whose_time_goes_back_gets_a_snapshot_with_its_earlier_events():
    start = 1_700_000_000 * 10**6
    times = start + 60 * 10**6 * np.arange(30)
    prices = np.exp(np.random.default_rng(0).normal(0, 0.01, 30))
    wrong_time = start + 20 * 86_400 * 10**6
    topic = {}
    state = new_state()
    state.set_calendar(Calendar([Event.of("A", int(times[25]) + 1, False, "dividend", 0.1)]))
    for when, values in (
        (times[:10], prices[:10]),
        (wrong_time, [1.0]),
        (times[10:20], prices[10:20]),
        (times[20:], prices[20:]),
    ):
        state.learn(TickBatch.of(["A"], 0, when, values, True), False, list)
        if state.engine.time_of("A") == wrong_time:
            state.skip_to(1)  # for a snapshot, which lacks the dividend
            assert bodies(state)["A"][1] is None
        commit(topic, (delta := state.take_delta()).records())
        state.mark_saved(delta)
    assert state.engine.time_of("A") == times[-1]
    assert bodies(state)["A"][1] is not None
    assert bodies(restored(topic)) == bodies(state)


def test_snapshots_are_seldom_and_spread_out_and_the_log_is_bounded():
    market = Market(0)
    topic = {}
    state = new_state()
    names = [f"S{i}" for i in range(40)]
    snapshots = []
    written = 0
    longest = 0
    state.learn(market.ticks(["quiet"], 5), False, list)
    for number in range(150):
        state.learn(market.ticks(["quiet"] if number == 1 else names, 4000), False, list)
        records = list((delta := state.take_delta()).records())
        commit(topic, records)
        state.mark_saved(delta)
        snapshots.append([name for name, _ in records if isinstance(name, str)])
        written += sum(len(value or b"") for _, value in records)
        longest = max(longest, sum(isinstance(name, int) for name in topic))
    assert written / (150 * 4000) < 50  # bytes a tick, of which JSON takes about 60
    assert max(map(len, snapshots[1:])) <= len(names) // 4
    assert sum("quiet" in names for names in snapshots) == 2 and longest <= 62
    assert bodies(restored(topic)) == bodies(state)


def test_a_recovery_counts_no_refits():
    market = Market(0)
    topic = {}
    state = new_state()
    for _ in range(2):
        state.learn(market.ticks(["A"], 400), False, list)
        commit(topic, (delta := state.take_delta()).records())
        state.mark_saved(delta)
    assert 0 in topic and state.engine.refit_counts()[0] > 0
    assert restored(topic).engine.refit_counts().tolist() == [0, 0]


def delta_with_every_kind_of_record():
    """Returns a state and its delta: a snapshot, a deletion, a new segment and a dropped one."""
    market = Market(0)
    state = new_state()
    for names in (["A", "B"], ["B"]):
        state.learn(market.ticks(names, 20), False, list)
        state.mark_saved(state.take_delta())
    state.delete(["B"])
    state.learn(market.ticks(["A", "C"], 20), False, list)
    return state, state.take_delta()


@pytest.mark.parametrize("is_detached", [False, True])
def test_reading_a_delta_does_not_change_it(is_detached):
    _, delta = delta_with_every_kind_of_record()
    if is_detached:
        delta = delta.detached()
    marker = delta.marker
    first = list(delta.records())

    has_value = [(name, value is not None) for name, value in first]
    assert has_value == [("B", False), ("C", True), (1, True), (0, False), (None, True)]
    assert list(delta.records()) == first
    assert delta.marker == marker == Marker.decode(first[-1][1])
    with pytest.raises(dataclasses.FrozenInstanceError):
        delta.base_marker = marker


def test_a_detached_delta_is_not_changed_by_later_ticks_or_by_its_failure():
    state, delta = delta_with_every_kind_of_record()
    expected = list(delta.records())
    detached = delta.detached()

    state.learn(Market(1).ticks(["A", "C", "D"], 200), False, list)
    state.mark_failed(detached)

    assert list(detached.records()) == expected
