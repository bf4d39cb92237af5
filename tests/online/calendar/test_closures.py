"""Known holidays and early closes, and the splits and dividends of a raw price."""

import numpy as np
import pytest

from tests.support.events import DAY, batch, columns_with, date_of, engine_with
from tests.support.markets import at_closes, market, sampled
from voltrack import VolatilityTracker

BARS = 78
HOUR = 3600
ONE = market(150, spread=0)  # it ends on a Friday
MONDAY = date_of(ONE.ts[-1] + 3 * DAY)
feeds = pytest.mark.parametrize(
    "kept", [at_closes(ONE), np.ones(len(ONE.ts), bool)], ids=["daily", "bars"]
)


def trained(events, ts, returns):
    model = VolatilityTracker()
    model.track(returns, ts)
    for event in events:
        model.schedule(*event)
    return model


@feeds
def test_the_var_before_a_long_weekend_covers_it(kept):
    ts, returns = sampled(ONE, kept)
    plain = trained([], ts, returns)
    model = trained([(MONDAY, "closed")], ts, returns)
    a_day = plain.forecast_days(1)[0]
    tuesday = ts[-1] + 4 * DAY

    assert model.forecast_days(1)[0] == pytest.approx(1.5 * a_day, rel=0.02)
    assert model.forecast_days(2)[1] == plain.forecast_days(2)[1]
    assert model.value_at_risk() > 1.2 * plain.value_at_risk()
    assert model.value_at_risk(until=tuesday) == pytest.approx(model.value_at_risk(days=1))
    assert model.predict_one({"ts": tuesday}) == plain.predict_one({"ts": tuesday})


def test_the_var_at_an_early_close_covers_the_night():
    noon = 148 * BARS + 29
    events = [(ONE.ts[noon], "closed")]
    plain = columns_with([], ONE.ts[: noon + 1], ONE.returns[: noon + 1])["value_at_risk_1pct"]
    found = columns_with(events, ONE.ts[: noon + 1], ONE.returns[: noon + 1])["value_at_risk_1pct"]
    assert found[-2] == plain[-2] and found[-1] > plain[148 * BARS - 1]


def is_stale(engine, seconds):
    details = engine.read(["A"], int(seconds * 1e6)).details[0]
    return bool(details["is_open"] and details["stale_after"] < seconds * 1e6)


@feeds
def test_a_symbol_is_not_stale_on_a_holiday_but_is_after_it(kept):
    engines = engine_with([]), engine_with([(MONDAY, "closed")])
    for engine in engines:
        engine.learn(batch(*sampled(ONE, kept)))
    hours = ONE.ts[-1] + HOUR * np.arange(1, 8 * 24)
    plain, known = (np.argmax([is_stale(one, hour) for hour in hours]) for one in engines)
    assert plain > 0 and 24 <= known - plain <= (24 if kept.all() else 36)


def test_a_symbol_is_not_stale_after_an_early_close_or_before_a_late_open():
    noon = 147 * BARS + 29
    next_open = ONE.ts[148 * BARS] - 300
    engine = engine_with([(ONE.ts[noon], "closed"), (next_open, "closed", 3)])
    engine.learn(batch(ONE.ts[: noon + 1], ONE.returns[: noon + 1]))
    times = np.arange(ONE.ts[noon], next_open + 5 * HOUR, 300)
    first = times[np.argmax([is_stale(engine, time) for time in times])]
    assert first - next_open == 3 * HOUR + 50 * 60


@feeds
@pytest.mark.parametrize(
    ("kind", "value"), [("split", 4), ("split", 0.1), ("split", 1.05), ("dividend", 2)]
)
def test_a_raw_price_is_adjusted(kept, kind, value):
    ts, returns = sampled(ONE, kept)
    prices = 100 * np.exp(np.cumsum(returns))
    first = np.argmax(ONE.day[kept] == 120)
    raw = prices.copy()
    raw[first:] *= 1 / value if kind == "split" else 1 - value / prices[first]
    found = columns_with([(date_of(ts[first]), kind, value)], ts, raw, is_price=True)
    plain = columns_with([], ts, prices, is_price=True)

    assert found["return"] == pytest.approx(plain["return"], abs=1e-12)
    for name in ("shocks", "breaches_1pct", "daily_breaches_1pct", "daily_variance"):
        assert found[name][-1] == pytest.approx(plain[name][-1])


@feeds
def test_a_price_that_is_adjusted_already_is_not_split_again(kept):
    ts, returns = sampled(ONE, kept)
    events = [(date_of(ONE.ts[120 * BARS]), "split", 4)]
    assert columns_with(events, ts, returns)["return"].tolist() == returns.tolist()


def test_a_split_adjusts_the_range_too_and_leaves_the_callers_arrays_alone():
    ts, returns = sampled(ONE, at_closes(ONE))
    ranges = np.array([0.3 * returns, abs(returns) + 0.004, -abs(returns) - 0.004])
    split = np.log(0.25) * (np.arange(150) == 120)
    model = VolatilityTracker()
    model.schedule(date_of(ts[120]), "split", 4)
    raw = returns + split
    found = model.track(raw, ts, *(ranges + split))
    assert found == pytest.approx(VolatilityTracker().track(returns, ts, *ranges))
    assert raw[120] == returns[120] + split[120]
