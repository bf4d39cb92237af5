"""The Gaussian quasi-likelihood of the general whole-sample model, observation by observation.

    e[t] = r[t] - mu
    h[t] = g(t / n) + sum_i (alpha_i + gamma_i [e[t-i] < 0]) e[t-i] ** 2 + sum_j beta_j h[t-j]

g is omega plus any transitions. Before the sample, e ** 2 and h are the mean of e ** 2.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voltrack.kernels.fitting.filters import through_betas
from voltrack.kernels.numeric.jit import Floats, call
from voltrack.offline import transitions
from voltrack.terms import term_names

_LEAST_VARIANCE = 1e-290


class Filtered(NamedTuple):
    """A model's variances on a sample, with its likelihood and their derivatives."""

    residuals: Floats
    variances: Floats
    slopes: Floats  # the derivatives of log h, with a row for each parameter

    @property
    def ratios(self) -> Floats:
        return self.residuals**2 / self.variances

    @property
    def loglik(self) -> float:
        return -0.5 * float(np.sum(np.log(2.0 * np.pi * self.variances) + self.ratios))


def _lags(values: Floats, count: int, before: float) -> Floats:
    padded = np.concatenate([np.full(count, before), values])
    rows = [padded[count - lag : len(padded) - lag] for lag in range(1, count + 1)]
    return np.array(rows).reshape(count, len(values))


def invert(matrix: Floats) -> Floats:
    """A pseudo-inverse that is not misled by parameters of very different sizes."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0.0] = 1.0
    inverse = np.linalg.pinv(matrix / scale / scale[:, None], 1e-13, hermitian=True)
    return inverse / scale / scale[:, None]


@dataclass(frozen=True)
class Likelihood:
    """A model on a sample.

    Its parameters, theta, are in this order: omega, the alphas, the betas, the gammas, each
    transition's parameters, and mu.
    """

    returns: Floats
    p: int
    q: int
    leverage: bool = False
    mean: bool = False
    orders: Sequence[int] = ()
    presample: float | None = None

    @property
    def _gamma_count(self) -> int:
        return self.p if self.leverage else 0

    @property
    def names(self) -> list[str]:
        names = term_names(self.p, self.q)
        names += [f"gamma_{i}" for i in range(1, 1 + self._gamma_count)]
        names += transitions.names(self.orders)
        if self.mean:
            names.append("mu")
        return names

    def split(self, theta: Floats) -> list[Floats]:
        """Alphas, betas, gammas, and the transitions' parameters."""
        ends = np.cumsum([self.p, self.q, self._gamma_count])
        without_mu = theta[:-1] if self.mean else theta
        return np.split(without_mu[1:], ends)

    def through_betas(self, theta: Floats, rows: Floats, before: Floats) -> Floats:
        rows = np.array(rows, order="C")
        call(through_betas, rows, np.array(self.split(theta)[1]), before)
        return rows

    def filter(self, theta: Floats) -> Filtered:
        alphas, _, gammas, steps = self.split(theta)
        n = len(self.returns)
        e = self.returns - theta[-1] if self.mean else self.returns
        y = e * e
        before = self.presample or float(y.mean())
        squares = _lags(y, self.p, before)
        falls = _lags(y * (e < 0.0), len(gammas), before / 2.0)
        moved, by_step = transitions.evaluate(steps, self.orders, np.arange(1, n + 1) / n)
        news = theta[0] + moved + alphas @ squares + gammas @ falls
        h = self.through_betas(theta, news[None], np.array([before]))[0]
        h = np.maximum(h, _LEAST_VARIANCE)

        rows = [np.ones((1, n)), squares, _lags(h, self.q, before), falls, by_step]
        starts = np.zeros(len(theta))
        if self.mean:
            starts[-1] = -2.0 * e.mean()
            rows.append((alphas @ _lags(-2.0 * e, self.p, starts[-1]))[None])
        return Filtered(e, h, self.through_betas(theta, np.concatenate(rows), starts) / h)

    def scores(self, filtered: Filtered) -> Floats:
        scores = 0.5 * filtered.slopes * (filtered.ratios - 1.0)
        if self.mean:
            scores[-1] += filtered.residuals / filtered.variances
        return scores

    def std_errors(self, theta: Floats) -> tuple[Floats, Floats]:
        """The standard errors from the Hessian, and the robust (sandwich) standard errors.

        At a bound the Hessian may not be positive definite. Its expected value is then used.
        """
        filtered = self.filter(theta)
        expected = 0.5 * filtered.slopes @ filtered.slopes.T
        if self.mean:
            expected[-1, -1] += np.sum(1.0 / filtered.variances)
        steps = np.diag(1e-4 / np.sqrt(np.maximum(np.diag(expected), 1e-6)))
        with np.errstate(all="ignore"):
            below = [self.scores(self.filter(theta - step)).sum(1) for step in steps]
            above = [self.scores(self.filter(theta + step)).sum(1) for step in steps]
            hessian = np.subtract(below, above) / (2.0 * np.diag(steps)[:, None])
        hessian = 0.5 * (hessian + hessian.T)
        is_definite = np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 0.0
        inverse = invert(hessian if is_definite else expected)
        influence = inverse @ self.scores(filtered)
        return np.sqrt(np.abs(np.diag(inverse))), np.sqrt(np.square(influence).sum(1))

    def growth_coefficients(self, theta: Floats, filtered: Filtered) -> Floats:
        """The share of h[t] that is added to each later variance, with a column for each lag."""
        alphas, betas, gammas, _ = self.split(theta)
        z2 = filtered.ratios
        out = np.zeros((len(z2), max(self.p, self.q, 1)))
        out[:, : self.p] += np.outer(z2, alphas)
        out[:, : len(gammas)] += np.outer(z2 * (filtered.residuals < 0.0), gammas)
        out[:, : self.q] += betas
        return out
