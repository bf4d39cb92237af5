"""Shocks, time and risk."""

import datetime as dt
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import needs
from studies import accuracy
from voltrack import KernelTVARCH, VolatilityTracker, offline
from voltrack.engine.readings import buffer_of


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def trained(returns, ts=None, **settings):
    model = VolatilityTracker(**settings)
    model.track(returns, ts)
    return model


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("at", [20, 300, 2500])
@pytest.mark.parametrize("shock", ["print", 10.0, 0.1])
def test_500_ticks_after_a_shock_the_forecast_is_within_a_factor_of_2(shock, at, seed):
    returns, truth = offline.simulate(at + 501, 0.05, 0.08, 0.87, seed=seed)
    if shock == "print":
        returns[at] = 1000 * math.sqrt(truth[at]) * (-1) ** seed
    else:
        returns[at:] = shock * returns[at:]
        truth[at:] = shock**2 * truth[at:]
    assert 0.5 < VolatilityTracker().track(returns)[-1] / truth[-1] < 2.0


def test_the_day_that_the_franc_was_unpegged_is_not_foreseen():
    frame = pd.read_csv(needs.data("series/eurchf_daily.csv"), parse_dates=["ts"])
    day = frame.index[frame.ts == "2015-01-15"][0]
    calm = frame.price.where(frame.index != day, frame.price[day - 1])
    real, other = (
        VolatilityTracker().track(np.diff(np.log(p)), frame.ts[1:]) for p in (frame.price, calm)
    )
    assert (real[:day] == other[:day]).all()
    assert real[day] > 10 * other[day]


@pytest.mark.parametrize("sd", [0.01, 10.0])
def test_the_5_percent_var_is_breached_5_percent_of_the_time(sd):
    model = trained(sd * noise(50))
    breaches = 0
    for r in sd * noise(10_000, seed=1):
        breaches += -r > model.value_at_risk(0.05)
        model.learn_one(r)
    assert 450 < breaches < 550
    assert model.backtest["breaches"][0.05] == breaches


@given(st.integers(200, 5000), st.sampled_from([0.01, 0.025, 0.05, 0.2]), st.integers(0, 9))
def test_risk_comes_from_the_quantiles_of_the_standardised_returns(n, level, seed):
    model = trained(offline.simulate(n, 0.1, 0.1, 0.8, dof=5, seed=seed).returns)
    z = buffer_of(model._state[0]).standardised
    volatility = math.sqrt(model.predict_one())
    quantiles = -np.quantile(z, np.linspace(0, level, 2001)[1:], method="weibull")
    assert model.value_at_risk(level) == pytest.approx(volatility * quantiles[-1])
    # Beyond the worst return the tail goes on, where the plain quantiles stop.
    beyond = quantiles[0] / 3 / (level * (len(z) + 1))
    assert model.expected_shortfall(level) == pytest.approx(
        volatility * (quantiles.mean() + beyond), 5e-3
    )


def test_a_level_beyond_the_buffer_is_extrapolated_and_a_confidence_is_refused():
    model = trained(noise(500))
    assert model.value_at_risk(1e-5) > model.value_at_risk(1e-3) > model.value_at_risk(0.01) > 0
    with pytest.raises(ValueError, match="chance of a breach"):
        model.value_at_risk(0.99)


def sessions(days):
    """Five-minute ticks from 09:00 to 15:00, and the standard deviation of each return."""
    slot = np.tile(np.arange(72), days)
    times = 1_700_006_400 + 86_400 * np.repeat(np.arange(days), 72) + 9 * 3600 + 300 * slot
    return times, np.where(slot == 0, 8.0, np.where(slot >= 60, 2.5, 1.0))


def test_the_time_of_day_and_the_night_are_learned():
    times, sd = sessions(120)
    forecasts = VolatilityTracker().track(sd * noise(len(sd)), times)[-72 * 30 :]
    for level in (8.0, 2.5, 1.0):
        assert np.sqrt(forecasts[sd[-72 * 30 :] == level].mean()) == pytest.approx(level, rel=0.2)


def test_the_published_forecast_assumes_the_usual_spacing():
    times, sd = sessions(40)
    model = trained(sd * noise(len(sd)), times)
    assert model.predict_one() == model.predict_one({"ts": times[-1] + 300})
    assert model.predict_one({"ts": times[-72] + 86_400}) > 5 * model.predict_one()


def test_time_changes_nothing_on_daily_data_and_next_to_nothing_without_a_pattern():
    returns = offline.simulate(20_000, 0.05, 0.08, 0.87).returns
    untimed = VolatilityTracker().track(returns)
    assert (
        VolatilityTracker().track(returns, pd.bdate_range("1950", periods=20_000)) == untimed
    ).all()
    timed = VolatilityTracker().track(returns, 300 * np.arange(20_000))
    assert accuracy.qlike(returns, timed) - accuracy.qlike(returns, untimed) < 0.002


def test_every_spelling_of_a_time_is_the_same_time():
    seconds = 1_700_000_000 + 600 * np.arange(400)
    returns = noise(400)
    index = pd.to_datetime(seconds, unit="s", utc=True)
    spellings = [
        index,
        index.tz_convert("Asia/Tokyo"),
        index.tz_localize(None),
        index.to_pydatetime(),
    ]
    assert len({trained(returns, ts).__getstate__()[0] for ts in [seconds, *spellings]}) == 1
    with pytest.raises(ValueError, match="ts must be"):
        VolatilityTracker().learn_one({"ts": dt.timedelta(1)}, 0.1)


def test_annualised_volatility_from_stated_and_observed_ticks():
    returns = 0.01 * noise(1500)
    days = pd.bdate_range("2015", periods=1500)
    stated = trained(returns, ticks_per_year=252)
    observed = trained(returns, days)
    assert stated.annualized_volatility == pytest.approx(math.sqrt(252 * stated.predict_one()))
    assert observed.annualized_volatility**2 / observed.predict_one() == pytest.approx(
        261, rel=0.01
    )
    assert trained(returns).annualized_volatility is None


def test_after_a_burst_the_path_falls_to_the_long_run_level():
    model = trained(np.append(offline.simulate(4000, 0.1, 0.1, 0.8).returns, [5, -5, 5]))
    path = model.forecast(200)
    assert path[0] > path[10] > path[199] and path[199] == pytest.approx(1.0, rel=0.5)
    assert model.persistence**model.half_life == pytest.approx(0.5)
    assert model.long_run_variance == pytest.approx(1.0, rel=0.3) and not model.is_explosive


def test_an_explosive_regime_is_flagged_and_has_no_long_run_variance():
    model = trained(offline.simulate(1500, 0.1, 0.15, 0.9).returns)
    assert model.is_explosive and model.lyapunov > 0
    assert model.long_run_variance is None and model.half_life is None


def test_the_backtest_holds_the_mean_losses_since_warm_up():
    returns = noise(800)
    model = VolatilityTracker()
    ewma = [0.0]
    for t, r in enumerate(returns[:-1], 1):
        ewma.append(ewma[-1] + max(0.06, 1 / t) * (r * r - ewma[-1]))
    for name, h in (("qlike", model.track(returns)[50:]), ("ewma_qlike", np.array(ewma[50:]))):
        assert model.backtest[name] == pytest.approx(np.mean(np.log(h) + returns[50:] ** 2 / h))


def test_a_failed_refit_is_counted_and_keeps_the_last_parameters():
    model = KernelTVARCH(window=100)
    model.track(np.append(noise(200), np.zeros(50)))
    before = model.params
    model.track(np.zeros(100))
    assert (model.failed_refits, model.params) == (2, before)
    thin = noise(200) * (np.arange(200) % 3 == 0)  # so that the zeros after it are no halt
    assert trained(np.append(thin, np.zeros(600))).failed_refits > 0
