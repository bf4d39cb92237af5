import numba
import numpy as np
import pytest

from tests.naive import garch as naive
from voltrack import offline
from voltrack.kernels.fitting.likelihood import Model, differentiate, loss_of
from voltrack.kernels.fitting.window import SHAPES, fill_weights, load_window
from voltrack.kernels.fitting.workspace import allocate
from voltrack.kernels.numeric import simd


@numba.njit
def weighted_loss(work, ring, ticks, n, model, shape, theta):
    scale = load_window(work, ring, ticks, n, ticks > 0)
    fill_weights(work.weight, n, n - 1.0, float(n), shape)
    differentiate(work, n, model, theta)
    return scale, loss_of(work, n, model)


@numba.njit
def logarithms(x, out):
    for t in range(0, len(x), simd.WIDTH):
        simd.store(out, t, simd.log(simd.load(x, t)))


def test_the_vector_logarithm_over_the_range_of_doubles():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 4000), np.linspace(0.5, 2.0, 4000)])
    out = np.empty_like(x)
    logarithms(x, out)
    np.testing.assert_allclose(out, np.log(x), rtol=1e-14, atol=1e-15)


@pytest.mark.parametrize("n", [61, 64, 203])
@pytest.mark.parametrize(
    ("model", "theta", "kernel"),
    [
        (Model(0, 0, False, 0.0), [0.9], "flat"),
        (Model(5, 0, False, 0.0), [0.4, 0.2, 0.1, 0.05, 0.1, 0.02], "epanechnikov"),
        (Model(1, 1, False, 0.0), [0.1, 0.15, 0.8], "triangular"),
        (Model(1, 1, True, 0.0), [0.1, 0.05, 0.2, 0.8], "flat"),
        (Model(1, 1, True, 6.0), [0.1, 0.05, 0.2, 0.8], "epanechnikov"),
        (Model(2, 1, False, 0.0), [0.1, 0.1, 0.05, 0.7], "flat"),
        (Model(2, 3, False, 0.0), [0.1, 0.1, 0.05, 0.3, 0.2, 0.1], "epanechnikov"),
    ],
)
def test_the_loss_and_its_gradient_on_a_wrapped_ring(model, theta, kernel, n):
    returns = offline.simulate(330, 0.1, 0.1, 0.8, dof=5).returns
    theta = np.array(theta)
    ring = np.roll(returns[-250:], 330 % 250)
    work = allocate(250, 10)
    scale, loss = weighted_loss(work, ring, 330, n, model, SHAPES[kernel], theta)
    r = returns[-n:] / np.sqrt(np.mean(returns[-n:] ** 2))
    w = naive.weights(n, n - 1, n, kernel)

    def expected(theta):
        alphas = theta[1 : 1 + model.p]
        betas = theta[len(theta) - model.q :]
        gammas = []
        if model.leverage:
            gammas = [theta[2] - theta[1]]
        h = naive.variances(r, theta[0], alphas, betas, np.mean(r[:20] ** 2), gammas)
        return naive.loss(r, h, w, model.dof)

    assert scale == pytest.approx(np.mean(returns[-n:] ** 2))
    assert loss == pytest.approx(expected(theta), rel=1e-12)
    np.testing.assert_allclose(
        work.gradient[: len(theta)], naive.gradient(expected, theta), 1e-5, 1e-6
    )
