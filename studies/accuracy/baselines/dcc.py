"""Engle's dynamic conditional correlation (DCC), on a GARCH(1,1) for each symbol.

Returns have a row for each day and a column for each symbol. A missing return is 0.
"""

import warnings
from collections.abc import Iterator

import numpy as np
from arch import arch_model
from scipy.optimize import minimize
from scipy.signal import lfilter

from studies.accuracy.cache import on_disk
from voltrack.kernels.numeric.jit import Floats, Ints

REFIT_EVERY = 250
_WINDOW = 2500
_MOST_CORRELATION = 0.9999  # in the likelihood, which a peg would otherwise make infinite


def _recursion(inputs: Floats, decay: float, first: Floats | float) -> Floats:
    """y[0] = first, and y[t] = inputs[t - 1] + decay y[t - 1]."""
    shifted = np.roll(inputs, 1, axis=0)
    shifted[0] = first
    return lfilter([1.0], [1.0, -decay], shifted, axis=0)


def _fit_garch(returns: Floats) -> list[float]:
    """Returns omega, alpha, beta and the first variance. The days before listing are left out."""
    listed = np.trim_zeros(returns, "f")
    variance = listed.var()
    model = arch_model(listed / np.sqrt(variance), mean="Zero", rescale=False)
    with warnings.catch_warnings(action="ignore"):
        omega, alpha, beta = model.fit(disp="off", show_warning=False).params
    return [omega * variance, alpha, beta, variance]


def _volatilities(returns: Floats, garches: Floats) -> Floats:
    """The square root of h[t] = omega + alpha r[t - 1] ** 2 + beta h[t - 1], for each symbol."""
    variances = np.empty_like(returns)
    for column, (omega, alpha, beta, first) in enumerate(garches):
        listing = np.argmax(returns[:, column] != 0.0)
        inputs = omega + alpha * returns[listing:, column] ** 2
        variances[:listing, column] = first
        variances[listing:, column] = _recursion(inputs, beta, first)
    return np.sqrt(variances)


def all_listed(returns: Floats) -> int:
    """The first day by which every symbol has had a return."""
    return int(np.argmax(returns != 0.0, axis=0).max())


def fit_correlation(residuals: Floats) -> tuple[float, float]:
    """Returns a and b that maximise the summed likelihoods of neighbouring pairs of symbols."""
    squares = residuals**2
    products = residuals[:, :-1] * residuals[:, 1:]
    both_squares = squares[:, :-1] + squares[:, 1:]

    def split(point: Floats) -> tuple[float, float]:
        persistence = 1.0 - np.exp(point[0])
        a = persistence * np.exp(point[1])
        return a, persistence - a

    def entries_of_q(values: Floats, a: float, b: float) -> Floats:
        target = values.mean(axis=0)
        return _recursion((1.0 - a - b) * target + a * values, b, target)

    def loss(point: Floats) -> float:
        a, b = split(point)
        scales = np.sqrt(entries_of_q(squares, a, b))
        rho = entries_of_q(products, a, b) / (scales[:, :-1] * scales[:, 1:])
        rho = rho.clip(-_MOST_CORRELATION, _MOST_CORRELATION)
        unexplained = 1.0 - rho**2
        return np.mean(np.log(unexplained) + (both_squares - 2.0 * rho * products) / unexplained)

    bounds = np.log([(1e-4, 0.9), (1e-4, 0.5)])  # of 1 - a - b, and of a / (a + b)
    fit = minimize(loss, np.log([0.02, 0.02]), method="SLSQP", bounds=bounds, tol=1e-7)
    return split(fit.x)


@on_disk
def dcc_parameters(past: Floats) -> Floats:
    """Returns a and b, and then the four numbers of each symbol's GARCH."""
    garches = np.array([_fit_garch(column) for column in past.T])
    residuals = (past / _volatilities(past, garches))[all_listed(past) :]
    return np.concatenate([fit_correlation(residuals), garches.ravel()])


def covariances(returns: Floats, days: Ints, first: int) -> Iterator[Floats]:
    """Yield the forecast for each of `days`, which rise and are not before `first`.

    Q[t] = (1 - a - b) S + a z z' + b Q[t - 1], where z has the returns of day t - 1 over their
    volatilities, and S is the mean of z z' in the fitted window. Q, scaled to a diagonal of 1, is
    the correlation.
    """
    wanted = set(days.tolist())
    for refit in range(first, max(wanted) + 1, REFIT_EVERY):
        oldest = max(refit - _WINDOW, 0)
        past = returns[oldest:refit]
        a, b, *garches = dcc_parameters(past)
        seen = returns[oldest : refit + REFIT_EVERY]
        volatilities = _volatilities(seen, np.reshape(garches, (-1, 4)))
        residuals = seen / volatilities
        fitted = residuals[all_listed(past) : len(past)]
        target = fitted.T @ fitted / len(fitted)

        # The recursion over the fitted window is a weighted sum, which is quicker than a loop.
        weights = a * b ** np.arange(len(fitted))[::-1]
        q = (1.0 - weights.sum()) * target + (weights * fitted.T) @ fitted
        for row in range(len(past), len(seen)):
            if oldest + row in wanted:
                scales = volatilities[row] / np.sqrt(q.diagonal())
                yield q * np.outer(scales, scales)
            q = (1.0 - a - b) * target + a * np.outer(residuals[row], residuals[row]) + b * q
