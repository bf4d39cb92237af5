"""The constant and the ATV models, against published figures and a plain reference."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from harness import needs
from studies import papers
from tests.naive import garch as naive
from voltrack import offline
from voltrack.kernels.fitting.likelihood import Model
from voltrack.offline import garch
from voltrack.offline.likelihood import Likelihood

BASE = {"omega": 0.05, "alpha_1": 0.1, "beta_1": 0.8}
RETURNS = offline.simulate(800, 0.1, 0.15, 0.7, seed=2).returns
EVERYTHING = [
    offline.fit_garch,
    offline.fit_atv_garch,
    offline.fit_curves,
    offline.constancy_test,
    offline.stationarity_test,
]


def test_the_dem_gbp_benchmark():
    fit = offline.fit_garch(pd.read_csv(needs.data("series/dem_gbp.csv"))["return"], mean=True)
    for ours, published, digits in (
        (fit.params, (-0.00619041, 0.0107613, 0.153134, 0.805974), 5),
        (fit.std_errors, (0.00846212, 0.00285271, 0.0265228, 0.0335527), 3),
        (fit.robust_std_errors, (0.00918935, 0.00649319, 0.0535317, 0.0724614), 3),
    ):
        ordered = [ours[name] for name in ("mu", "omega", "alpha_1", "beta_1")]
        assert ordered == pytest.approx(published, rel=10.0**-digits)
    assert fit.loglik == pytest.approx(-1106.6079, abs=1e-4)


@pytest.mark.parametrize("unit", [1e-4, 1.0, 10.0, 1e4])
def test_the_intel_sample_has_one_transition(unit):
    prices = pd.read_csv(needs.data("intc_2000_2008.csv")).price
    fit = offline.fit_atv_garch(unit * np.diff(np.log(prices)))
    assert fit.transitions == 1 and fit.has_fourth_moment
    published = {"alpha_1": (0.062, 0.002), "beta_1": (0.901, 0.002), "location_1": (0.34, 0.005)}
    for name, (value, margin) in (published | {"speed_1": (55.034, 3)}).items():
        assert fit.params[name] == pytest.approx(value, abs=margin)
    statistics = [s for test in fit.tests for s in (test.statistic, test.robust_statistic)]
    assert statistics == pytest.approx([11.838, 12.332, 7.077, 6.227], abs=0.3)


@pytest.mark.parametrize(("p", "q"), [(0, 0), (2, 0), (1, 1), (2, 2)])
def test_the_constant_fit_is_as_good_as_a_slow_search(p, q):
    fit = offline.fit_garch(RETURNS.tolist(), p, q)
    before = np.mean(RETURNS**2)
    ours = np.array(list(fit.params.values()))
    slow = naive.qmle(RETURNS, p, q, 1.0, before)
    h, other = (
        naive.variances(RETURNS, t[0], t[1 : 1 + p], t[1 + p :], before) for t in (ours, slow)
    )
    np.testing.assert_allclose(fit.variances, h[:-1])
    assert fit.loglik == pytest.approx(-0.5 * (naive.loss(RETURNS, h) + 800 * np.log(2 * np.pi)))
    assert naive.loss(RETURNS, h) < naive.loss(RETURNS, other) + 1e-6


def test_where_a_shock_leaves_alpha_slight_more_peaks_are_tried():
    model = Model(1, 1, False, 0.0)
    gains = []
    for seed in range(60):
        returns = offline.simulate(1000, 0.05, 0.05, 0.9, seed=seed).returns
        returns[300 + seed] = 20.0
        returns /= np.sqrt(np.mean(returns**2))
        usual = garch.minimise(returns**2, model, garch.usual_starts(model), 1.0)[1]
        gains.append(offline.fit_garch(returns).loglik - usual)
    assert min(gains) > -1e-6 and max(gains) > 0.1


def test_the_scores_of_the_general_model():
    theta = np.array([0.1, 0.1, 0.05, 0.4, 0.2, 0.08, 0.02, 0.2, 15, 0.4, 0.1, 30, 0.3, 0.8])
    u = np.arange(1, 802) / 800
    likelihood = Likelihood(RETURNS, 2, 2, True, orders=(1, 2))

    def loglik(t):
        g = (
            t[0]
            + t[7] * expit(t[8] * (u - t[9]))
            + t[10] * expit(t[11] * (u - t[12]) * (u - t[13]))
        )
        h = naive.variances(RETURNS, g, t[1:3], t[3:5], np.mean(RETURNS**2), t[5:7])
        return -0.5 * naive.loss(RETURNS, h)

    scores = likelihood.scores(likelihood.filter(theta)).sum(axis=1)
    np.testing.assert_allclose(scores, naive.gradient(loglik, theta), 1e-5, 1e-6)


def test_two_transitions_and_leverage_are_found():
    steps = {"shift_1": 0.3, "speed_1": 60, "location_1": 0.25}
    steps |= {"shift_2": -0.2, "speed_2": 60, "location_2": 0.7, "gamma_1": 0.1}
    fit = offline.fit_atv_garch(offline.simulate_atv(12_000, BASE | steps).returns, leverage=True)
    assert fit.transitions == 2
    for name in ("location_1", "location_2", "gamma_1"):
        assert fit.params[name] == pytest.approx(steps[name], abs=3 * fit.robust_std_errors[name])
        assert fit.robust_std_errors[name] < 0.02


def test_a_transition_of_order_2_is_a_dip():
    dip = {"shift_1": 0.3, "speed_1": 150, "location_1_1": 0.3, "location_1_2": 0.75}
    fit = offline.fit_atv_garch(
        offline.simulate_atv(6000, BASE | dip).returns, transitions=1, order=2
    )
    assert [fit.params["location_1_1"], fit.params["location_1_2"]] == pytest.approx(
        [0.3, 0.75], abs=0.04
    )
    assert fit.intercept[3000] < fit.intercept[0] / 3


def test_constant_garch_seldom_gets_a_transition_and_heavy_arch_no_fourth_moment():
    paths = (offline.simulate_atv(1500, BASE, seed=seed).returns for seed in range(30))
    assert sum(offline.fit_atv_garch(path).transitions > 0 for path in paths) <= 4
    assert not offline.fit_atv_garch(
        offline.simulate(3000, 1.0, 0.8).returns, q=0
    ).has_fourth_moment


def test_a_small_version_of_the_atv_study():
    means = papers.atv_means(0.15, 20.0, runs=10)
    assert means[[1, 2, 5]] == pytest.approx([0.1, 0.791, 0.5], abs=0.025)


@pytest.mark.parametrize("function", EVERYTHING)
def test_units_do_not_matter_and_a_second_call_is_the_same(function):
    plain, again, scaled = (
        function(r).params for r in (RETURNS, pd.Series(RETURNS), 1e-3 * RETURNS)
    )
    for name, value in plain.items():
        np.testing.assert_array_equal(again[name], value)
        np.testing.assert_allclose(
            scaled[name] * (1e6 if name == "omega" else 1), value, 1e-4, 1e-6
        )


@pytest.mark.parametrize("function", EVERYTHING)
@pytest.mark.parametrize(
    ("returns", "cause"),
    [
        ([], "too few"),
        (RETURNS[:20], "too few"),
        (np.zeros(500), "constant"),
        (np.full(500, 0.01), "constant"),
        (np.eye(500)[9], "not zero"),
        (np.append(RETURNS, np.nan), "position 800"),
    ],
)
def test_unusable_returns_get_a_clear_error(function, returns, cause):
    with pytest.raises(ValueError, match=cause):
        function(returns)


def test_the_simulator_follows_its_equation():
    omega = np.linspace(0.1, 0.3, 300)
    returns, variances = offline.simulate(300, omega, [0.1, 0.05], 0.6, gamma=0.1, burn_in=0)
    expected = naive.variances(returns, np.append(omega, 0), [0.1, 0.05], [0.6], 0.5, [0.1])
    np.testing.assert_allclose(variances, expected[:-1])
    with pytest.raises(ValueError, match="has no 'location_1'"):
        offline.simulate_atv(100, BASE | {"shift_1": 1, "speed_1": 9})
