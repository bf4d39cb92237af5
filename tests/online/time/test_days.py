"""The forecast of whole trading days."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.naive import daily as naive
from tests.support.columns import columns_of, trained
from tests.support.markets import market
from voltrack import VolatilityTracker, offline

ALWAYS = (0, 24)
WEEKDAYS = 365.25 * 5 / 7


def bounced(returns, half_spread, seed=0):
    sides = np.random.default_rng(seed).choice([-1, 1], len(returns) + 1)
    return returns + half_spread * np.diff(sides)


@pytest.mark.parametrize("half_spread", [0.0, 1e-3])
@pytest.mark.parametrize("into_day", [1, 40, 78])
def test_every_daily_figure_is_that_of_the_slow_reference(half_spread, into_day):
    ts, returns, *_ = market(130, seed=3)
    days = bounced(returns, half_spread).reshape(-1, 78)
    rows = (ts[:78].astype(int) - 1) // 3600 % 24
    slow = naive.Daily(days[0], rows.copy())
    rows[0] = -1
    for day in days[1:-1]:
        slow.learn(day, rows)
    path = slow.path(days[-1, :into_day], rows, 30)
    n = 129 * 78 + into_day
    model = trained(ts[:n], days.ravel()[:n])
    columns = columns_of(ts[:n], days.ravel()[:n])

    assert model.forecast_days(30) == pytest.approx(path, rel=1e-5)
    for level, horizon in ((0.01, 1), (0.025, 10), (0.2, 30), (1e-4, 2)):
        root = math.sqrt(path[:horizon].sum())
        for figure in (naive.value_at_risk, naive.expected_shortfall):
            found = getattr(model, figure.__name__)(level, days=horizon)
            assert found == pytest.approx(root * figure(slow.z, level), rel=1e-4)
            found = getattr(model, figure.__name__)(level, days=horizon, short=True)
            assert found == pytest.approx(root * figure([-z for z in slow.z], level), rel=1e-4)
    assert model.daily_short_backtest == {"days": 127, "breaches": slow.short_breaches}
    losses = {"qlike": np.mean(slow.losses), "ewma_qlike": np.mean(slow.ewma_losses)}
    backtest = model.daily_backtest
    assert backtest.pop("breaches") == slow.breaches and slow.breaches[0.05] > 0
    assert backtest == pytest.approx({"days": 127, **losses}, rel=1e-6)
    expected = {
        "daily_variance": path[0],
        "daily_value_at_risk_1pct": model.value_at_risk(0.01, days=1),
        "daily_expected_shortfall_2_5pct": model.expected_shortfall(0.025, days=1),
        "daily_annualized_volatility": math.sqrt(path[0] * WEEKDAYS),
        "variance_10_days": path[:10].sum(),
        "daily_breaches_1pct": slow.breaches[0.01],
        "scored_days": 127,
        "daily_short_value_at_risk_1pct": model.value_at_risk(0.01, days=1, short=True),
        "daily_short_expected_shortfall_2_5pct": model.expected_shortfall(0.025, 1, short=True),
        "daily_short_breaches_1pct": slow.short_breaches[0.01],
        "short_scored_days": 127,
        "daily_qlike": losses["qlike"],
        "daily_ewma_qlike": losses["ewma_qlike"],
    }
    assert {name: columns[name][-1] for name in expected} == pytest.approx(expected, rel=1e-5)
    assert model.daily_annualized_volatility == columns["daily_annualized_volatility"][-1]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("half_spread", [1e-4, 1e-3])
def test_noisy_trades_and_their_bars_agree_with_each_other_and_the_truth(seed, half_spread):
    ts, returns, _, day, truth = market(30, step=1, seed=seed, spread=0)
    prices = np.cumsum(bounced(returns, half_spread, seed))
    found = []
    for step in (1, 60, 300):
        at = ts % step == 0
        times = ts[at][1:]
        moves = np.diff(prices[at])
        days = day[at][1:]
        model = VolatilityTracker()
        ratios = []
        start = 0
        for last in np.flatnonzero((times % 900 == 0) & (days >= 10)):  # each quarter of an hour
            model.track(moves[start : last + 1], times[start : last + 1])
            ratios.append(model.forecast_days(1)[0] / truth[days[last]])
            start = last + 1
        found.append(np.sqrt(ratios).mean())
    assert max(found) / min(found) < 1.05 and 0.87 < min(found) and max(found) < 1.15


@pytest.mark.parametrize(
    ("hours", "step"),
    [((9.5, 16), 10), ((9.5, 16), 1800), ((9.5, 16), 11_700), (ALWAYS, 300), (ALWAYS, 21_600)],
)
def test_it_is_absent_for_one_day_and_then_right_at_any_spacing(hours, step):
    ratios = []
    for seed in range(5):
        one = market(30 if step < 300 else 150, step, seed, hours=hours)
        variances = columns_of(one.ts, one.returns)["daily_variance"]
        assert (np.isnan(variances) == (one.day == 0)).all()
        ratios.append(np.nanmean(variances / one.daily_variances[one.day]))
    assert np.mean(ratios) == pytest.approx(1.0, abs=0.12)


@pytest.mark.parametrize("skipped", [10, 20, 40, 70, 4 * 78, 4 * 78 + 40, 4 * 78 + 75])
def test_a_stream_may_start_in_mid_session_and_on_a_friday(skipped):
    ts, returns, *_ = market(20, spread=0)
    columns = columns_of(ts[skipped:], returns[skipped:])
    ratios = columns["daily_variance"] / 1e-4
    first = int(np.argmax(ratios > 0))
    assert 0.7 * 78 <= first <= 2 * 78
    assert 0.5**2 < ratios[first:].min() and ratios[first:].max() < 1.5**2
    days = columns["daily_annualized_volatility"] ** 2 / columns["daily_variance"]
    assert days[-1] == pytest.approx(WEEKDAYS)


def test_with_no_whole_day_each_daily_figure_is_none():
    ts, returns, *_ = market(1)
    weekly = 7 * 86_400 * np.arange(78)
    for model in (trained(ts, returns), trained(None, returns), trained(weekly, returns)):
        assert model.forecast_days(2) is model.daily_annualized_volatility is None
        assert model.value_at_risk(days=1) is model.expected_shortfall(days=1) is None
        assert model.daily_backtest["days"] == 0 and model.value_at_risk() > 0


@pytest.mark.parametrize("timed", [True, False])
def test_on_daily_data_it_is_the_forecast_of_the_next_returns(timed):
    returns = offline.simulate(600, 2e-6, 0.08, 0.9).returns
    days = pd.bdate_range("2020", periods=600)
    model = trained(days, returns) if timed else trained(None, returns, ticks_per_year=252)
    assert model.forecast_days(5) == model.forecast(5)
    assert model.value_at_risk(0.01, days=1) == model.value_at_risk(0.01)
    scale = math.sqrt(sum(model.forecast(10)) / model.predict_one())
    assert model.expected_shortfall(days=10) == pytest.approx(scale * model.expected_shortfall())
    assert model.daily_annualized_volatility == model.annualized_volatility
    assert list(model.daily_backtest.values()) == list(model.backtest.values())


def test_times_outweigh_a_stated_rate_in_saying_what_a_day_is():
    ts, returns, *_ = market(5)
    stated = trained(ts, returns, ticks_per_year=252)
    assert stated.forecast_days(1) == trained(ts, returns).forecast_days(1)


def test_the_daily_volatility_does_not_swing_with_the_hour():
    ts, returns, *_ = market(200, hours=ALWAYS, shape=lambda u: 1 + 8 * (abs(u - 0.6) < 0.15))
    columns = columns_of(ts, returns)
    hours = ts // 3600 % 24
    swings = {}
    for name in ("daily_variance", "next_variance"):
        means = pd.Series(np.sqrt(columns[name])).groupby(hours).mean()
        swings[name] = means.max() / means.min()
    assert swings["daily_variance"] < 1.05 and swings["next_variance"] > 2.5


def test_the_one_day_var_is_breached_as_often_as_it_says():
    backtest = trained(*market(4000, step=1800)[:2]).daily_backtest
    for level, count in backtest["breaches"].items():
        assert count / backtest["days"] == pytest.approx(level, abs=3 * math.sqrt(level / 4000))


def test_a_lasting_rise_is_followed_within_days():
    ts, returns, _, day, _ = market(66, spread=0)
    found = trained(ts, returns * np.where(day >= 60, 4, 1)).forecast_days(1)[0]
    assert 0.7 < math.sqrt(found / 16e-4) < 1.3


@pytest.mark.parametrize(
    ("hours", "days", "rate"), [((9.5, 16), 5, 390 * WEEKDAYS), (ALWAYS, 3, 525_960)]
)
def test_the_first_week_implies_the_ticks_of_a_usual_year(hours, days, rate):
    model = trained(*market(days, step=60, hours=hours)[:2])
    assert model.annualized_volatility**2 / model.predict_one() == pytest.approx(rate, rel=0.002)


def test_holidays_and_a_break_in_the_data_are_counted_rightly():
    ts, returns, _, day, _ = market(600, step=1800)
    kept = (day % 26 != 7) & ~((day > 300) & (day < 400))
    model = trained(ts[kept], returns[kept])
    days = model.daily_annualized_volatility**2 / model.forecast_days(1)[0]
    assert days == pytest.approx(WEEKDAYS * 25 / 26, rel=0.015)


def test_a_short_day_is_scored_and_a_lasting_change_of_hours_is_learned():
    ts, returns, _, day, _ = market(120, hours=ALWAYS, shape=np.ones_like, spread=0)
    short = (ts - 1) % 86_400 < 4 * 3600
    once = (day != 50) | short
    lasting = (day < 50) | short
    assert trained(ts[once], returns[once]).daily_backtest["days"] == 117
    found = trained(ts[lasting], returns[lasting]).forecast_days(1)[0]
    assert found == pytest.approx(1e-4 / 6, rel=0.5)


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0.0, 1e-200, 1e-20, 1.0, 1e139]),
            st.sampled_from([0, 1, 300, 20_000, 86_400, 10**7, -300, -(10**5)]),
            st.integers(1, 400),
        ),
        max_size=6,
    )
)
def test_any_times_and_sizes_leave_usable_figures(stretches):
    model = VolatilityTracker()
    now = 1.7e9
    noise = np.random.default_rng(0).standard_normal(900)
    for scale, step, n in [*stretches, (0.01, 600, 900)]:
        r = scale * noise[:n]
        ts = now + step * np.arange(1, n + 1)
        forecasts = model.track(r, ts, 0.1 * r, 2 * abs(r), -1.5 * abs(r))
        figures = [*forecasts, *model.forecast(3), *(model.forecast_days(3) or [])]
        assert np.isfinite(figures).all() and min(figures) >= 0
        now = ts[-1]
    model = pickle.loads(pickle.dumps(model))
    assert 0 < model.value_at_risk(days=30) < math.inf and model.predict_one() > 0
    assert 0 < model.daily_annualized_volatility < math.inf


@pytest.mark.parametrize("days", [0, 1.5, "1", 367])
def test_a_bad_number_of_days_is_refused(days):
    with pytest.raises(ValueError, match="days must be"):
        VolatilityTracker().value_at_risk(days=days)
