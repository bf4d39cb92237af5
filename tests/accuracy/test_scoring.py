"""The Diebold-Mariano test, the alignment of forecasts, and how scores are shown."""

import math

import numpy as np
import pytest

from studies.accuracy import data, intraday
from studies.accuracy.command import main
from studies.accuracy.markdown import score_table
from studies.accuracy.scoring import Coverage, Difference, compare, coverage, loss_ratio
from voltrack.kernels.limits import HOUR


def test_the_p_value_is_that_of_newey_and_wests_variance():
    rng = np.random.default_rng(0)
    n = 500
    lags = 8
    y, ours, theirs = rng.chisquare(1, n + 10), *rng.uniform(0.5, 2.0, (2, n + 10))
    d = (np.log(ours / theirs) + y / ours - y / theirs)[10:]
    e = d - d.mean()
    variance = e @ e + 2 * sum((1 - k / (lags + 1)) * e[k:] @ e[:-k] for k in range(1, lags + 1))
    p = math.erfc(abs(d.sum()) / math.sqrt(2 * variance))
    assert compare(y, ours, theirs, 10) == pytest.approx((d.mean(), p))


def test_the_ratio_is_of_losses_that_are_zero_for_a_perfect_forecast():
    y = np.array([9.0, 1.0, 4.0])
    twice = 0.5 + math.log(2) - 1
    half = 2 - math.log(2) - 1
    assert loss_ratio(y, np.array([np.nan, 2, 8]), y / 2, 1) == pytest.approx(twice / half)
    assert loss_ratio(y, y, y / 2, 0) == 0.0


def test_equally_good_forecasts_are_seldom_marked_though_their_errors_last():
    rng = np.random.default_rng(0)
    marked = 0
    for _ in range(300):
        ours, theirs = np.exp(0.5 * rng.standard_normal((2, 400))).repeat(5, axis=1)
        marked += compare(rng.chisquare(20, 2000) / 20, ours, theirs, 0).p < 0.05
    assert 6 <= marked <= 30  # a test that took the losses as independent would mark about 90


def test_the_true_variance_wins_clearly_and_ties_with_itself():
    y = np.random.default_rng(0).chisquare(1, 5000)
    truth = np.ones(5000)
    mean, p = compare(y, truth, 2 * truth)
    assert mean == pytest.approx(0.5 - math.log(2), abs=0.03) and p < 1e-6
    assert compare(y, truth, truth) == (0.0, 1.0)


def test_a_missing_forecast_is_an_error_and_not_a_score():
    ones = np.ones(4)
    holed = np.array([1.0, 1.0, np.nan, 1.0])
    with pytest.raises(ValueError, match="missing"):
        compare(ones, holed, ones, 1)
    with pytest.raises(ValueError, match="missing"):
        coverage(ones, holed, 0.01, 1)


def test_a_return_is_judged_by_the_var_that_was_given_before_it():
    returns = np.array([-9.0, -2.0, -4.0, 9.0])
    limits = np.array([1.0, 3.0, 5.0, 5.0])
    assert coverage(returns, limits, 0.01, 1) == (2, 3, 0.01)


def test_a_stub_joins_the_next_day_and_a_day_is_forecast_from_the_last_bar_before_it():
    hours = np.r_[23:47, 70, 71:95, 95:119, 119]  # days end at 22:00
    bars = data.Series("x", np.ones(len(hours)), hours * HOUR)
    market = data.in_days(bars, "UTC", 22)
    assert market.daily_sums(market.bars.returns).tolist() == [24, 25, 24]
    assert intraday.day_forecasts(market, hours)[1:].tolist() == [46, 94]


def test_the_hourly_swing_is_a_ratio_of_volatilities_in_busy_hours():
    hours = np.r_[np.tile([9, 10, 11], 10), 3]
    variances = np.r_[np.tile([1.0, 2.0, 4.0], 10), 100.0]
    assert intraday.hourly_swing(hours * HOUR, variances) == pytest.approx(2.0)


def test_tables_mark_significance_and_losses(capsys):
    scores = {
        "a": (Difference(-0.02, 0.01), Coverage(10, 1000, 0.01)),
        "b": (Difference(-0.01, 0.06), Coverage(10, 1000, 0.01)),
        "c": (Difference(0.03, 0.04), Coverage(30, 1000, 0.01)),
    }
    score_table("Title", ("x", "y"), scores)
    assert capsys.readouterr().out.splitlines()[-6:] == [
        "| a | -0.020† | 1.00% (1.00) |",
        "| b | -0.010 | 1.00% (1.00) |",
        "| c | **+0.030†** | **3.00% (0.000)** |",
        "| *Median* | -0.010 | 1.00% |",
        "| *Won* | 2 of 3 |  |",
        "| *Won†, lost†* | 1, 1 |  |",
    ]


def test_with_no_data_it_scores_the_series_that_arch_ships(capsys, monkeypatch):
    starts = [
        data.Series(one.name, *(column[:1100] for column in one[1:]))
        for one in data.shipped_with_arch()
    ]
    monkeypatch.setattr(data, "shipped_with_arch", lambda: starts)
    main([])
    out = capsys.readouterr().out
    assert [out.count(f"| {name} |") for name in ("sp500", "nasdaq", "wti", "vix")] == [2, 2, 1, 1]
