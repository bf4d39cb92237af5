"""Each estimator against a plain reference, and against the truth."""

import numpy as np
import pytest
from arch import arch_model
from arch.data import sp500

from tests.naive import garch, least_squares, members
from voltrack import KernelTVARCH, RecursiveTVARCH, TwoStepTVGARCH, VolatilityTracker, offline

RETURNS = offline.simulate(700, 0.2, 0.2, 0.6, seed=3).returns


def values(named):
    return np.array(list(named.values()))


@pytest.mark.parametrize("p", [0, 1, 3])
def test_the_recursion(p):
    printed = RecursiveTVARCH(p, 0.05, normalize=False)
    printed.track(RETURNS)
    np.testing.assert_allclose(
        values(printed.params), least_squares.recursion_as_printed(RETURNS, p, 0.05)
    )
    expected = least_squares.normalised_forecasts(RETURNS, p, 0.05)
    np.testing.assert_allclose(RecursiveTVARCH(p, 0.05).track(RETURNS), expected)


@pytest.mark.parametrize("kernel", ["flat", "triangular", "epanechnikov"])
def test_the_kernel_qmle_and_its_errors(kernel):
    model = KernelTVARCH(2, 300, kernel)
    r = RETURNS[-300:]
    model.track(RETURNS)
    w = garch.weights(300, 299, 300, kernel)
    before = np.mean(r[:20] ** 2)
    theta = garch.qmle(r, 2, 0, w, before)
    np.testing.assert_allclose(values(model.params), theta, atol=1e-3)
    np.testing.assert_allclose(
        values(model.std_errors), garch.arch_std_errors(r, theta, w, before), 5e-3
    )
    assert model.predict_one() == pytest.approx(theta @ [1, r[-1] ** 2, r[-2] ** 2], rel=2e-3)


@pytest.mark.parametrize(("p", "q", "degree"), [(1, 1, 0), (1, 1, 1), (2, 2, 1), (1, 0, 2)])
def test_the_papers_two_step_estimate(p, q, degree):
    model = TwoStepTVGARCH(p, q, 400, degree, refine=False)
    y = RETURNS[-400:] ** 2
    model.track(RETURNS)
    (expected,) = least_squares.two_step(
        y, p, q, [399], (200, 400), 2, degree, "epanechnikov", y[:20].mean()
    )
    np.testing.assert_allclose(values(model.params), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("model", "p", "q"),
    [
        (KernelTVARCH(3, 5000, "flat"), 3, 0),
        (TwoStepTVGARCH(1, 1, 5000, kernel="flat"), 1, 1),
        (TwoStepTVGARCH(2, 1, 5000, kernel="flat"), 2, 1),
    ],
)
def test_flat_weights_agree_with_arch_on_the_sp500(model, p, q):
    returns = 100 * np.diff(np.log(sp500.load()["Adj Close"]))[:5000]
    theirs = arch_model(returns, mean="Zero", p=p, q=q).fit(
        disp="off", backcast=np.mean(returns[:20] ** 2)
    )
    model.track(returns)
    np.testing.assert_allclose(values(model.params), theirs.params, atol=5e-4)
    assert model.forecast(5) == pytest.approx(
        theirs.forecast(horizon=5).variance.iloc[-1], rel=2e-3
    )


@pytest.mark.parametrize("kernel", ["flat", "epanechnikov"])
def test_the_errors_of_the_refined_two_step_estimate(kernel):
    model = TwoStepTVGARCH(window=600, kernel=kernel)
    r = 0.01 * RETURNS[-600:]
    model.track(0.01 * RETURNS)
    w = garch.weights(600, 599, 600, kernel)
    before = np.mean(r[:20] ** 2)
    expected = garch.garch_std_errors(r, values(model.params), w, before)
    np.testing.assert_allclose(values(model.std_errors), expected, 5e-3)


def test_the_recursive_path():
    model = RecursiveTVARCH(3, 0.05)
    model.track(RETURNS)
    expected = members.arch_path(model.params, model.predict_one(), RETURNS, 12)
    np.testing.assert_allclose(model.forecast(12), expected)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("model", "q", "prefix"),
    [
        (RecursiveTVARCH(p=1), 0, ""),
        (KernelTVARCH(p=1), 0, ""),
        (TwoStepTVGARCH(), 1, ""),
        (VolatilityTracker(), 1, "two_step."),
    ],
)
def test_drifting_curves_are_followed_better_than_by_a_constant_fit(model, q, prefix, seed):
    u = np.linspace(0, 1, 30_000)
    model = model.clone()
    truth = {"omega": 1.0 + 0.8 * np.sin(2 * np.pi * u), "alpha_1": 0.05 + 0.4 * u}
    truth |= {"beta_1": 0.85 - 0.7 * u} if q else {}
    returns = offline.simulate(len(u), *truth.values(), seed=seed).returns
    constant = offline.fit_garch(returns, q=q).params
    path = []
    for part in returns.reshape(-1, 100):
        model.track(part)
        path.append(model.params)
    for name, curve in truth.items():
        curve = curve[99::100][10:]
        estimates = np.array([p[prefix + name] for p in path[10:]])
        assert np.abs(estimates - curve).mean() < np.abs(constant[name] - curve).mean(), name
