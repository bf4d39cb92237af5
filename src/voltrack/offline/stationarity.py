"""Fits with no stationarity constraint, and Francq and Zakoïan's test of stationarity."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from voltrack import arguments
from voltrack.kernels.fitting.filters import log_growth
from voltrack.kernels.numeric.jit import Floats, call
from voltrack.offline import garch
from voltrack.offline.likelihood import Likelihood, invert
from voltrack.offline.sample import Sample, check, model_of

_EARLY = 10  # the filter starts from the mean square of this many first returns
_BLOCK = 20  # where neighbouring steps of growth are dependent, they are summed in such blocks


@dataclass(frozen=True)
class StationarityTest:
    """The result of `stationarity_test`.

    `explosive` is True if the estimate of the Lyapunov exponent is not negative. `pvalue` is for
    the null hypothesis of strict stationarity.

    In an explosive regime the data cannot identify omega. It is then listed in `unidentified`, and
    its error is infinite. `long_run_variance` is None if the model has no finite one, which is also
    the case for a stationary model with alpha + beta >= 1.
    """

    params: dict[str, float]
    std_errors: dict[str, float]
    lyapunov: float
    lyapunov_std_error: float
    pvalue: float
    explosive: bool
    unidentified: tuple[str, ...]
    long_run_variance: float | None


def _rescaled(values: Any, parameters: int) -> Sample:
    """Scale the returns by the size of a small return.

    Their mean square would be no use, because an explosive path spans hundreds of powers of ten.
    """
    returns = arguments.many_returns(values, 1e200)
    least = 1e-145 * check(returns, parameters)
    small = float(np.quantile(np.abs(returns[returns != 0.0]), 0.25))
    unit = min(max(small, least), 1e150)
    return Sample(returns / unit, unit)


def _growth(likelihood: Likelihood, theta: Floats) -> Floats:
    coefficients = likelihood.growth_coefficients(theta, likelihood.filter(theta))[likelihood.p :]
    out = np.empty(len(coefficients))
    lags = coefficients.shape[1]
    call(log_growth, coefficients, np.full(lags, 1.0 / lags), out)
    return out


def _exponent(likelihood: Likelihood, theta: Floats, influence: Floats) -> tuple[float, float]:
    """The Lyapunov exponent and its standard error, which includes the error of theta.

    `influence` holds the influence of each observation on each parameter.
    """
    growth = _growth(likelihood, theta)
    spread = (growth - growth.mean()) / len(growth)
    steps = np.diag(1e-5 * theta)
    for i in np.flatnonzero(theta > 0.0):
        ends = [_growth(likelihood, theta + sign * steps[i]).mean() for sign in (1, -1)]
        spread += (ends[0] - ends[1]) / (2.0 * steps[i, i]) * influence[i]
    if max(likelihood.p, likelihood.q) > 1:
        spread = np.add.reduceat(spread, np.arange(0, len(spread), _BLOCK))
    return float(growth.mean()), float(np.linalg.norm(spread))


def stationarity_test(
    returns: Any, p: int = 1, q: int = 0, *, omega: float | None = None
) -> StationarityTest:
    """Fit GARCH(p, q) with no bound on alpha + beta, and test its strict stationarity.

    The model is strictly stationary when its Lyapunov exponent is negative. For order (1, 1) the
    exponent is E log(alpha z ** 2 + beta). So a Gaussian ARCH(1) is stationary for alpha < 3.56,
    and not only for alpha < 1.

    If `omega` is given, the intercept is fixed at that value. This is the restricted QMLE, which
    is consistent only when the returns are explosive.

    Examples
    --------
    >>> from voltrack.offline import simulate
    >>> stationarity_test(simulate(2000, omega=1.0, alpha=1.5, seed=1).returns).explosive
    False
    >>> stationarity_test(simulate(2000, omega=1.0, alpha=4.0, seed=1).returns).unidentified
    ('omega', 'long_run_variance')
    """
    model = model_of(arguments.whole("p", p, 1, 50), q)
    sample = _rescaled(returns, 1 + model.p + model.q)
    y = sample.returns**2
    p = model.p
    held = 0.0
    if omega is not None:
        held = max(arguments.between("omega", omega, 0.0, math.inf) / sample.unit**2, 1e-100)
    early = float(y[y > 0.0][:_EARLY].mean())
    shapes = np.vstack([garch.usual_starts(model), garch.start_at(1.0, 1.0, 0.1, p, model.q)])
    starts = np.vstack([shapes, shapes])  # each shape is tried with two intercepts
    starts[: len(shapes), 0] *= early
    starts[len(shapes) :, 0] *= np.median(y) + 1
    theta = garch.minimise(y, model, starts, early, p, held)[0]

    likelihood = Likelihood(sample.returns, p, model.q, presample=early)
    filtered = likelihood.filter(theta)
    surprises = filtered.ratios[p:] - 1.0
    sizes = np.where(theta > 0.0, theta, 1.0)  # relative slopes, which cannot overflow
    slopes = filtered.slopes[:, p:] * sizes[:, None]
    if held:
        slopes[0] = 0.0
    inverse = invert(slopes @ slopes.T)
    errors = sizes * np.sqrt(np.abs(np.diag(inverse)) * np.mean(surprises**2))
    exponent, error = _exponent(likelihood, theta, sizes[:, None] * (inverse @ slopes) * surprises)

    explosive = exponent >= 0.0
    persistence = float(theta[1:].sum())
    if explosive and not held:
        errors[0] = math.inf
    params = sample.named(likelihood.names, theta.tolist())
    has_variance = persistence < 1.0 and not explosive
    return StationarityTest(
        params,
        sample.named(likelihood.names, errors.tolist()),
        exponent,
        error,
        float(special.ndtr(-exponent / max(error, 1e-300))),
        explosive,
        ("omega", "long_run_variance") if explosive else (),
        params["omega"] / (1.0 - persistence) if has_variance else None,
    )
