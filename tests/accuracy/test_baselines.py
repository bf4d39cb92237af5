"""Each baseline against a known value or an obvious reference, and their cache."""

import runpy

import numpy as np
import pandas as pd
import pytest

from harness import needs
from studies.accuracy import closes, data, qlike
from studies.accuracy.baselines import averages, component, har
from studies.accuracy.scoring import losses
from voltrack import offline


@pytest.mark.parametrize("name", closes.BASELINES)
def test_ewma_garch_and_gjr_have_their_published_loss_on_dem_gbp(name, published):
    returns = data.read(needs.data("series/dem_gbp.csv")).returns
    loss = qlike(returns, closes.BASELINES[name](returns))
    assert loss == pytest.approx(published[name].dem_gbp, abs=5e-4)


def test_ewma_is_the_riskmetrics_recursion():
    r = np.random.default_rng(0).standard_normal(600)
    h = averages.ewma(r)
    assert h[501:] == pytest.approx(0.94 * h[500:-1] + 0.06 * r[500:-1] ** 2)


def test_har_finds_the_mean_of_a_process_that_follows_its_equation():
    rng = np.random.default_rng(0)
    v = np.ones(3000)
    truth = np.ones(3000)
    for t in range(22, len(v)):
        median = v[t - 1] ** 0.4 * v[t - 5 : t].mean() ** 0.3 * v[t - 22 : t].mean() ** 0.2
        v[t] = median * np.exp(0.5 * rng.standard_normal())
        truth[t] = median * np.exp(0.125)
    assert np.abs(np.log(har.log_har(v) / truth))[1000:].mean() < 0.04


def test_range_har_finds_the_variance_of_a_random_walk():
    rng = np.random.default_rng(0)
    paths = np.c_[0.5 * rng.standard_normal(3000), rng.standard_normal((3000, 1600)) / 40].cumsum(1)
    missed = 0.5826 / 40  # on average, of a continuous path's extreme, between two steps
    returns = paths[:, -1]
    ranges = np.c_[paths[:, 0], paths.max(1) + missed, paths.min(1) - missed]
    assert har.bar_variances(returns, ranges).mean() == pytest.approx(1.25, rel=0.05)
    assert har.range_har(returns, ranges)[1000:] == pytest.approx(1.25, rel=0.25)


def test_a_slots_factor_is_the_mean_of_its_last_250_visits_and_the_prior():
    rng = np.random.default_rng(0)
    shares = rng.random(900)
    slots = rng.integers(-1, 2, 900)
    expected = [np.mean([*shares[:t][slots[:t] == slots[t]][-250:], 2, 2, 2]) for t in range(900)]
    assert component.slot_factors(shares, slots, 2.0) == pytest.approx(expected)


def new_york(days=300):
    """A market with a loud open and a louder night, and the true variance of its bars."""
    dates = pd.bdate_range("2020-01-01 09:35", periods=days, normalize=False).to_numpy()
    local = pd.DatetimeIndex((dates[:, None] + np.arange(78) * np.timedelta64(5, "m")).ravel())
    times = local.tz_localize("America/New_York").as_unit("us").asi8
    pattern = 1e-6 * np.tile(np.r_[30.0, np.full(11, 6.0), np.ones(66)], days)
    z, h = offline.simulate(len(times), 0.1, 0.15, 0.75, seed=0)
    bars = data.Series("x", z * np.sqrt(pattern), times)
    return data.in_days(bars, "America/New_York", 4), h * pattern


def test_component_garch_comes_close_to_the_truth_across_summer_time():
    market, truth = new_york()
    y = market.bars.returns**2
    scored = market.days >= component.FIRST_DAY
    assert (
        0 < (losses(y, component.component_garch(market)) - losses(y, truth))[scored].mean() < 0.03
    )


def _component_garch(returns):
    market, _ = new_york(110)
    bars = market.bars._replace(returns=np.r_[market.bars.returns[: -len(returns)], returns])
    return component.component_garch(market._replace(bars=bars))[-len(returns) :]


CAUSAL = closes.BASELINES | {
    "har": lambda r: har.log_har(r * r),
    "range_har": lambda r: har.range_har(r, np.c_[0 * r, 2 * abs(r), -2 * abs(r)]),
    "component": _component_garch,
}


@pytest.mark.parametrize("name", CAUSAL)
@pytest.mark.parametrize("at", [1050, 1054])  # at a refit, and between two
def test_a_return_moves_the_next_forecast_and_none_before(name, at):
    returns = offline.simulate(1100, 1e-7, 0.15, 0.75, seed=0).returns
    changed = np.where(np.arange(1100) == at, -0.004, returns)
    a = CAUSAL[name](returns)
    b = CAUSAL[name](changed)
    assert (a[1000 : at + 1] == b[1000 : at + 1]).all()
    assert a[at + 1] != b[at + 1]


def test_the_cache_is_used_until_the_data_an_option_or_the_source_changes(tmp_path):
    def loaded(formula):
        (path := tmp_path / "baseline.py").write_text(
            "from studies.accuracy.cache import on_disk\n"
            "@on_disk\n"
            f"def baseline(r, k, calls=calls): calls.append(k); return {formula}\n"
        )
        return runpy.run_path(str(path), {"calls": calls})["baseline"]

    calls = []
    ones = np.ones(1)
    assert loaded("r * k")(ones, k=3) == loaded("r * k")(ones, k=3) == 3
    assert calls == [3]
    assert loaded("r * k")(2 * ones, k=3) == 6
    assert loaded("r * k")(ones, k=5) == 5
    assert loaded("r + k")(ones, k=3) == 4
