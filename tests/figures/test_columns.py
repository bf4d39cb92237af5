"""The columns of `track` and of the forecast topic, against the slow tracker."""

import math

import numpy as np
import pytest

from tests.naive.series import SERIES, after
from tests.naive.tracker import Tracker
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.figures.columns import figures
from voltrack.kernels.limits import DAY, NO_TIME


def columns_of(returns, times=NO_TIME, ticks_per_year=252):
    ticks = TickBatch.of(["A"], 0, times, returns, False)
    outcome = Engine(ModelSettings(ticks_per_year=ticks_per_year)).learn(ticks, summarise=True)
    return figures(outcome.summaries) | {"variance": outcome.variances}


def assert_row(columns, row, expected):
    found = {name: float(columns[name][row]) for name in expected}
    assert found == pytest.approx(expected, rel=1e-5, abs=0, nan_ok=True), row


@pytest.mark.parametrize("series", SERIES)
def test_the_last_row(series):
    assert_row(columns_of(SERIES[series]), -1, after(series).figures(252))


@pytest.mark.parametrize("series", SERIES)
def test_each_row_has_the_forecast_before_its_return_and_the_figures_after(series):
    returns = SERIES[series][:130]
    columns = columns_of(returns)
    slow = Tracker(returns[:49])
    for row in range(49, len(returns)):
        before = slow.variance()
        slow.learn(returns[row])
        assert_row(columns, row, slow.figures(252) | {"variance": before})


def test_in_warm_up_there_is_only_the_mean_square_and_what_follows_from_it():
    expected = dict.fromkeys(after("wrong_prints").figures(252), math.nan) | {
        "next_variance": 4.0,
        "volatility": 2.0,
        "annualized_volatility": 20.0,
        "variance_10_ticks": 40.0,
        "ticks": 49,
        "shocks": 0,
    }
    for name in ("breaches_1pct", "breaches_2_5pct", "breaches_5pct", "short_breaches_1pct"):
        expected[name] = 0
    expected |= {"explosive": 0, "ready": 0}
    assert_row(columns_of(np.resize([2.0, -2.0], 49), ticks_per_year=100), -1, expected)


@pytest.mark.parametrize(
    ("times", "stated", "rate"),
    [(DAY * np.arange(20), None, 365.25), (DAY * np.arange(20), 12, 12), (NO_TIME, None, math.nan)],
)
def test_a_year_has_the_stated_number_of_ticks_or_else_the_observed_one(times, stated, rate):
    columns = columns_of(np.full(20, 2.0), times, stated)
    assert_row(columns, -1, {"annualized_volatility": 2 * math.sqrt(rate)})
