"""A change of spacing keeps what is known: from daily closes to bars to trades, and back."""

import numpy as np
import pandas as pd
import pytest

from tests.support.columns import columns_of
from tests.support.examples import examples
from tests.support.markets import at_closes, market, sampled
from voltrack import VolatilityTracker

SESSIONS = (9.5, 16)
ALWAYS = (0, 24)
markets = pytest.mark.parametrize("hours", [SESSIONS, ALWAYS], ids=["sessions", "always"])


def ratio_of_volatilities(columns, one, kept):
    return np.sqrt(columns["daily_variance"] / one.daily_variances[one.day[kept]])


def assert_within(ratios, factor):
    assert 1 / factor < np.min(ratios) and np.max(ratios) < factor


@markets
@pytest.mark.parametrize("seed", range(3))
def test_bars_go_on_from_daily_closes(hours, seed):
    one = market(420, hours=hours, seed=seed, spread=0)
    kept = at_closes(one) | (one.day >= 400)
    columns = columns_of(*sampled(one, kept))
    limits = columns["daily_value_at_risk_1pct"]

    assert_within(ratio_of_volatilities(columns, one, kept)[399:], 1.3)
    assert_within(limits[400:410] / limits[399], 1.25)
    assert columns["changes"][-1] == columns["changes"][399]
    assert columns["shocks"][-1] == 0
    assert columns["scored_days"][-1] == 419 - 50  # each day after warm-up, but the last
    assert (np.diff(columns["daily_breaches_1pct"]) >= 0).all()
    # After the fifth bar, the next bar's forecast is on the scale of a bar.
    bars = slice(405, 450)
    assert_within(np.sqrt(np.mean(columns["variance"][bars] / one.variances[kept][bars])), 1.6)


@pytest.mark.parametrize("first", [0.001, 0.05])
def test_the_first_return_of_the_history_does_not_matter(first):
    one = market(1003, spread=0)
    ts, returns = sampled(one, at_closes(one) | (one.day >= 1000))
    plain = columns_of(ts, returns)["daily_value_at_risk_1pct"][-1]
    returns[0] = first
    assert columns_of(ts, returns)["daily_value_at_risk_1pct"][-1] == pytest.approx(plain, rel=0.03)


@pytest.mark.parametrize("zone", ["UTC", "Asia/Tokyo", "America/New_York"])
@pytest.mark.parametrize("first_bar", [0, 40, 75])
def test_a_history_of_dates_and_bars_from_any_hour(zone, first_bar):
    one = market(320, spread=0, zone=zone)
    is_live = np.arange(len(one.ts)) >= 302 * 78 + first_bar
    kept = (at_closes(one) & (one.day < 302)) | is_live
    ts, returns = sampled(one, kept)
    closes = pd.to_datetime(ts[:302], unit="s", utc=True).tz_convert(zone)
    ts[:302] = closes.normalize().as_unit("s").astype(int)
    columns = columns_of(ts, returns)

    assert_within(ratio_of_volatilities(columns, one, kept)[301:], 1.35)
    # The weekend is where it belongs: no Monday's first return counts a missed day.
    is_open = np.diff(ts) > 4 * 3600
    assert_within(np.sqrt(columns["variance"][1:][is_open][-10:] / 0.28e-4), 1.8)


@markets
@pytest.mark.parametrize("seed", range(3))
def test_daily_closes_go_on_from_bars(hours, seed):
    one = market(130, hours=hours, seed=seed, spread=0)
    kept = at_closes(one) | (one.day < 100)
    columns = columns_of(*sampled(one, kept))
    days = slice(-29, None)  # from the second daily return on

    assert_within(np.sqrt(columns["variance"][-30:] / 1e-4), 1.5)
    assert_within(np.sqrt(columns["next_variance"][days] / 1e-4), 1.5)
    assert_within(columns["value_at_risk_1pct"][days] / (2.4 * 0.01), 1.5)
    assert (columns["value_at_risk_1pct"] == columns["daily_value_at_risk_1pct"])[days].all()
    year = 365.25 if hours == ALWAYS else 365.25 * 5 / 7
    found = columns["annualized_volatility"][days] ** 2 / columns["next_variance"][days]
    assert found == pytest.approx(year, rel=0.03)
    assert columns["scored_days"][-1] == 128
    assert columns["shocks"][-1] == 0


@pytest.mark.parametrize(("before", "after"), [(300, 60), (60, 300), (300, 1800), (1800, 300)])
@pytest.mark.parametrize("seed", range(2))
def test_other_bars_keep_the_annualized_volatility(before, after, seed):
    one = market(100, 60, seed, spread=0, shape=np.ones_like)
    kept = one.ts % np.where(one.day < 85, before, after) == 0
    columns = columns_of(*sampled(one, kept))
    change = np.count_nonzero(one.day[kept] < 85)
    annualized = columns["annualized_volatility"]

    first_day = slice(change + 12, change + 12 + 23_400 // after)
    assert_within(annualized[first_day].mean() / annualized[change // 2 : change].mean(), 1.25)
    assert_within(ratio_of_volatilities(columns, one, kept)[change:], 1.3)
    assert columns["changes"][-1] == columns["changes"][change - 1]


@pytest.mark.parametrize("half_spread", [0.0, 5e-4])
def test_noisy_trades_go_on_from_bars_and_bars_from_them(half_spread):
    one = market(36, 1, spread=0, shape=np.ones_like)
    random = np.random.default_rng(0)
    has_trades = (one.day >= 30) & (one.day < 33)
    kept = np.where(has_trades, random.random(len(one.ts)) < 0.1, one.ts % 300 == 0)
    ts, returns = sampled(one, kept)
    returns += half_spread * np.diff(random.choice([-1, 1], len(ts) + 1))
    columns = columns_of(ts, returns)

    for day in (30, 33):
        ticks = np.flatnonzero(one.day[kept] == day)[(100 if day == 30 else 12) :][:300]
        assert_within(np.sqrt(np.mean(returns[ticks] ** 2 / columns["variance"][ticks])), 1.35)
    assert_within(ratio_of_volatilities(columns, one, kept)[30 * 78 :], 1.35)
    assert columns["changes"][-1] == columns["shocks"][-1] == 0


def test_trades_that_speed_up_and_slow_down_are_no_change_of_spacing():
    random = np.random.default_rng(0)
    pace = np.exp(3 * np.sin(np.arange(50_000) / 2000))
    model = VolatilityTracker()
    model.track(random.standard_normal(50_000), 1.7e9 + np.cumsum(random.exponential(pace)))
    assert model._state["spacing"]["changed_tick"][0] == 0


def random_feed(seed):
    """One market through random spacings, holidays and halts. A halt may be filled with zeros."""
    random = np.random.default_rng(seed)
    one = market(330, 30, seed, hours=ALWAYS if seed % 3 == 0 else SESSIONS, spread=0.15)
    since_open = one.ts - one.ts[0] + 30
    is_trade = random.random(len(one.ts)) < 0.4
    feeds = [at_closes(one), is_trade, *(since_open % step == 0 for step in (60, 300, 1800))]
    kept = feeds[random.choice([0, 3])].copy()
    day = 250
    while day < 330:
        kept[one.day >= day] = feeds[random.integers(len(feeds))][one.day >= day]
        day += random.integers(3, 25)
    for holiday in random.integers(20, 330, 10):
        kept[one.day == holiday] = False
        one.returns[one.day == holiday] *= 0.6
    is_filled = np.zeros(len(kept), bool)
    for start in random.integers(len(kept) * 250 // 330, len(kept), 2):
        halt = slice(start, start + int(random.uniform(0.1, 8) * len(kept) / 330))
        if random.random() < 0.5:
            kept[halt] = False
        else:
            is_filled[halt] = True
    prices = pd.Series(np.cumsum(one.returns)).mask(is_filled).ffill().to_numpy()
    return one._replace(returns=np.diff(prices, prepend=0.0)), kept


@pytest.mark.filterwarnings("ignore::voltrack.DataWarning")
@pytest.mark.parametrize("seed", range(examples(30)))
def test_the_days_volatility_stays_near_the_truth_through_any_mix(seed):
    one, kept = random_feed(seed)
    ratios = ratio_of_volatilities(columns_of(*sampled(one, kept)), one, kept)
    days = one.day[kept]
    is_days_end = np.append(np.diff(days) > 0, True)
    assert_within(ratios[is_days_end & (days >= 250)], 1.5)
    # Within a day, a rare large return may lift the forecast for a few ticks, at any spacing.
    assert_within(np.quantile(ratios[days >= 250], [0.001, 0.999]), 1.5)


def test_a_monday_with_one_bar_is_no_change_to_daily_returns():
    one = market(30, spread=0)
    kept = (one.day != 20) | (one.ts % 86_400 == one.ts[0] % 86_400)
    columns = columns_of(*sampled(one, kept))
    assert columns["scored_days"][-1] == 27
    tuesday = np.flatnonzero(one.day[kept] == 21)[0]
    assert columns["next_variance"][tuesday] < 0.1 * columns["daily_variance"][tuesday]
