"""The tracker's paths, risk figures and properties, against the slow tracker and known values."""

import math

import numpy as np
import pytest
from scipy import stats

from tests.naive.series import SERIES, after
from voltrack import VolatilityTracker, offline

each_series = pytest.mark.parametrize("series", SERIES)


@each_series
@pytest.mark.parametrize("horizon", [1, 2, 60])
def test_the_path_mixes_the_members_paths(series, horizon):
    slow = after(series)
    np.testing.assert_allclose(slow.model.forecast(horizon), slow.path(horizon), 1e-5)


def test_in_warm_up_the_path_is_the_mean_square():
    model = VolatilityTracker()
    model.track([1.0, -2.0, 2.0])
    assert model.forecast(4) == pytest.approx([3.0] * 4)


@each_series
@pytest.mark.parametrize("level", [1e-4, 0.01, 0.025, 0.05, 0.3])
def test_value_at_risk_and_expected_shortfall(series, level):
    slow = after(series)
    assert slow.model.value_at_risk(level) == pytest.approx(slow.value_at_risk(level), 1e-5)
    assert slow.model.expected_shortfall(level) == pytest.approx(
        slow.expected_shortfall(level), 1e-5
    )


def test_a_wrong_print_counts_as_a_loss_of_ten_volatilities():
    returns = np.random.default_rng(0).standard_normal(999)
    model = VolatilityTracker()
    returns[500] = -1000.0
    model.track(returns)
    # Of 999 returns, the worst is the quantile at 1 in 1,000.
    assert model.value_at_risk(0.001) == pytest.approx(10 * math.sqrt(model.predict_one()))


@each_series
def test_the_properties(series):
    slow = after(series)
    model = slow.model
    expected = slow.figures(252)
    for name in ("persistence", "half_life", "long_run_variance", "lyapunov"):
        value = None if math.isnan(expected[name]) else pytest.approx(expected[name], 1e-5, 0)
        assert getattr(model, name) == value, name
    assert model.is_explosive == expected["explosive"] and model.shocks == expected["shocks"]
    assert series == "wrong_prints" or model.is_explosive == (series == "explosive")
    assert model.backtest["ticks"] == len(SERIES[series]) - 50
    assert model.backtest["breaches"] == slow.breaches
    for name in ("qlike", "ewma_qlike"):
        assert model.backtest[name] == pytest.approx(expected[name], 1e-5)


def test_a_stationary_series_whose_variance_is_infinite_has_no_half_life():
    model = VolatilityTracker()
    model.track(offline.simulate(1000, 1.0, 1.6, seed=0).returns)
    assert model.persistence > 1 and not model.is_explosive
    assert model.half_life is None and model.long_run_variance is None


@pytest.mark.parametrize(("alpha", "beta"), [(0.3, 0.5), (0.4, 0.8)])
def test_the_lyapunov_exponent_of_a_known_model(alpha, beta):
    found = []
    for seed in range(10):
        model = VolatilityTracker()
        model.track(offline.simulate(1200, 0.1, alpha, beta, burn_in=0, seed=seed).returns)
        found.append(model.lyapunov)
    truth = stats.norm.expect(lambda z: math.log(alpha * z * z + beta))
    assert np.mean(found) == pytest.approx(truth, rel=0.3)
