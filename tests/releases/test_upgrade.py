"""A tracker that a release trained has the right risk after an upgrade, whatever its stream was.

"Right" is close to a tracker of today's code that learned the same returns.
"""

import functools
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from tests.engine.stored import WEEKDAYS_OF_VERSION_2, envelope_in, stored_values
from tests.releases import store, streams
from voltrack import TrackerBank, VolatilityTracker
from voltrack.kernels.ensemble.tail import LEVELS

STEADY = streams.steady(seed=0)
STREAMS = STEADY | streams.changed(seed=0)
DATES = dict(enumerate(["Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed"]))  # by `date % 7`

every_stream = pytest.mark.parametrize("name", STREAMS)
steady_streams = pytest.mark.parametrize("name", STEADY)


class Stored:
    """What a release stored and published for each stream."""

    def __init__(self, release, folder, published):
        self.version = release.format_version
        self.published = published
        self._folder = folder

    def pickled(self, name):
        return (self._folder / f"{name}.pickle").read_bytes()

    def opened(self, name):
        return pickle.loads(self.pickled(name))

    def lacks_days(self, name):
        """Version 1 had no model of days, and its buffer of trades holds no whole day."""
        return self.version == 1 and "trades" in name and STREAMS[name].stop > 2000


@pytest.fixture(scope="module")
def stored(release, old, tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgrade")
    arrays = {}
    for name, stream in STREAMS.items():
        returns, ts = stream.part(0, stream.stop)
        arrays[f"{name} returns"] = returns
        if ts is not None:
            arrays[f"{name} ts"] = ts
    np.savez(folder / "streams.npz", **arrays)
    published = old.python(Path(store.__file__), "streams.npz", cwd=folder)
    return Stored(release, folder, json.loads(published))


@functools.cache
def _todays_pickle(name):
    model = VolatilityTracker()
    model.track(*STREAMS[name].part(0, STREAMS[name].stop))
    return pickle.dumps(model)


def todays(name):
    return pickle.loads(_todays_pickle(name))


def later_days(name, days):
    stream = STREAMS[name]
    return stream.part(stream.stop, stream.stop + days * stream.day_length)


def daily_range(stored, name):
    """The bounds of the day's VaR, over that of today's tracker.

    Days that are learned from the buffer are few, so their VaR is widened as a young symbol's is.
    """
    if name in STEADY and stored.version == 2:
        return 0.9, 1.1
    return 0.8, 1.5 if "trades" in name else 1.25


@every_stream
def test_the_days_value_at_risk_is_right(stored, name):
    model, expected = stored.opened(name), todays(name)
    low, high = daily_range(stored, name)
    for short in (False, True):
        found, wanted = (one.value_at_risk(days=1, short=short) for one in (model, expected))
        if wanted is None or stored.lacks_days(name):
            assert found is None
        else:
            assert low < found / wanted < high


@pytest.mark.parametrize("name", [name for name in STREAMS if name != "untimed"])
def test_the_days_value_at_risk_stays_right(stored, name):
    model, expected = stored.opened(name), todays(name)
    low, high = daily_range(stored, name)
    for one in (model, expected):
        one.track(*later_days(name, 3))
    assert low < model.value_at_risk(days=1) / expected.value_at_risk(days=1) < high


@steady_streams
def test_the_next_returns_value_at_risk_is_right(stored, name):
    model, expected = stored.opened(name), todays(name)
    if stored.lacks_days(name):  # nor does it know the trading hours, so it expects no night
        assert model.predict_one() == pytest.approx(expected.predict_one(), rel=0.25)
        return
    tolerance = 0.03 if stored.version == 2 else 0.15
    for short in (False, True):
        wanted = expected.value_at_risk(short=short)
        assert model.value_at_risk(short=short) == pytest.approx(wanted, rel=tolerance)


@every_stream
def test_every_counter_goes_on_from_its_published_value(stored, name):
    model = stored.opened(name)
    published = stored.published[name]
    opened = store.counters(model)
    assert {key: opened[key] for key in published} == published
    assert model._summary()["ticks"][0] == STREAMS[name].stop

    model.track(*later_days(name, 3))
    assert [key for key, count in store.counters(model).items() if count < opened[key]] == []


@every_stream
def test_the_short_backtests_start_at_the_upgrade(stored, name):
    model = stored.opened(name)
    none = dict.fromkeys(LEVELS, 0)
    assert model.short_backtest == {"ticks": 0, "breaches": none}
    assert model.daily_short_backtest == {"days": 0, "breaches": none}

    before = store.counters(model)
    model.track(*later_days(name, 3))
    after = store.counters(model)
    assert model.short_backtest["ticks"] == after["backtest ticks"] - before["backtest ticks"] > 0
    days = after["daily_backtest days"] - before["daily_backtest days"]
    assert model.daily_short_backtest["days"] == days


def trading_weekdays(model):
    steps = model._state["daily"]["calendar"]["week"]["step"][0]
    return {DATES[(date + step) % 7] for date, step in enumerate(steps.tolist())}


@pytest.mark.parametrize("name", [name for name in STREAMS if name != "untimed"])
def test_the_trading_weekdays_are_the_true_ones(stored, name):
    model = stored.opened(name)
    true_weekdays = set(STREAMS[name].weekdays.split())
    if model.forecast_days(1):
        assert trading_weekdays(model) == true_weekdays
    model.track(*later_days(name, 5))
    assert trading_weekdays(model) == true_weekdays


@every_stream
def test_the_tails_match_the_standardised_returns(stored, name):
    model = stored.opened(name)
    for _ in ("at the upgrade", "some days later"):
        for part in (model._state[0], model._state[0]["daily"]["risk"]):
            values = part["standardised"][: part["tail"]["count"]]
            for tail, signed in ((part["tail"], values), (part["short_tail"], -values)):
                assert tail["count"] == len(values)
                assert tail["kept"] >= min(len(values), 101)
                assert (tail["lowest"][: tail["kept"]] == np.sort(signed)[: tail["kept"]]).all()
        model.track(*later_days(name, 3))


@every_stream
def test_the_next_returns_are_learned_with_no_jump_and_no_alarm(stored, name):
    model, expected = stored.opened(name), todays(name)
    # Today's tracker has alarms of its own on these trades, so they are followed for less long.
    returns, ts = later_days(name, 5)
    count = 500 if "trades" in name else len(returns)
    later = returns[:count], None if ts is None else ts[:count]
    alarms, todays_alarms, shocks = model.changes, expected.changes, model.shocks

    ratios = np.sqrt(model.track(*later) / expected.track(*later))
    assert ratios[0] == pytest.approx(1.0, abs=0.25)
    assert np.median(ratios) == pytest.approx(1.0, abs=0.1)
    assert model.shocks == shocks
    allowed = expected.changes - todays_alarms if name == "trades at a Friday's close" else 0
    assert model.changes - alarms <= allowed


def lost_values(stored, name):
    """The names of the stored values that the migrated tracker does not have."""
    old = stored_values(envelope_in(stored.pickled(name)), ["tracker"])
    new = stored_values(envelope_in(pickle.dumps(stored.opened(name))), ["tracker"])
    return {
        key
        for key, value in old.items()
        if key not in new or not np.array_equal(new[key], value, equal_nan=True)
    }


@steady_streams
def test_a_steady_stream_keeps_every_stored_value(stored, name):
    lost = lost_values(stored, name)
    if stored.version == 1:  # it had fewer members, and the new one takes a share of the weight
        allowed = ("prior[", "weights[")
    elif "closes" in name or name == "untimed":  # version 2 had no true model of these days
        allowed = ("tracker.daily.",)
    else:  # version 3 widens the risk of a young symbol's day
        risks = ("tracker.daily.risk.value_at_risk", "tracker.daily.risk.expected_shortfall")
        allowed = (WEEKDAYS_OF_VERSION_2, *risks)
    assert [key for key in lost if not key.startswith(allowed)] == []


@pytest.mark.parametrize("name", ["bars for under a week", "bars in mid-session"])
def test_the_metrics_and_the_library_agree_on_the_days_risk(stored, name):
    """The metrics read stored figures, and the library works them out from the tails."""
    model = stored.opened(name)
    row = model._summary()[0]
    for side, short in (("", False), ("short_", True)):
        for figure in ("value_at_risk", "expected_shortfall"):
            expected = [getattr(model, figure)(level, days=1, short=short) for level in LEVELS]
            assert row[f"daily_{side}{figure}"] == pytest.approx(expected)


@pytest.mark.parametrize("name", ["daily closes of a coin", "bars in mid-session"])
def test_the_history_for_portfolios_starts_from_the_buffer(stored, name):
    """An upgraded tracker and one of today that learned the same returns hedge each other."""
    bank = TrackerBank()
    bank._pool.put("upgraded", stored.opened(name)._state)
    bank._pool.put("today", todays(name)._state)
    assert bank.correlation(bank)[0, 1] > 0.97
    hedged = bank.portfolio({"upgraded": 1, "today": -1})
    assert hedged.young == []
    assert hedged.value_at_risk() < 0.1 * bank.portfolio({"today": 1}).value_at_risk()


def test_the_days_of_daily_closes_are_learned_from_the_buffer(stored):
    """Version 2 held only the first close in its model of days."""
    name = "daily closes of a coin"
    found, expected = (one._state["daily"][0] for one in (stored.opened(name), todays(name)))
    assert found["calendar"] == expected["calendar"]
    assert (found["risk"]["standardised"] == expected["risk"]["standardised"]).all()


def test_a_loss_on_the_day_of_the_upgrade_is_counted(stored):
    name = "bars in mid-session"
    model = stored.opened(name)
    before = model.daily_backtest
    returns, ts = later_days(name, 1)
    model.track(returns - 0.002 * (np.arange(len(returns)) < 30), ts)
    assert model.daily_backtest["days"] == before["days"] + 1
    assert model.daily_backtest["breaches"][0.01] == before["breaches"][0.01] + 1
    assert model.daily_short_backtest == {"days": 1, "breaches": dict.fromkeys(LEVELS, 0)}


@pytest.mark.parametrize("days", [1, 5, 30])
def test_the_first_daily_close_no_longer_sets_the_risk(stored, days):
    small, large = (
        stored.opened(f"closes from {r}, then {days} days of bars").value_at_risk(days=1)
        for r in (0.0001, 0.05)
    )
    assert small == pytest.approx(large, rel=0.05)
