"""Ticks out of order, the grace period, and the bar that no later tick has closed."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.naive import bars
from voltrack.engine import engine as engine_module
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels import sampling
from voltrack.kernels.limits import DAY, MINUTE, SECOND

NOW = 28_333_333 * MINUTE


def prices(times, values=None, **more):
    values = 100.0 + np.arange(len(times)) if values is None else values
    return TickBatch.of(["A"], 0, NOW + np.asarray(times), values, True, **more)


def state(engine):
    return [engine.copy_of(symbol).tobytes() for symbol in sorted(engine.symbols())]


@given(
    st.lists(st.tuples(st.integers(-12, 15), st.floats(1, 200)), min_size=1, max_size=80),
    st.sampled_from([1, 5, 20]),
    st.sampled_from([0, 3, 30]),
)
def test_bars_take_any_order_and_only_what_comes_after_the_grace_is_late(ticks, bar, grace):
    times = SECOND * np.cumsum([step for step, _ in ticks])
    ticks = prices(times, [price for _, price in ticks])
    lengths = (bar * SECOND, grace * SECOND)
    outcome = Engine(ModelSettings(bar=lengths[0], grace=lengths[1])).learn(ticks)
    expected = bars.closed_bars(ticks.times.tolist(), ticks.values.tolist(), *lengths)
    assert (outcome.status == sampling.LATE).tolist() == bars.late(ticks.times.tolist(), *lengths)
    assert outcome.times.tolist() == [end for end, _ in expected]
    assert outcome.returns == pytest.approx([r for _, r in expected], abs=1e-12)


def market(kind, chance, n=6000):
    times = NOW + np.cumsum(chance.integers(1, 100_000, n))
    moves = chance.normal(0, 1e-4, n)
    codes = chance.integers(0, 2, n)
    mids = 100 * np.exp(np.cumsum(moves))
    half = 0.01 * chance.choice([1, 2, 80, -1], n, p=[0.6, 0.36, 0.02, 0.02])
    quotes = np.column_stack([mids - half, mids + half]) if kind == "quotes" else None
    if kind == "trades":  # several at each time, which their ids put in order
        times -= times % 200_000
    ids = np.arange(n) if kind == "trades" else sampling.NO_TRADE
    values = moves if kind == "returns" else mids
    return TickBatch.of(["A", "B"], codes, times, values, kind != "returns", ids, quotes=quotes)


@pytest.mark.parametrize("kind", ["prices", "returns", "quotes", "trades"])
@pytest.mark.parametrize("bar", [0, SECOND // 2, 5 * SECOND])
def test_any_shuffle_within_the_grace_gives_the_same_bits_through_restores(kind, bar):
    chance = np.random.default_rng(bar)
    settings = ModelSettings(bar=bar, grace=2 * SECOND)
    ticks = market(kind, chance)
    in_order = Engine(settings)
    expected = in_order.learn(ticks).counts
    arrival = np.argsort(ticks.times + chance.integers(0, settings.grace, len(ticks)))
    engine = Engine(settings)
    counts = 0
    for part in np.split(arrival, np.sort(chance.integers(0, len(ticks), 30))):
        counts += engine.learn(ticks[part]).counts
        dumps = {symbol: engine.dump(symbol, {}) for symbol in engine.symbols()}
        engine = Engine(settings)
        for symbol, data in dumps.items():
            engine.load(symbol, data)
    assert state(engine) == state(in_order)
    assert counts[sampling.DUPLICATE :].tolist() == expected[sampling.DUPLICATE :].tolist()
    assert counts[sampling.LATE] == 0 and (counts[sampling.WIDE] > 50) == (kind == "quotes")

    # A grace period only delays: without one, the same returns come sooner.
    plain, delayed = (
        Engine(one).learn(ticks[ticks.codes == 0]).variances
        for one in (dataclasses.replace(settings, grace=0), settings)
    )
    assert len(delayed) > 50 and plain[: len(delayed)].tolist() == delayed.tolist()


def test_prices_shuffled_inside_their_bars_need_no_grace():
    chance = np.random.default_rng(0)
    settings = ModelSettings(bar=2 * SECOND)
    ticks = market("prices", chance)
    engines = (Engine(settings), Engine(settings))
    engines[0].learn(ticks)
    engines[1].learn(ticks[np.argsort(ticks.times // settings.bar + chance.random(len(ticks)))])
    assert state(engines[0]) == state(engines[1])


@pytest.mark.parametrize("bar", [0, MINUTE])
@pytest.mark.parametrize("grace", [0, 5 * SECOND])
def test_a_trade_that_is_sent_again_is_ignored(bar, grace):
    ticks = prices(SECOND * np.array([0, 1, 1, 2, 100, 1, 200]), trade_ids=[1, 2, 2, 3, 4, 2, 5])
    counts = Engine(ModelSettings(bar=bar, grace=grace)).learn(ticks).counts
    assert (counts[sampling.DUPLICATE], counts[sampling.LATE]) == (2, 0)


@pytest.mark.parametrize("bar", [0, 2 * SECOND])
def test_a_wrong_clock_does_not_silence_a_symbol_with_a_grace_period(bar):
    times = SECOND * np.arange(100)
    times[50] += DAY
    outcome = Engine(ModelSettings(bar=bar, grace=3 * SECOND)).learn(prices(times))
    assert (outcome.status <= sampling.KEPT).all() and outcome.times[-1] == NOW + 96 * SECOND


def test_the_queue_is_bounded_and_so_is_its_stored_size():
    n = 3 * sampling.MOST_QUEUED
    engine = Engine(ModelSettings(grace=DAY))
    chance = np.random.default_rng(0)
    outcome = engine.learn(prices(np.cumsum(chance.integers(1, 999, n)), 1 + chance.random(n)))
    assert len(outcome.returns) == n - sampling.MOST_QUEUED - 1
    assert len(engine.dump("A", {})) < 300_000
    assert engine.learn(prices([5000])).status.tolist() == [sampling.LATE]


def test_ticks_that_wait_are_learned_after_a_restart_with_no_grace():
    first = Engine(ModelSettings(grace=MINUTE))
    second = Engine(ModelSettings())
    first.learn(prices(SECOND * np.arange(5), [1, 2, 4, 8, 16]))
    first.break_prices()
    first.learn(prices([5 * SECOND], [1000]))
    second.load("A", first.dump("A", {}))
    returns = second.learn(prices([6 * SECOND], [3000])).returns
    assert np.exp(returns) == pytest.approx([2, 2, 2, 2, 3])


def seen(engine, now):
    (view,) = (view for view, names in engine.as_of(["A"], now) if names)
    return state(view)


@pytest.mark.parametrize("grace", [0, 90 * SECOND])
def test_a_bar_counts_once_its_time_has_passed_and_the_state_is_untouched(grace, monkeypatch):
    settings = ModelSettings(bar=MINUTE, grace=grace)
    times = 20 * SECOND * np.arange(600)
    values = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 1e-4, 600)))
    values[-1] *= 0.95
    engine = Engine(settings)
    next_morning = Engine(settings)
    engine.learn(prices(times, values))
    next_morning.learn(prices([*times, DAY], [*values, 50.0]))
    stored = engine.dump("A", {})
    end = NOW + 200 * MINUTE + grace

    assert seen(engine, end) == state(engine)  # its ticks may still be coming
    monkeypatch.setattr(engine_module, "_QUIET_SECONDS", 0.0)
    assert seen(engine, end) == seen(engine, end + DAY) == state(next_morning)
    assert seen(engine, end - 1) != state(next_morning)
    assert engine.dump("A", {}) == stored
