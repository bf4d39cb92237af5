"""The accuracy that the tracker must keep on real markets. Negative differences are wins."""

import numpy as np
import pandas as pd
import pytest

from harness import needs
from studies.accuracy import closes, data, intraday, qlike, ranges
from studies.accuracy.scoring import pooled

pytestmark = pytest.mark.xdist_group("accuracy")  # so that the markets are scored once


def means(scores, column):
    return np.array([getattr(row, column).mean for row in scores])


@pytest.fixture(scope="module")
def markets():
    scores = [intraday.score(market) for market in data.markets(needs.data("intraday").parent)]
    assert len(scores) == 9
    return scores


def test_it_beats_the_baselines_on_real_series(published):
    losses = {}
    passes = []
    for series in data.folder_of(needs.data("series")):
        variances, coverages = closes.ours(series)
        losses[series.name] = qlike(series.returns, variances)
        passes.append([coverage.p >= 0.05 for coverage in coverages])
    differences = published.rsub(pd.Series(losses), axis=0)
    won = (differences < 0).sum()
    assert won.ewma >= 13 and won.garch >= 11 and won.gjr_t >= 11 and won.gjr_long >= 10
    assert differences.garch.median() <= -0.025
    assert differences.garch.spy_1m <= -0.4
    assert differences.garch.eurusd_5m <= -0.08
    assert (np.sum(passes, axis=0) >= 11).all()


def test_the_next_day_beats_har(markets):
    day = means(markets, "day_vs_har")
    assert (day < 0).sum() >= 8
    assert np.median(day) <= -0.015


def test_the_daily_volatility_does_not_swing_with_the_hour(markets):
    assert np.max([row.hourly_swing for row in markets]) <= 1.15


def test_the_one_day_var_is_breached_about_1_percent_of_the_time(markets):
    assert 0.007 <= pooled([row.day_coverage for row in markets]).rate <= 0.014


def test_the_next_bar_beats_component_garch(markets):
    tick = means(markets, "tick")
    assert (tick < 0).all()
    assert np.median(tick) <= -0.015


def test_ranges_improve_the_next_bar(markets):
    assert np.median(means(markets, "tick_ohlc")) <= np.median(means(markets, "tick")) - 0.010


def test_daily_ranges_beat_closes_alone_and_a_har_on_ranges():
    scores = [ranges.score(bars) for bars in data.folder_of(needs.data("ohlc"))]
    assert len(scores) == 14
    assert (means(scores, "vs_closes") < 0).sum() >= 13
    assert np.median(means(scores, "vs_closes")) <= -0.018
    assert (means(scores, "vs_range_har") < 0).sum() >= 11
