"""The tracker's members: their forecasts, weights, parameters and standard errors."""

import numpy as np
import pytest
from scipy import optimize

from tests.naive import members as naive
from tests.naive.series import SERIES, after
from tests.naive.tracker import SPECS, Tracker
from voltrack import VolatilityTracker, offline


def close_to(expected, rel=1e-5):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("series", SERIES)
def test_forecasts_and_weights_after_every_tick(series):
    slow = Tracker()
    for t, r in enumerate(SERIES[series][:430]):
        slow.learn(r)
        assert slow.model.predict_one() == close_to(slow.variance()), t
        if slow.model.is_ready:
            members = slow.model.members.items()
            assert {name: m.forecast for name, m in members} == close_to(slow.forecasts()), t
            assert {name: m.weight for name, m in members} == close_to(slow.weights), t


@pytest.mark.parametrize("series", SERIES)
def test_each_member_at_the_end_of_a_series(series):
    slow = after(series)
    for name, member in slow.model.members.items():
        assert member.params == close_to(slow.members[name].params), name
        assert member.forecast == close_to(slow.forecasts()[name]), name
        assert member.weight == close_to(slow.weights[name]), name
        assert {
            term: slow.model.params[f"{name}.{term}"] for term in member.params
        } == member.params


def test_in_warm_up_each_member_forecasts_the_mean_square():
    model = VolatilityTracker()
    model.track([1.0, -2.0, 2.0])
    for member in model.members.values():
        assert member.forecast == pytest.approx(3.0)
        assert member.weight == pytest.approx(1 / len(model.members))
        assert member.std_errors == {}


@pytest.mark.parametrize(
    "name", [name for name, spec in SPECS.items() if spec.window and name != "adaptive"]
)
def test_a_refit_ends_near_the_minimum_of_its_loss(name):
    model = VolatilityTracker()
    returns = 100 * SERIES["leverage"][:700]
    model.track(returns)
    params = model.members[name].params
    r = naive.modelled(SPECS[name], returns)

    def loss(theta):
        named = dict(zip(params, theta, strict=True))
        return naive.refit_loss(SPECS[name], named, r)

    theta = list(params.values())
    least = optimize.minimize(loss, theta, method="SLSQP", bounds=[(1e-8, 1.0)] * len(theta))
    assert least.success and loss(theta) < least.fun + 0.5


@pytest.mark.parametrize("series", SERIES)
def test_the_recursive_standard_errors(series):
    slow = after(series)
    assert slow.model.members["recursive"].std_errors == close_to(slow.std_errors("recursive"))


def test_the_recursive_standard_error_is_the_spread_of_its_estimate():
    estimates = []
    errors = []
    for seed in range(100):
        model = VolatilityTracker(refit_every=10**6)
        model.track(offline.simulate(4000, 0.7, 0.3, seed=seed).returns)
        estimates.append(model.members["recursive"].params["alpha_1"])
        errors.append(model.members["recursive"].std_errors["alpha_1"])
    assert np.mean(errors) == pytest.approx(np.std(estimates), rel=0.3)


@pytest.mark.parametrize("series", ["leverage", "long_arch"])
@pytest.mark.parametrize("name", ["kernel", "two_step"])
def test_the_standard_errors_of_a_refit(name, series):
    """The tracker takes them one step before its estimate, so they agree only roughly."""
    slow = after(series)
    assert slow.model.members[name].std_errors == close_to(slow.std_errors(name), rel=0.25)


def test_only_adaptive_and_the_papers_estimators_have_standard_errors():
    members = after("leverage").model.members
    assert {name for name in members if members[name].std_errors} == {
        "recursive",
        "kernel",
        "two_step",
        "adaptive",
    }
