"""A small version of the benchmark of the moments, and checks that it can show a fault."""

import numpy as np
import pytest

from harness import needs
from studies.accuracy import data, switches
from studies.accuracy.moments import daily_closes, first_days, nights
from studies.accuracy.moments.daily_closes import HOLIDAY, LONGER, USUAL, WEEKEND
from studies.accuracy.scoring import pooled
from tests.support import markets
from voltrack.kernels.limits import HOUR, SECOND


@pytest.fixture(scope="module")
def market():
    simulated = markets.market(500)
    bars = data.Series("x", simulated.returns, simulated.ts.astype(np.int64) * SECOND)
    return data.Market(bars, "UTC", simulated.day)


@pytest.fixture(scope="module")
def dailies():
    return data.folder_of(needs.data("ohlc"))


def test_a_feed_has_daily_returns_and_then_bars():
    times = HOUR * np.array([10, 11, 34, 35, 58, 59, 82, 83, 106, 107])
    whole = data.in_days(data.Series("x", np.arange(10.0), times), "UTC", 0)
    feed = first_days.feed(whole.last_days(4), start=2, days=1, has_history=True)
    assert feed.returns.tolist() == [2 + 3, 4 + 5, 6, 7]
    assert (feed.times // HOUR).tolist() == [35, 59, 82, 83]
    young = first_days.feed(whole, start=2, days=1, has_history=False)
    assert young.returns.tolist() == [4, 5]


def test_days_are_sorted_by_the_weekdays_that_they_missed():
    kinds = {
        "2024-01-05": USUAL,  # a Friday
        "2024-01-08": USUAL,
        "2024-01-10": HOLIDAY,
        "2024-01-15": LONGER,
        "2024-01-19": LONGER,
        "2024-01-23": HOLIDAY,
        "2024-01-27": WEEKEND,
        "2024-01-28": WEEKEND,
        "2024-01-29": USUAL,
    }
    times = np.array(["2024-01-04", *kinds], "datetime64[us]").astype(np.int64)
    assert daily_closes.kinds_of_day(times).tolist() == list(kinds.values())


def test_bars_after_daily_closes_keep_the_var_of_a_steady_tracker(market):
    closes = first_days.closes_of([market], 5, has_history=True)
    assert first_days.breaches(closes).count == 245
    assert first_days.median_ratios(closes).between(0.85, 1.2).all()
    assert first_days.share_far_off(closes) <= 0.1
    assert first_days.share_alarmed(closes) <= 0.15
    halved = closes.assign(limit=closes["limit"] / 2)
    assert first_days.share_far_off(halved) > 0.9
    assert first_days.breaches(closes).rate < 0.03 < first_days.breaches(halved).rate


def test_a_young_symbols_var_is_near_the_steady_one(market):
    closes = first_days.closes_of([market], 20, has_history=False)
    assert closes["limit"][closes["age"] > 1].notna().all()
    assert first_days.median_ratios(closes).dropna().between(0.85, 1.5).all()
    assert first_days.breaches(closes).rate < 0.03


def test_the_var_at_the_close_covers_the_night_and_is_the_one_counted(market):
    scores = nights.score(market)
    assert scores.nights.count == 400
    assert scores.nights.rate <= 0.025
    assert scores.counted == scores.seen > 0
    assert nights.score(market, switches.BAR["gaps, and missed time"]).nights.rate > 0.05


def test_the_variance_follows_holidays_and_weekends(dailies):
    def beside_usual(switch):
        means = daily_closes.variance_ratios(dailies, switch)["mean"]
        return abs(means / means[USUAL] - 1)[[HOLIDAY, WEEKEND, LONGER]]

    allowed = [0.2, 0.2, 0.4]
    assert (beside_usual(None) <= allowed).all()
    untimed = switches.CALENDAR["the days of the week, and missed time"]
    assert (beside_usual(untimed) > allowed).all()


def test_a_short_position_is_breached_about_1_percent_of_the_time(dailies):
    coverages = [daily_closes.short_coverage(series) for series in dailies]
    assert 0.008 <= pooled(coverages).rate <= 0.0125
    assert all(0.005 <= coverage.rate <= 0.017 for coverage in coverages)
