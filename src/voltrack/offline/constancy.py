"""Tests that a parameter curve is flat."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from voltrack import arguments
from voltrack.errors import InputError
from voltrack.kernels.numeric.jit import Floats
from voltrack.offline import bands, garch
from voltrack.offline.likelihood import Likelihood
from voltrack.offline.simulation import constant_path
from voltrack.offline.smoothing import Smoothing, smoothing_of
from voltrack.terms import term_names

_POINTS = 41
# The points left out at each end (5%), because the bootstrap understates a one-sided fit's error.
_ENDS = 2
_BURN_IN = 200


@dataclass(frozen=True)
class ConstancyTest:
    """The result of `constancy_test`.

    For each parameter it has the constant that was tested, a statistic and a p-value.
    """

    params: dict[str, float]
    statistics: dict[str, float]
    pvalues: dict[str, float]
    bandwidth: float


def usual_bandwidth(n: int) -> int:
    return int(round(150.0 * (n / 500) ** 0.8, 0))


def _largest_error(
    smoothing: Smoothing, bandwidth: float, given: Floats, resamples: int, seed: int
) -> tuple[Floats, Floats, Floats]:
    """Rohan's test, whose statistic is the largest |curve - constant| / error.

    Returns the constants, the statistics and the p-values. Where `given` is NaN, the constant is
    the curve's mean.
    """
    centres = smoothing.centres(_POINTS)[_ENDS:-_ENDS]
    thetas, errors = smoothing.with_errors(bandwidth, centres, resamples, seed)
    constants = np.where(np.isnan(given), thetas.mean(axis=0), given)
    largest = (np.abs(thetas - constants) / np.maximum(errors, 1e-12)).max(axis=0)
    share = bandwidth / len(smoothing.y)
    return constants, largest, np.array([bands.pvalue(z, share, smoothing.shape) for z in largest])


def _squared_distance(
    smoothing: Smoothing, bandwidth: float, resamples: int, seed: int
) -> tuple[Floats, Floats, Floats]:
    """Dahlhaus and Subba Rao's test: the mean squared distance of the curve from the global fit.

    The p-value is the rank of that distance among the distances of simulated paths. The paths come
    from the global fit, with its residuals resampled.
    """
    model = smoothing.model
    n = len(smoothing.y)
    generator = np.random.default_rng(seed)
    centres = smoothing.centres(math.ceil(2 * n / bandwidth) + 1)

    def measure(y: Floats) -> tuple[Floats, Floats]:
        y = y / y.mean()
        theta = garch.minimise(y, model, garch.usual_starts(model), 1.0)[0]
        curves = dataclasses.replace(smoothing, y=y).estimate(bandwidth, centres)
        distance = np.square(curves - theta).mean(axis=0)
        distance[0] /= np.mean(curves[:, 0] ** 2)  # so that the scale of a path does not matter
        return theta, distance

    theta, observed = measure(smoothing.y)
    ratios = Likelihood(np.sqrt(smoothing.y), model.p, model.q).filter(theta).ratios
    shocks = np.sqrt(ratios / ratios.mean())
    reached = np.ones(len(theta))
    for _ in range(resamples):
        path = constant_path(theta, model.p, generator.choice(shocks, _BURN_IN + n))[_BURN_IN:]
        if not 0.0 < np.abs(path).max() < 1e100:
            raise InputError("the constant model that fits these returns is explosive")
        reached += measure(path**2)[1] >= observed
    return theta, observed, reached / (resamples + 1)


def constancy_test(
    returns: Any,
    p: int = 1,
    q: int = 1,
    seed: int = 0,
    *,
    method: str | None = None,
    values: Mapping[str, float] | None = None,
    bandwidth: float | None = None,
    degree: int = 1,
    kernel: str = "epanechnikov",
    resamples: int = 200,
) -> ConstancyTest:
    """Test, for each parameter of tvGARCH(p, q), that its curve is constant.

    `method`, `bandwidth`, `degree`, `kernel` and `resamples` are as for `fit_curves`. The default
    bandwidth is 150 ticks at n = 500, and grows as n ** 0.8.

    With "two_step" this is Rohan's test, and `values` may state the constants: {"beta_1": 0} tests
    tvARCH against tvGARCH. With "qmle" this is Dahlhaus and Subba Rao's test. Prefer "qmle" on
    persistent or heavy-tailed returns, where "two_step" rejects too often.

    Examples
    --------
    >>> from voltrack.offline import simulate
    >>> returns = simulate(2000, omega=lambda u: 1 + 4 * u, alpha=0.3, seed=1).returns
    >>> {name: p < 0.05 for name, p in constancy_test(returns, q=0).pvalues.items()}
    {'omega': True, 'alpha_1': False}
    """
    sample, smoothing = smoothing_of(returns, p, q, method, degree, kernel)
    names = term_names(p, q)
    values = dict(values or {})
    usual = max(usual_bandwidth(len(sample.returns)), smoothing.least_bandwidth)
    bandwidth = smoothing.checked(usual if bandwidth is None else bandwidth)
    resamples = arguments.whole("resamples", resamples, 20)
    seed = arguments.whole("seed", seed, 0, 2**128)
    positions = {name: i for i, name in enumerate(names)}
    given = np.full(len(names), math.nan)
    for name, value in values.items():
        index = arguments.choice("a name in values", name, positions)
        constant = arguments.between(name, value, -1e-300, math.inf)
        given[index] = constant / sample.to_units(name, 1.0)
    if smoothing.two_step:
        constants, statistics, pvalues = _largest_error(
            smoothing, bandwidth, given, resamples, seed
        )
    elif values:
        raise InputError('values needs method="two_step"')
    else:
        constants, statistics, pvalues = _squared_distance(smoothing, bandwidth, resamples, seed)
    return ConstancyTest(
        sample.named(names, constants.tolist()),
        dict(zip(names, statistics.tolist(), strict=True)),
        dict(zip(names, pvalues.tolist(), strict=True)),
        bandwidth,
    )
