"""Holidays, halts, missing closes and the days of the week."""

import numpy as np
import pandas as pd
import pytest

import voltrack
from harness import needs
from tests.support.columns import columns_of, trained
from tests.support.markets import at_closes, market, sampled
from voltrack import DataWarning, TrackerBank, VolatilityTracker

DAY = 86_400
SESSION_BARS = 78


def daily(days, seed=0, **options):
    one = market(days, 1800, seed, spread=0, **options)
    return sampled(one, at_closes(one))


@pytest.mark.parametrize("is_daily", [True, False], ids=["daily", "bars"])
@pytest.mark.parametrize(("days", "missed"), [(7, 4), (91, 64), (364, 259)])
def test_a_halt_adds_the_variance_of_its_trading_days(is_daily, days, missed):
    """The first five days may be a holiday, and count half."""
    ts, returns = daily(300) if is_daily else market(300, spread=0)[:2]
    model = trained(ts, returns)
    a_day = model.forecast_days(1)[0]
    expected = 1 + missed - 0.5 * min(missed, 5)
    assert model.predict_one({"ts": ts[-1] + days * DAY}) / a_day == pytest.approx(
        expected, rel=0.12
    )


@pytest.mark.parametrize("is_daily", [True, False], ids=["daily", "bars"])
@pytest.mark.parametrize("share", [0.2, 1.0])
def test_what_a_holiday_adds_is_learned(is_daily, share):
    one = market(2500, 1800, spread=0)
    is_holiday = one.day % 13 == 6
    one.returns[is_holiday] *= np.sqrt(share)
    kept = ~is_holiday & (at_closes(one) if is_daily else True)
    ts, returns = sampled(one, kept)
    variances = columns_of(ts, returns)["variance"]
    follows = np.append(False, np.diff(one.day[kept]) == 2)
    usual = 1e-4 if is_daily else one.variances[0]
    assert variances[follows][-100:].mean() == pytest.approx(usual + share * 1e-4, rel=0.25)


def test_a_reopening_is_no_shock_and_does_not_swell_the_days_after():
    one = market(300, spread=0)
    kept = (one.day < 200) | (one.day >= 290)
    ts, returns = sampled(one, kept)
    returns[200 * SESSION_BARS] = -0.15  # 1.6 standard deviations of 90 days
    columns = columns_of(ts, returns)
    assert columns["shocks"][-1] == 0
    assert np.sqrt(columns["daily_variance"][200 * SESSION_BARS :]).max() < 0.013
    assert np.diff(columns["daily_breaches_1pct"][[200 * SESSION_BARS - 1, -1]]) >= 1


def test_days_start_at_the_open_again_after_a_halt_that_ends_in_the_afternoon():
    one = market(60, spread=0)
    kept = (one.day != 30) | (one.ts % DAY > 15 * 3600)
    scored = columns_of(*sampled(one, kept))["scored_days"]
    assert set(one.ts[kept][1:][np.diff(scored) > 0][-25:] % DAY) == {one.ts[0] % DAY}


@pytest.mark.parametrize("seed", range(3))
def test_a_thin_stock_keeps_its_daily_figures(seed):
    one = market(3000, 1800, seed, spread=0)
    traded = np.random.default_rng(seed).random(3000) < 0.4
    columns = columns_of(*sampled(one, at_closes(one) & traded[one.day]))
    assert not np.isnan(columns["daily_value_at_risk_1pct"][50:]).any()
    assert np.sqrt(columns["daily_variance"][-500:].mean()) == pytest.approx(0.01, rel=0.15)
    assert columns["annualized_volatility"][-500:].mean() == pytest.approx(0.1615, rel=0.15)


@pytest.mark.parametrize("is_daily", [True, False], ids=["daily", "bars"])
def test_a_quiet_weekend_is_learned(is_daily):
    one = market(1400, 1800, hours=(0, 24), spread=0)
    is_weekend = one.day % 7 >= 5
    one.returns[is_weekend] *= 0.5
    kept = at_closes(one) if is_daily else np.ones(len(one.ts), bool)
    ts, returns = sampled(one, kept)
    model = trained(ts - is_daily * DAY, returns)  # a daily close bears its date
    monday_to_sunday = np.array(model.forecast_days(7))
    assert monday_to_sunday[5:].mean() / monday_to_sunday[:5].mean() == pytest.approx(0.25, abs=0.1)
    assert monday_to_sunday[:5].mean() == pytest.approx(1e-4, rel=0.3)


def test_days_that_do_not_differ_get_about_one_forecast():
    spreads = []
    for seed in range(10):
        path = np.array(trained(*daily(1000, seed)).forecast_days(15)[10:])
        spreads.append(path.max() / path.min())
    assert np.median(spreads) < 1.05


@pytest.mark.parametrize("per_day", [1, SESSION_BARS], ids=["daily", "bars"])
def test_a_filled_halt_warns_and_holds_the_risk(per_day):
    ts, returns = daily(440) if per_day == 1 else market(440, spread=0)[:2]
    halt = slice(300 * per_day, 420 * per_day)
    returns[halt.stop] += returns[halt].sum()
    returns[halt] = 0.0
    with pytest.warns(DataWarning, match="looks like a halt"):
        table = voltrack.track(pd.DataFrame({"ts": ts, "return": returns}))

    ratios = table.daily_value_at_risk_1pct / table.daily_value_at_risk_1pct[halt.start - 1]
    assert ratios[halt.start : halt.stop + 3 * per_day].between(0.8, 1.25).all()
    assert table.halted[halt.start + 6 : halt.stop].all()
    assert not table.halted[: halt.start].any() and not table.halted[halt.stop :].any()
    assert table.shocks.iloc[-1] == 0
    assert table.ticks.tolist() == list(range(1, len(ts) + 1))
    a_day = table.daily_variance[halt.stop - 1]
    assert table.variance[halt.stop] / a_day == pytest.approx(120, rel=0.07)


@pytest.mark.filterwarnings("ignore::voltrack.DataWarning")
def test_a_fast_feed_is_held_at_once_and_is_called_halted_after_half_an_hour():
    ts, returns, *_ = market(10, 10, spread=0)
    start = len(ts) - 1000
    returns[start:] = 0.0
    columns = columns_of(ts, returns)
    assert np.argmax(columns["halted"]) == start + 179
    assert columns["value_at_risk_1pct"][-1] > 0.7 * columns["value_at_risk_1pct"][start - 1]


def test_each_way_to_learn_warns_of_a_halt_once():
    ts, returns = daily(330)
    returns[300:] = 0.0
    model = VolatilityTracker()
    with pytest.warns(DataWarning, match="halt") as caught:
        for time, r in zip(ts, returns, strict=True):
            model.learn_one({"ts": time}, r)
        assert model.__getstate__() == trained(ts, returns).__getstate__()
        TrackerBank().track(["A"] * 330, returns, ts)
    assert len(caught) == 3 and "'A'" in str(caught[2].message)
    assert model.is_halted and model.backtest["ticks"] == model.daily_backtest["days"] == 280


@pytest.mark.filterwarnings("ignore::voltrack.DataWarning")
def test_a_price_that_stands_still_for_years_is_a_peg():
    ts, returns = daily(1300)
    returns[300:] = 0.0
    model = trained(ts, returns)
    assert not model.is_halted and model.value_at_risk(days=1) < 0.002


@pytest.mark.filterwarnings("ignore::voltrack.DataWarning")
def test_a_real_peg_gets_its_low_figure_and_an_illiquid_stock_is_not_halted():
    peg = voltrack.track(needs.data("edge/eurbgn_daily.csv"))
    assert peg["daily_value_at_risk_1pct"][-4000:].max() < 2e-4 and not peg["halted"][-4000:].any()
    assert not voltrack.track(needs.data("edge/illiquid_seneb_daily.csv"))["halted"].any()
