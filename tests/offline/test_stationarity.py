import math

import numpy as np
import pytest

from studies import papers
from voltrack import offline


@pytest.mark.parametrize("alpha", [0.95, 1.5, 4.0])
def test_a_small_version_of_the_explosive_study(alpha):
    mean, spread, marked, _ = papers.explosive_arch(alpha, 4000, runs=40)
    assert mean == pytest.approx(alpha, rel=0.02)
    assert spread == pytest.approx(papers.theoretical_spread(alpha, 4000), rel=0.3)
    assert marked > 0.9 if alpha == 4.0 else marked == 0.0


@pytest.mark.parametrize(
    "model", [(1.0, 1.5), (1.0, 4.0), (0.1, 0.15, 0.8), (0.1, [0.1, 0.15], 0.6)]
)
def test_the_exponents_error_matches_its_spread(model):
    p = np.size(model[1])
    q = len(model) - 2
    tests = [
        offline.stationarity_test(offline.simulate(1500, *model, seed=s).returns, p, q)
        for s in range(60)
    ]
    error = np.median([test.lyapunov_std_error for test in tests])
    assert np.std([test.lyapunov for test in tests]) == pytest.approx(error, rel=0.3)


def test_the_exponent_of_a_higher_order_is_that_of_the_matrix_product():
    test = offline.stationarity_test(offline.simulate(20_000, 0.1, [0.2, 0.3], 0.4).returns, 2, 1)
    _, a1, a2, b = test.params.values()
    state, growth = np.ones(2), []  # h[t], and y[t - 1]
    for z2 in np.random.default_rng(1).standard_normal(50_000) ** 2:
        state = np.array([[a1 * z2 + b, a2], [z2, 0.0]]) @ state
        growth.append(math.log(state.sum()))
        state /= state.sum()
    assert test.lyapunov == pytest.approx(np.mean(growth), abs=0.01)


def test_what_is_withheld_in_each_regime():
    calm, heavy, wild = (
        offline.stationarity_test(offline.simulate(3000, 2.0, a).returns) for a in (0.5, 2.0, 4.0)
    )
    assert calm.long_run_variance == pytest.approx(4.0, rel=0.2) and calm.pvalue > 0.99
    assert (heavy.long_run_variance, heavy.unidentified, heavy.explosive) == (None, (), False)
    assert heavy.lyapunov == pytest.approx(math.log(2.0) - 1.2704, abs=0.15)
    assert wild.explosive and wild.pvalue < 0.01 and wild.std_errors["omega"] == math.inf


def test_a_fixed_omega_is_harmless_only_when_explosive():
    def alpha(true):
        test = offline.stationarity_test(offline.simulate(3000, 1.0, true).returns, omega=0.05)
        assert test.params["omega"] == pytest.approx(0.05)
        return test.params["alpha_1"]

    assert alpha(4.0) == pytest.approx(4.0, rel=0.1) and alpha(0.5) > 2.0
