"""A rebuild learns the buffer again, and must not lose what the buffer cannot teach."""

import numpy as np
import pytest

from tests.support.markets import market
from voltrack import VolatilityTracker
from voltrack.engine.engine import Engine
from voltrack.engine.readings import buffer_of
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.ensemble.calendar.events import NO_EVENTS
from voltrack.kernels.ensemble.state import REBUILD, REBUILD_OF_PARTS, TRACKER
from voltrack.kernels.limits import HOUR, SECOND

OLD = ModelSettings()
NEW = ModelSettings(refit_every=40)
BARS_A_DAY = 78


def ticks_of(ts, returns):
    return TickBatch.of(["A"], 0, np.asarray(ts) * SECOND, returns, False)


def rebuilt_and_steady(ticks):
    """An engine that was rebuilt after the ticks, and one that always had the new settings."""
    old = Engine(OLD)
    old.learn(ticks)
    rebuilt = Engine(NEW)
    rebuilt.load("A", old.dump("A", {}), rebuild=True)
    steady = Engine(NEW)
    steady.learn(ticks)
    return rebuilt, steady


def model_of(engine):
    model = VolatilityTracker(NEW.refit_every)
    model._adopt(engine.copy_of("A"), NO_EVENTS)
    return model


def stale_after(engine):
    return engine.read(["A"]).details["stale_after"][0]


def test_each_part_of_the_tracker_says_what_a_rebuild_does_with_it():
    assert set(REBUILD_OF_PARTS) == {name for name in TRACKER.names if TRACKER[name].names}


@pytest.mark.parametrize("part", [None, *REBUILD_OF_PARTS])
def test_a_rule_names_only_fields_that_exist(part):
    rule, dtype = (REBUILD_OF_PARTS[part], TRACKER[part]) if part else (REBUILD, TRACKER)
    assert {*rule.kept, *rule.tick_numbers} <= set(dtype.names)


@pytest.mark.parametrize("n", [1, 30, 700, 4321])
def test_a_rebuild_keeps_the_buffer_and_the_counts(n):
    old = Engine(ModelSettings())
    new = Engine(ModelSettings(refit_every=7))
    returns = np.random.default_rng(0).standard_normal(n + 10)
    times = 10**6 * np.arange(n + 10)
    ticks = TickBatch.of(["A"], 0, times, returns, False)
    old.learn(ticks[:n])
    new.load("A", old.dump("A", {}), rebuild=True)
    new.learn(ticks[n:])
    state = new.copy_of("A")[0]
    buffer = buffer_of(state)
    assert state["ticks"] == n + 10
    assert (buffer.returns == returns[-2000:]).all() and (buffer.times == times[-2000:]).all()


# New York's clocks went forward after day 45, and back after day 215. The buffer holds 25 days.
@pytest.mark.parametrize(
    ("days", "shift"), [(47, HOUR), (58, HOUR), (69, HOUR), (120, HOUR), (225, 0)]
)
def test_a_rebuild_after_a_clock_change_keeps_local_time(days, shift):
    simulated = market(days + 1, zone="America/New_York")
    ticks = ticks_of(simulated.ts, simulated.returns)
    close = days * BARS_A_DAY
    rebuilt, steady = rebuilt_and_steady(ticks[:close])

    assert rebuilt.copy_of("A")["clock"]["summer"]["shift"] == shift
    next_open = (simulated.ts[close] - 300) * SECOND
    assert stale_after(rebuilt) == next_open + 3 * HOUR // 4
    at_close = model_of(steady).value_at_risk()
    assert model_of(rebuilt).value_at_risk() == pytest.approx(at_close, rel=0.25)
    night = 2.33 * np.sqrt(simulated.variances[close])
    assert 0.5 < model_of(rebuilt).value_at_risk() / night < 1.5

    # The first half hour has five times the variance of noon, so factors an hour off would show.
    ratios = (rebuilt.learn(ticks[close:]).variances / steady.learn(ticks[close:]).variances)[1:]
    by_half_hour = [part.mean() for part in np.array_split(ratios, 13)]
    assert by_half_hour == pytest.approx(np.ones(13), abs=0.35)


def test_a_rebuild_expects_a_close_that_is_not_at_the_end_of_a_slot():
    simulated = market(120, zone="America/New_York", hours=(9.5, 15 + 50 / 60))
    rebuilt, steady = rebuilt_and_steady(ticks_of(simulated.ts.astype(int), simulated.returns))
    at_close = model_of(steady).value_at_risk()
    assert at_close > 3 * 2.33 * np.sqrt(simulated.variances[-1])
    assert model_of(rebuilt).value_at_risk() == pytest.approx(at_close, rel=0.25)


def test_a_rebuild_during_a_halt_goes_on_holding_the_risk():
    simulated = market(2600, step=23400)  # daily closes
    returns = simulated.returns.copy()
    returns[2500:2560] = 0.0
    ticks = ticks_of(simulated.ts, returns)
    rebuilt, steady = rebuilt_and_steady(ticks[:2530])
    held = model_of(rebuilt).value_at_risk()

    assert model_of(rebuilt).is_halted
    assert held == pytest.approx(model_of(steady).value_at_risk(), rel=0.1)
    assert model_of(rebuilt).backtest["ticks"] == model_of(steady).backtest["ticks"]
    assert stale_after(rebuilt) == stale_after(steady)
    for engine in (rebuilt, steady):
        engine.learn(ticks[2530:2560])
    assert model_of(rebuilt).value_at_risk() == held
    found, expected = (engine.learn(ticks[2560:]).variances for engine in (rebuilt, steady))
    assert not model_of(rebuilt).is_halted
    assert found == pytest.approx(expected, rel=0.2)
    assert found[0] > 20 * found[1]  # the first return spans the whole halt


def closes_of(simulated, days):
    closes = simulated.closes[days]
    return simulated.ts[closes], np.bincount(simulated.day, simulated.returns)[days]


def bars_of(simulated, days):
    chosen = np.isin(simulated.day, days)
    return simulated.ts[chosen], simulated.returns[chosen]


@pytest.mark.parametrize("days_since", [1, 5, 25, 30])
@pytest.mark.parametrize(("first", "then"), [(closes_of, bars_of), (bars_of, closes_of)])
def test_a_rebuild_after_a_change_of_spacing_keeps_the_new_scale(first, then, days_since):
    simulated = market(340)
    parts = [
        first(simulated, np.arange(300)),
        then(simulated, np.arange(300, 301 + days_since)),
    ]
    rebuilt, steady = rebuilt_and_steady(ticks_of(*map(np.concatenate, zip(*parts, strict=True))))
    found, expected = model_of(rebuilt), model_of(steady)

    assert found.value_at_risk(days=1) == pytest.approx(expected.value_at_risk(days=1), rel=0.15)
    assert found.value_at_risk() == pytest.approx(expected.value_at_risk(), rel=0.25)
    assert found.daily_backtest["days"] == expected.daily_backtest["days"]
    later = ticks_of(*then(simulated, np.arange(301 + days_since, 306 + days_since)))
    ratios = rebuilt.learn(later).variances / steady.learn(later).variances
    assert np.median(ratios) == pytest.approx(1.0, abs=0.2)
    assert model_of(rebuilt).changes == found.changes
