"""The change alarm."""

import datetime as dt
import pickle

import numpy as np
import pytest

from harness.cluster import write_csv
from studies import curves
from tests.naive import adaptive as naive
from tests.naive.tracker import Tracker
from tests.support.columns import columns_of
from tests.support.commands import voltrack
from tests.support.markets import market, u_shape
from voltrack import VolatilityTracker, offline

noises = pytest.mark.parametrize("dof", curves.NOISES.values())


def garch(n, seed, dof=None):
    return offline.simulate(n, *curves.USUAL, dof=dof, seed=seed).returns


def stepped(factor, seed=0):
    return garch(2000, seed) * np.where(np.arange(2000) >= 1300, factor, 1.0)


@pytest.mark.parametrize("factor", [2.0, 0.5])
def test_the_statistic_and_the_first_alarm_are_those_of_the_slow_reference(factor):
    slow = Tracker()
    tests = 0
    for t, r in enumerate(stepped(factor), 1):
        slow.learn(r)
        model = slow.model
        assert (model.change_statistic is None) == (t < 500)
        if t >= 500 and (t % 250 == 0 or model.drift_detected):
            member = slow.members["adaptive"]
            roots = naive.step_statistics(member.fitted, member.theta)
            age = max(roots, key=lambda age: abs(roots[age]))
            assert model.change_statistic == pytest.approx(roots[age] ** 2, rel=1e-4)
            assert model.drift_detected == (roots[age] ** 2 > 14)
            tests += 1
        if model.drift_detected:
            break
    assert tests > 3 and model.changes == 1 and np.sign(roots[age]) == np.sign(factor - 1)
    assert model.last_change == (np.sign(factor - 1), t - age + 1, None)
    model.learn_one(0.1)
    assert not model.drift_detected and pickle.loads(pickle.dumps(model)).changes == 1


@noises
def test_false_alarms_are_rare(dof):
    assert curves.false_alarms(curves.USUAL, dof, runs=25) <= 1.0


@noises
@pytest.mark.parametrize("factor", [3, 1 / 3])
def test_a_step_in_omega_is_found_soon(dof, factor):
    delays = curves.delays(curves.USUAL, dof, factor, runs=100)
    assert np.median(delays) <= 250 and np.isfinite(delays).mean() >= 0.9


@pytest.mark.parametrize("factor", [2.0, 0.5])
def test_it_rings_once_with_the_time_of_the_change(factor):
    errors = []
    counts = []
    start = dt.datetime(2015, 1, 1, tzinfo=dt.UTC)
    days = [start + dt.timedelta(days=i + i // 5 * 2) for i in range(2000)]
    for seed in range(20):
        model = VolatilityTracker()
        model.track(stepped(factor, seed), days)
        direction, tick, ts = model.last_change
        assert ts == days[tick - 1] and (model.changes > 1 or direction == np.sign(factor - 1))
        errors.append(abs(tick - 1301))
        counts.append(model.changes)
    assert np.median(errors) < 40 and np.mean(counts) < 1.3


def test_refitting_more_often_does_not_test_more_often():
    model = VolatilityTracker(refit_every=5)
    statistics = set()
    for r in garch(1000, 0):
        model.learn_one(r)
        statistics.add(model.change_statistic)
    assert len(statistics - {None}) == 11


@pytest.mark.parametrize(
    ("step", "days", "hours", "shape"),
    [
        (300, 150, (9.5, 16), u_shape),
        (60, 30, (9.5, 16), u_shape),
        (300, 40, (0, 24), lambda u: 1 + 8 * (abs(u - 0.6) < 0.15)),
        (60, 12, (0, 24), lambda u: 3 ** np.sin(2 * np.pi * u)),
    ],
)
def test_the_time_of_day_does_not_ring_it(step, days, hours, shape):
    alarms = ticks = 0
    for seed in range(10):
        one = market(days, step, seed, hours=hours, shape=shape, spread=0)
        returns = np.sqrt(one.variances) * garch(len(one.ts), seed, 6 if seed % 2 else None)
        alarms = alarms + columns_of(one.ts, returns)["changes"][-1]
        ticks = ticks + len(returns)
    assert alarms <= ticks / 10_000


def test_a_step_is_found_through_the_time_of_day():
    found = []
    for seed in range(20):
        one = market(52, 300, seed, spread=0)
        returns = np.sqrt(one.variances * np.where(one.day >= 40, 3, 1)) * garch(len(one.ts), seed)
        changes = columns_of(one.ts, returns)["changes"]
        found.append(changes[-1] > changes[40 * 78])
    assert np.mean(found) >= 0.85


def later_alarms(model, returns, ts, start):
    """Returns the alarms that a copy of the model raises on the returns from `start` on.

    An alarm is given as the number of the block of 50 returns in which it rang. The model tests for
    a change once in each block.
    """
    model = pickle.loads(pickle.dumps(model))
    blocks = []
    for block, first in enumerate(range(start, len(returns), 50)):
        rows = slice(first, first + 50)
        before = model.changes
        model.track(returns[rows], None if ts is None else ts[rows])
        if model.changes > before:
            blocks.append(block)
    return blocks


@pytest.mark.parametrize("ts", [None, 60 * np.arange(4500)], ids=["untimed", "minutes"])
def test_one_wrong_print_does_not_ring_it(ts):
    """Only new alarms are counted, so an alarm that a wrong print hides cannot cancel one."""
    new_alarms = dict.fromkeys([(6, -6), (15, -15), (1000, -1000), (-100,)], 0)
    for seed in range(60):
        returns = garch(4500, seed)
        model = VolatilityTracker()
        model.track(returns[:3000], None if ts is None else ts[:3000])
        usual = later_alarms(model, returns, ts, 3000)
        for moves in new_alarms:
            wrong = returns.copy()
            wrong[3000 + seed : 3000 + seed + len(moves)] += moves
            for block in later_alarms(model, wrong, ts, 3000):
                new_alarms[moves] += all(abs(block - other) > 2 for other in usual)
    assert max(new_alarms.values()) <= 1, new_alarms


def test_track_has_the_alarm_in_its_columns(tmp_path):
    prices = 100 * np.exp(np.cumsum(0.01 * np.append(0, stepped(2.0))))
    days = 1_400_000_000 + 86_400 * np.arange(len(prices))
    ticks = [
        {"ts": t, "symbol": "A", "price": p} for t, p in zip(days, prices.tolist(), strict=True)
    ]
    header, first, *_, last = voltrack(
        "track", write_csv(tmp_path / "in.csv", ticks)
    ).stdout.split()
    first, last = (
        dict(zip(header.split(","), row.split(","), strict=True)) for row in (first, last)
    )
    model = VolatilityTracker()
    model.track(np.diff(np.log(prices)), days[1:])

    assert (first["changes"], first["change_statistic"], first["change_ts"]) == ("0", "", "")
    assert (last["changes"], last["change_direction"]) == (str(model.changes), "1")
    assert float(last["change_statistic"]) == pytest.approx(model.change_statistic, rel=1e-6)
    assert dt.datetime.fromisoformat(last["change_ts"]) == model.last_change.ts
