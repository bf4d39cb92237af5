"""Plain GARCH(p, q): the null model of every test here."""

import functools
import math
from typing import Any

import numpy as np
from scipy.optimize import brentq

from voltrack import arguments
from voltrack.errors import InputError
from voltrack.kernels.fitting.likelihood import Model
from voltrack.kernels.fitting.samples import constant_qmle
from voltrack.kernels.fitting.workspace import borrow
from voltrack.kernels.numeric.jit import Floats, call
from voltrack.offline.likelihood import Likelihood
from voltrack.offline.sample import Sample, model_of, sample_of


class GarchFit:
    """The result of `fit_garch`: `params` by name, and the log-likelihood `loglik`.

    All figures are in the units of the returns. Errors are computed when they are first read.
    """

    def __init__(
        self, sample: Sample, likelihood: Likelihood, theta: Floats, loglik: float
    ) -> None:
        self._sample = sample
        self._likelihood = likelihood
        self._theta = theta
        self.params: dict[str, float] = self._named(theta)
        self.loglik = loglik - len(sample.returns) * math.log(sample.unit)

    def _named(self, values: Floats) -> dict[str, float]:
        return self._sample.named(self._likelihood.names, values.tolist())

    @functools.cached_property
    def _errors(self) -> tuple[Floats, Floats]:
        return self._likelihood.std_errors(self._theta)

    @property
    def std_errors(self) -> dict[str, float]:
        """Standard errors from the Hessian. They assume Gaussian noise."""
        return self._named(self._errors[0])

    @property
    def robust_std_errors(self) -> dict[str, float]:
        """Sandwich errors, which hold under heavy tails too."""
        return self._named(self._errors[1])

    @property
    def variances(self) -> Floats:
        """The fitted variance of each return."""
        return self._likelihood.filter(self._theta).variances * self._sample.unit**2

    def __repr__(self) -> str:
        params = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return f"{type(self).__name__}({params})"


def start_at(omega: float, alpha: float, beta: float, p: int, q: int) -> list[float]:
    """A row of parameters, in which the p lags share `alpha` and the q lags share `beta`."""
    alphas = [alpha / p for _ in range(p)]
    betas = [beta / q for _ in range(q)]
    return [omega, *alphas, *betas]


def _spread(pairs: list[tuple[float, float]], p: int, q: int) -> list[list[float]]:
    """A row of parameters for each (alpha, beta), with a long-run variance of 1."""
    return [start_at(1.0 - alpha - beta, alpha, beta, p, q) for alpha, beta in pairs]


@functools.cache
def _usual_starts(p: int, q: int) -> Floats:
    if not q:
        alpha = 0.3 if p else 0.0
        return np.array(_spread([(alpha, 0.0)], p, q))
    rows = _spread([(0.02, 0.97), (0.15, 0.6), (0.05, 0.05)], p, q)
    if p + q > 2:  # also start from the model of order (1, 1), which this model nests
        alphas = [0.1] + [0.0] * (p - 1)
        betas = [0.85] + [0.0] * (q - 1)
        rows.append([0.05, *alphas, *betas])
    return np.array(rows)


def usual_starts(model: Model) -> Floats:
    """Starting points for a fit: rows of parameters, each with a long-run variance of 1."""
    return _usual_starts(model.p, model.q).copy()


def minimise(
    y: Floats, model: Model, starts: Floats, presample: float, skip: int = 0, omega: float = 0.0
) -> tuple[Floats, float]:
    """The QMLE and its log-likelihood. See `constant_qmle`."""
    theta = np.empty(starts.shape[1])
    work = borrow(len(y), starts.shape[1] + 2)
    loss = call(constant_qmle, work, y, model, presample, skip, omega, starts, theta)
    if not math.isfinite(loss):
        raise InputError("the likelihood of these returns overflows")
    return theta, -0.5 * (loss + (len(y) - skip) * math.log(2.0 * math.pi))


def _best_fit(y: Floats, model: Model, level: float) -> tuple[Floats, float]:
    """The QMLE and its log-likelihood. `level` is the mean of y.

    When alpha is small the likelihood has many low peaks, so more starting points are tried.
    """
    starts = usual_starts(model)
    starts[:, 0] *= level
    theta, loglik = minimise(y, model, starts, level)
    if model.q and sum(theta.tolist()[1 : 1 + model.p]) < 0.02:
        starts = np.array(_spread([(0.002, 0.85), (0.002, 0.997), (0.6, 0.3)], model.p, model.q))
        starts[:, 0] *= level
        return minimise(y, model, np.vstack([theta, starts]), level)
    return theta, loglik


def _with_mean(likelihood: Likelihood, model: Model) -> tuple[Floats, float]:
    """Fit the model with a mean, at the mean where the profile likelihood has a slope of 0."""
    returns = likelihood.returns

    def fit_at(mu: float) -> tuple[Floats, float]:
        y = (returns - mu) ** 2
        theta, loglik = _best_fit(y, model, float(y.mean()))
        return np.append(theta, mu), loglik

    def slope(mu: float) -> float:
        return float(likelihood.scores(likelihood.filter(fit_at(mu)[0]))[-1].sum())

    centre = float(returns.mean())
    radius = float(returns.std()) / math.sqrt(len(returns))
    for _ in range(30):
        if slope(centre - radius) > 0.0 > slope(centre + radius):
            return fit_at(brentq(slope, centre - radius, centre + radius, xtol=1e-10 * radius))
        radius *= 2.0
    raise InputError("no mean maximises the likelihood of these returns")


def fit_garch(returns: Any, p: int = 1, q: int = 1, mean: bool = False) -> GarchFit:
    """Fit GARCH(p, q) by Gaussian quasi-likelihood, with a constant `mean` or a zero one.

        h[t] = omega + sum_i alpha_i e[t - i] ** 2 + sum_j beta_j h[t - j],    e = r - mu

    Before the sample, e ** 2 and h are the mean of e ** 2. alpha + beta may exceed 1.

    Examples
    --------
    >>> from voltrack.offline import simulate
    >>> fit = fit_garch(simulate(20_000, omega=0.1, alpha=0.1, beta=0.8, seed=1).returns)
    >>> {name: round(value, 1) for name, value in fit.params.items()}
    {'omega': 0.1, 'alpha_1': 0.1, 'beta_1': 0.8}
    """
    model = model_of(p, q)
    sample = sample_of(returns, 1 + model.p + model.q)
    likelihood = Likelihood(sample.returns, model.p, model.q, mean=arguments.flag("mean", mean))
    if mean:
        return GarchFit(sample, likelihood, *_with_mean(likelihood, model))
    return GarchFit(sample, likelihood, *_best_fit(np.square(sample.returns), model, 1.0))
