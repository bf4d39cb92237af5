"""Snapshots and the log of ticks give back the checkpointed state, and stay small."""

import dataclasses

import numpy as np
import pytest

from harness.cluster import body
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.service.checkpoint import tick_log
from voltrack.service.checkpoint.partition import PartitionState
from voltrack.service.checkpoint.state_records import Marker
from voltrack.service.kafka.types import Partition


def new_state(**settings):
    return PartitionState(Partition("in", 0), ModelSettings(**settings))


def bodies(state):
    return {symbol: body(state.engine.dump(symbol, {})) for symbol in state.engine.symbols()}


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

    def live():
        for _ in range(random.integers(0, 5)):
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
            }
            successor = restored(topic, **later)
            assert bodies(successor) == saved
            recoveries += any(isinstance(name, int) for name in topic)
            state = successor if random.random() < 0.15 else state
    assert recoveries > 30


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
