import numpy as np
import pytest
from scipy import optimize

from studies import papers, report
from voltrack import offline
from voltrack.offline.local_quadratic import local_quadratic
from voltrack.offline.smoothing import smoothing_of


def test_the_local_quadratic_fit_against_a_slow_one():
    returns = offline.simulate(1500, lambda u: 0.2 + u, 0.3, 0.4, seed=2).returns
    y = returns**2 / np.mean(returns**2)
    u = np.linspace(0.0, 1.0, 1500)
    basis = np.array([(1 - u) ** 2, 2 * u * (1 - u), u**2])
    weights = (1.0 - ((np.arange(1500) - 600) / 2000) ** 2) * (u > 0)

    def loss(coefficients):
        h = [y[:100].mean()]
        lags = [y[:100].mean(), *y[:-1]]
        for (omega, alpha, beta), lag in zip(
            basis.T @ coefficients.reshape(3, 3).T, lags, strict=True
        ):
            h.append(omega + alpha * lag + beta * h[-1])
        return weights @ (np.log(h[1:]) + y / h[1:])

    slow = optimize.minimize(loss, np.full(9, 0.3), bounds=[(1e-6, 0.9999)] * 9).x.reshape(3, 3)
    _, smoothing = smoothing_of(returns, 1, 1, "qmle", 0, "epanechnikov")
    thetas, _ = local_quadratic(smoothing, 2000.0, np.array([600.0]), np.full((1, 3), 0.3))
    assert thetas[0] == pytest.approx(slow @ basis[:, 600], abs=0.01)


def test_the_local_quadratic_has_the_errors_that_it_states_and_no_bias_at_an_end():
    fits = []
    for seed in range(100):
        returns = offline.simulate(3000, lambda u: 0.5 + 2 * u, 0.3, seed=seed).returns
        sample, smoothing = smoothing_of(returns, 1, 0, "qmle", 0, "epanechnikov")
        fit = local_quadratic(smoothing, 3000.0, np.zeros(1), np.full((1, 2), 0.3))
        fits.append(np.array(fit)[:, 0] * [sample.unit**2, 1.0])
    thetas, errors = np.swapaxes(fits, 0, 1)
    assert thetas.mean(axis=0) == pytest.approx([0.5, 0.3], abs=0.03)
    assert errors.mean(axis=0) == pytest.approx(thetas.std(axis=0), rel=0.2)


def test_a_small_version_of_the_study_on_rohans_varying_design():
    study = report.bands(papers.VARYING, 20, points=21)
    assert (study.pointwise >= 0.9).all() and (study.simultaneous >= 0.85).all()
    assert (study.width < [1.2, 0.4, 0.75]).all()


@pytest.mark.parametrize(("p", "q"), [(0, 0), (2, 0), (1, 1), (2, 2)])
def test_the_bands_are_nested_and_within_the_bounds(p, q):
    returns = papers.draw(papers.VARYING, 300, seed=3)
    fit = offline.fit_curves(returns, p, q, method="qmle", points=7)
    for name in fit.params:
        edges = (fit.band_lower, fit.lower, fit.params, fit.upper, fit.band_upper)
        assert (np.diff([np.zeros(7), *(edge[name] for edge in edges)], axis=0) >= 0.0).all()
