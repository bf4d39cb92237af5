"""The next return's risk at the close, the risk until a time, and what the backtests count."""

import datetime as dt
import math

import numpy as np
import pandas as pd
import pytest

from tests.support.columns import columns_of, trained
from tests.support.markets import at_closes, market, sampled
from voltrack import InputError

QUANTILE = 2.326  # of the Gaussian returns of these markets, at 1%
HOUR = 3600
DAY = 86_400


@pytest.mark.parametrize("step", [60, 300, 1800])
@pytest.mark.parametrize("hours", [(9.5, 16), (10, 17 - 1 / 12)], ids=["16:00", "16:55"])
def test_the_var_covers_the_night_at_the_close_and_only_then(step, hours):
    one = market(150, step, hours=hours, spread=0, zone="America/New_York")
    columns = columns_of(one.ts, one.returns)
    later = one.day[:-1] >= 60
    is_close = at_closes(one)[:-1]
    ratios = columns["value_at_risk_1pct"][:-1] / (QUANTILE * np.sqrt(one.variances[1:]))

    assert np.median(ratios[later & is_close]) == pytest.approx(1.1, abs=0.2)  # with its margin
    assert ratios[later & is_close].min() > 0.6
    assert ratios[later & ~is_close].max() < 2
    # `next_variance` is still that of a return after the usual spacing.
    assert (columns["next_variance"][:-1] < 0.5 * one.variances[1:])[later & is_close].all()


def test_the_var_covers_a_lunch_break_and_the_weekend_of_a_market_with_no_nights():
    one = market(140, hours=(0, 24), shape=np.ones_like, spread=0)
    time = pd.to_datetime(one.ts - 1, unit="s")
    kept = (time.dayofweek < 5) & (time.hour != 12)
    ts, returns = sampled(one, kept)
    limits = columns_of(ts, returns)["value_at_risk_1pct"][:-1]
    spacings = np.diff(ts)
    ratios = limits / (QUANTILE * np.sqrt(1e-4 * spacings / DAY))
    later = np.arange(len(spacings)) > len(spacings) // 2
    for spacing in np.unique(spacings):
        assert np.median(ratios[later & (spacings == spacing)]) == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize("short", ["", "short_"])
def test_both_backtests_count_the_figures_that_were_published(short):
    one = market(700, 1800, seed=1)
    returns = one.returns * np.random.default_rng(0).choice([1, 3], len(one.ts), p=[0.97, 0.03])
    one = one._replace(returns=returns)
    is_short_day = (one.day % 17 == 5) & (one.ts % DAY > 11 * HOUR)
    is_daily = (one.day < 200) | (one.day > 500)
    kept = np.where(is_daily, at_closes(one), ~is_short_day) & (one.day % 41 != 7)
    ts, returns = sampled(one, kept)
    columns = columns_of(ts, returns)
    losses = returns if short else -returns

    breaches = losses[1:] > columns[f"{short}value_at_risk_1pct"][:-1]
    assert columns[f"{short}breaches_1pct"][-1] == breaches.sum() > 20
    starts = np.flatnonzero(np.diff(one.day[kept])) + 1
    limits = columns[f"daily_{short}value_at_risk_1pct"][starts - 1]
    daily_breaches = np.add.reduceat(losses, starts) > limits
    assert columns[f"daily_{short}breaches_1pct"][-1] == daily_breaches.sum() > 3
    assert columns[f"{short}scored_days"][-1] == np.count_nonzero(~np.isnan(limits))


def test_a_crash_that_shuts_the_market_is_a_breach_and_is_remembered():
    one = market(103, spread=0)
    crash = np.flatnonzero(one.day == 100)
    kept = ~np.isin(np.arange(len(one.ts)), crash[6:])
    returns = one.returns.copy()
    returns[crash[:6]] = -0.07 / 6
    columns = columns_of(one.ts[kept], returns[kept])
    before = crash[0] - 1
    a_day_later = crash[5] + 78

    assert columns["daily_breaches_1pct"][a_day_later] == columns["daily_breaches_1pct"][before] + 1
    limits = columns["daily_value_at_risk_1pct"]
    assert limits[a_day_later] > 1.25 * limits[before]
    variances = columns["daily_variance"]
    assert variances[crash[5] + 1] == pytest.approx(variances[crash[5]], rel=0.3)


def test_until_follows_the_trading_time_from_friday_noon_to_the_next_week():
    one = market(160, spread=0)
    now = 149 * 78 + 29  # a Friday at 12:00
    model = trained(one.ts[: now + 1], one.returns[: now + 1])
    start = one.ts[now]

    def until(tick):
        return model.value_at_risk(0.01, until=one.ts[tick])

    assert model.value_at_risk(until=start) == 0
    assert until(now + 1) == pytest.approx(model.value_at_risk())
    for days in (1, 5):
        assert until(now + 78 * days) == pytest.approx(model.value_at_risk(days=days))
        found = model.expected_shortfall(0.025, short=True, until=one.ts[now + 78 * days])
        assert found == pytest.approx(model.expected_shortfall(0.025, days, short=True))
    close = now + 48
    for tick in (now + 12, close, close + 1, close + 40, close + 78):
        share = one.variances[now + 1 : tick + 1].sum() / 1e-4
        assert until(tick) / until(now + 78) == pytest.approx(math.sqrt(share), rel=0.12)
    mondays_open = dt.datetime.fromtimestamp(one.ts[close + 1] - 300, dt.UTC)
    assert model.value_at_risk(until=mondays_open) == pytest.approx(until(close + 1), rel=0.03)
    path = [model.value_at_risk(until=start + 1800 * step) for step in range(400)]
    assert path == sorted(path)


def test_until_counts_the_trading_days_of_daily_returns():
    days = pd.bdate_range("2020-01-06", periods=500)  # the last is a Friday
    model = trained(days, 0.01 * np.random.default_rng(0).standard_normal(500))
    for ahead, trading_days in ((3, 1), (4, 2), (14, 10)):
        found = model.value_at_risk(until=days[-1].date() + dt.timedelta(ahead))
        assert found == pytest.approx(model.value_at_risk(days=trading_days))


def test_until_needs_times_and_a_time_ahead():
    one = market(3)
    assert trained(None, one.returns).value_at_risk(until=one.ts[-1]) is None
    model = trained(one.ts, one.returns)
    for bad in (one.ts[-2], one.ts[-1] + 367 * DAY, "soon"):
        with pytest.raises(InputError, match="until must be"):
            model.value_at_risk(until=bad)
    with pytest.raises(InputError, match="not both"):
        model.value_at_risk(days=1, until=one.ts[-1])


def test_a_short_position_has_its_own_tail():
    skewed = np.random.default_rng(0).exponential(size=3000) - 1  # it cannot fall by more than 1
    model = trained(DAY * np.arange(3000), skewed)
    assert model.value_at_risk(0.01, days=1) == pytest.approx(0.99, rel=0.15)
    assert model.value_at_risk(0.01, days=1, short=True) == pytest.approx(3.6, rel=0.15)
    assert model.short_backtest["breaches"][0.05] == pytest.approx(0.05 * 2950, rel=0.2)
