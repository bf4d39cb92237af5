import math

import numpy as np
import pytest
from scipy import stats

from studies import papers
from tests.naive import garch, least_squares
from voltrack import offline
from voltrack.offline.smoothing import smoothing_of

RETURNS = papers.draw(papers.VARYING, 400, seed=1)


def test_the_two_sided_qmle_and_its_errors():
    curves = offline.fit_curves(RETURNS, 2, 0, bandwidth=120, points=5)
    for i, centre in enumerate(curves.positions):
        w = garch.weights(400, centre, 120, "epanechnikov") * (np.arange(400) >= 2)
        theta = garch.qmle(RETURNS, 2, 0, w, 1.0)
        assert [curve[i] for curve in curves.params.values()] == pytest.approx(theta, abs=2e-3)
        errors = garch.arch_std_errors(RETURNS, theta, w, 1.0)
        assert [curve[i] for curve in curves.std_errors.values()] == pytest.approx(errors, rel=0.01)


@pytest.mark.parametrize(("p", "q", "degree"), [(1, 1, 1), (2, 1, 0), (1, 2, 2)])
def test_both_steps_under_bootstrap_weights(p, q, degree):
    _, smoothing = smoothing_of(RETURNS, p, q, None, degree, "triangular")
    counts = np.random.default_rng(0).poisson(1.0, 400).astype(float)
    centres = smoothing.centres(4)
    pieces = math.ceil(6 * 400 / 150)
    slow = least_squares.two_step(
        smoothing.y, p, q, centres, (150, 180), pieces, degree, "triangular", 1.0, counts
    )
    np.testing.assert_allclose(smoothing.estimate(180.0, centres, counts), slow, atol=1e-5)


def test_cross_validation_narrows_the_window_for_a_faster_curve():
    def chosen(cycles, **how):
        returns = offline.simulate(
            6000, lambda u: 1.2 + np.sin(2 * np.pi * cycles * u), 0.2
        ).returns
        return offline.fit_curves(returns, points=2, resamples=20, **how).bandwidth

    assert chosen(6, q=0) < chosen(0, q=0) / 3
    assert chosen(4, q=1) < chosen(0, q=1) / 2


def test_the_plug_in_bandwidth_and_the_bias_of_tvarch_0():
    n = 40_000

    def level(u):
        return 1.0 + 6.0 * (u - 0.5) ** 2

    curves = offline.fit_curves(offline.simulate(n, level).returns, 0, 0, bandwidth="plug-in")
    best = (15 * 2 * np.mean(level(np.linspace(0.1, 0.9, 99)) ** 2) / (12 / n**2) ** 2) ** 0.2
    assert curves.bandwidth == pytest.approx(best, rel=0.2)
    assert curves.bias["omega"][30:70].mean() == pytest.approx(
        0.1 * 12 * (curves.bandwidth / n) ** 2, rel=0.4
    )
    assert curves.bias["omega"][0] < 0


def test_a_small_version_of_the_coverage_study():
    pointwise, simultaneous = papers.coverage(papers.SMOOTH_ARCH, 4000, 60, bandwidth=500)
    assert ((pointwise > 0.9) & (pointwise < 0.99)).all() and (simultaneous > 0.9).all()


def assert_rejects_5_percent(design, n, runs, **how):
    """On constant parameters, a 5% test must reject about 5% of the time.

    A true rate of 5% exceeds the limit for one parameter once in 100 studies. The mean over the
    parameters varies less, so it has narrower limits.
    """
    rates = papers.rejections(design, n, runs, **how)
    assert rates.max() <= stats.binom.ppf(0.99, runs, 0.05) / runs, rates
    assert 0.02 <= rates.mean() <= 0.07, rates


def test_a_small_version_of_rohans_study():
    assert_rejects_5_percent(papers.CONSTANT, 500, 200, resamples=100)
    assert papers.rejections(papers.VARYING, 500, 40, resamples=100)[0] >= 0.75


def test_the_qmle_test_holds_its_size_and_finds_a_drift():
    flat = {"omega": lambda u: 1.0, "alpha_1": lambda u: 0.3}
    assert_rejects_5_percent(flat, 1000, 150, resamples=59)
    drifting = flat | {"alpha_1": lambda u: 0.8 * u}
    assert papers.rejections(drifting, 3000, 5, resamples=59)[1] == 1.0


def test_beta_equal_to_0_tells_tvarch_from_tvgarch():
    def pvalue(*model):
        returns = offline.simulate(10_000, *model).returns
        return offline.constancy_test(returns, values={"beta_1": 0}, resamples=50).pvalues["beta_1"]

    assert pvalue(0.2, 0.15, 0.65) < 0.01 and pvalue(0.8, 0.2) > 0.05


@pytest.mark.parametrize(
    ("how", "cause"),
    [({"bandwidth": 0.3}, "in ticks"), ({"bandwidth": "plug-in"}, "p=0"), ({"p": 0}, "p must be")],
)
def test_bad_settings_are_named(how, cause):
    with pytest.raises(ValueError, match=cause):
        offline.fit_curves(RETURNS, **how)
