"""The adaptive member: its refit, its window, and how close its curves are to the truth."""

import numpy as np
import pytest
from scipy import optimize

from studies import curves
from tests.naive import adaptive as naive
from tests.naive import garch
from tests.naive.series import after
from tests.naive.tracker import Tracker
from voltrack import VolatilityTracker, offline


# A refit computes the errors one step before its estimate, so they differ from the reference's. The
# step is small on a long series, and there the tolerance is far below the errors' widening for a
# one-sided window: 11% for "long_arch", and 22% for "leverage".
@pytest.mark.parametrize(
    ("series", "tolerance"), [("leverage", 0.05), ("long_arch", 0.05), ("wrong_prints", 0.25)]
)
def test_its_scale_gives_z_a_mean_square_of_1_and_its_errors_are_the_references(series, tolerance):
    slow = after(series)
    member = slow.members["adaptive"]
    found = slow.model.members["adaptive"]
    assert list(found.params) == list(found.std_errors) == ["omega", "alpha_1", "beta_1"]
    assert found.params["omega"] / member.theta[0] == pytest.approx(member.mean_z2, rel=1e-6)
    assert found.std_errors == pytest.approx(member.std_errors, rel=tolerance, abs=0)


def test_a_refit_ends_near_the_minimum_with_its_pull_towards_past_estimates():
    slow = Tracker()
    past = np.array([0.1, 0.8])
    for t, r in enumerate(offline.simulate(1500, 0.3, 0.2, 0.5, dof=6).returns, 1):
        slow.learn(r)
        if t % 50 == 0 and t < 1500:
            past += 50 / (t / 2 + 50) * (slow.members["adaptive"].theta[1:] - past)
    r = slow.members["adaptive"].fitted
    theta = slow.members["adaptive"].theta

    def loss(at):
        fit = garch.loss(r, naive.variances(r, at), naive.weights(len(r)), naive.DOF)
        return fit + 60 * np.sum((at[1:] - past) ** 2)

    state = slow.model._state[0]["adaptive"]
    assert [state["alpha"], state["beta"]] == pytest.approx(past + (theta[1:] - past) / 16)
    assert loss(theta) - optimize.minimize(loss, theta, bounds=[(1e-6, 1)] * 3).fun < 0.1


def test_it_is_closer_to_the_truth_than_a_rolling_garch_and_its_intervals_cover():
    ratios, covered = zip(*curves.all_errors(runs=20).values(), strict=True)
    assert np.exp(np.log(ratios).mean()) < 0.7 and np.max(ratios) < 1.15
    assert 0.88 < np.mean(covered) < 0.98


@pytest.mark.parametrize("dof", [None, 6])
def test_its_parameters_are_on_the_scale_of_the_variance(dof):
    found = []
    for seed in range(30):
        model = VolatilityTracker()
        model.track(offline.simulate(4000, 0.5, 0.3, 0.2, dof=dof, seed=seed).returns)
        found.append(list(model.members["adaptive"].params.values()))
    omega, alpha, beta = np.mean(found, axis=0)
    assert alpha == pytest.approx(0.3, rel=0.1) and omega / (1 - beta) == pytest.approx(0.625, 0.07)


@pytest.mark.parametrize(("column", "before", "later"), [(0, 0.1, 0.9), (1, 0.02, 0.6)])
def test_the_window_is_cut_at_a_step_and_grows_back(column, before, later):
    cut = []
    for seed in range(10):
        thetas = np.tile([0.3, 0.1, 0.3], (5600, 1))
        thetas[:3000, column] = before
        thetas[3000:, column] = later
        returns = curves.simulate(thetas, None, seed)
        model = VolatilityTracker()
        windows = []
        for part in (returns[:3000], returns[3000:3600], returns[3600:]):
            model.track(part)
            windows.append(model._state[0]["adaptive"]["window"])
        cut.append(windows)
    assert np.median(cut, axis=0) == pytest.approx([2000, 600, 2000], abs=100)
