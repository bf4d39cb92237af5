"""Kernel QMLE in which each parameter is a quadratic in time within the window.

A local constant fit mistakes a drift in the level for persistence, and it lags at the ends of the
sample. A local quadratic fit does neither. So the difference between the two fits estimates the
smoothing bias of the local constant fit.

The polynomials are in Bernstein's basis: bounds on the coefficients then hold in the whole window.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from voltrack.kernels.fitting.qmle import MAX_ALPHA, MAX_BETA
from voltrack.kernels.fitting.samples import RUN_IN
from voltrack.kernels.fitting.window import EPANECHNIKOV
from voltrack.kernels.numeric.jit import Floats
from voltrack.offline.garch import start_at
from voltrack.offline.smoothing import Smoothing

_STEPS = 25
_HALVINGS = 8
_TOLERANCE = 0.01  # the search ends when a step would lower the loss by less
_RIDGE = 1e-9  # the share by which the diagonal of the information is raised
_LEAST_OMEGA = 1e-6  # as a share of the window's mean


def _bernstein(u: Floats) -> Floats:
    return np.array([(1.0 - u) ** 2, 2.0 * u * (1.0 - u), u**2])


def _solve(information: Floats, right: Floats) -> Floats:
    ridge = np.diag(_RIDGE * np.diag(information) + 1e-100)
    return np.asarray(np.linalg.solve(information + ridge, right), float)


class _Point(NamedTuple):
    """Coefficients, with a row for each parameter, and their loss and variances on a window."""

    coefficients: Floats
    loss: float
    variances: Floats
    recursion: Floats  # the banded matrix that turns news into variances


@dataclass(frozen=True)
class _Window:
    """The squared returns around one centre, scaled to a mean of 1, and the likelihood on them."""

    y: Floats
    weights: Floats
    basis: Floats  # a row for each polynomial
    news: Floats  # rows: ones, then each lag of y
    q: int

    def at(self, coefficients: Floats) -> _Point:
        curves = coefficients @ self.basis
        n = len(self.y)
        arch = len(self.news)
        betas = curves[arch:]
        recursion = np.zeros((self.q + 1, n), order="F")
        inputs = (curves[:arch] * self.news).sum(axis=0)
        for lag, beta in enumerate(betas, 1):
            recursion[lag, :-lag] = -beta[lag:]
            inputs[:lag] += beta[:lag] * self.news[1, 0]
        h = lapack.dtbtrs(recursion, inputs, uplo="L", diag="U")[0]
        loss = float(self.weights @ (np.log(h) + self.y / h))
        return _Point(coefficients, loss if math.isfinite(loss) else math.inf, h, recursion)

    def slopes(self, point: _Point) -> Floats:
        """The derivatives of log h, with a row for each coefficient."""
        h = point.variances
        lags = [np.append(self.news[1, :1].repeat(j), h[:-j]) for j in range(1, self.q + 1)]
        rows = (np.vstack([self.news, *lags])[:, None] * self.basis).reshape(-1, len(h))
        if self.q:
            rows = lapack.dtbtrs(point.recursion, rows.T, uplo="L", diag="U")[0].T
        return np.asarray(rows / h)

    def descend(self, start: Floats) -> _Point:
        """Fisher scoring within the bounds, from constant curves."""
        low, high = np.zeros((2, len(start), len(self.basis)))
        low[0] = _LEAST_OMEGA
        high[0] = np.inf
        high[1:] = MAX_ALPHA
        high[len(self.news) :] = MAX_BETA
        point = self.at(np.clip(start[:, None], low, high))
        for _ in range(_STEPS):
            slopes = self.slopes(point)
            now = point.coefficients
            weighted = slopes * self.weights
            score = weighted @ (self.y / point.variances - 1.0)
            information = weighted @ slopes.T
            step = _bounded_step(information, score, (low - now).ravel(), (high - now).ravel())
            if not score @ step > _TOLERANCE:
                break
            moves = (0.5**i * step.reshape(now.shape) for i in range(_HALVINGS))
            trials = (self.at(np.clip(now + move, low, high)) for move in moves)
            better = next((trial for trial in trials if trial.loss < point.loss), None)
            if better is None:
                break
            point = better
        return point

    def errors(self, point: _Point, basis: Floats) -> Floats:
        """The standard errors of the curves, where the polynomials have the values `basis`."""
        slopes = self.slopes(point)
        residuals = self.y / point.variances - 1.0
        weighted = slopes * self.weights
        contrasts = np.kron(np.eye(len(point.coefficients)), basis[:, None]).astype(float)
        influence = _solve(weighted @ slopes.T, contrasts).T @ weighted
        spread = np.average(residuals**2, weights=self.weights)
        return np.asarray(np.sqrt(spread * np.square(influence).sum(axis=1)))


def _bounded_step(information: Floats, score: Floats, low: Floats, high: Floats) -> Floats:
    """Maximise the quadratic model over a box, holding each coefficient at the edge it meets."""
    step = np.zeros(len(score))
    held_low = (low >= -1e-12) & (score < 0.0)
    held_high = (high <= 1e-12) & (score > 0.0)
    free = ~(held_low | held_high)
    while free.any():
        move = np.zeros(len(score))
        move[free] = _solve(information[free][:, free], (score - information @ step)[free])
        edge = np.where(move < 0.0, low, high)
        room = np.where(move == 0.0, np.inf, (edge - step) / move)
        blocker = int(np.argmin(room))
        step += min(max(room[blocker], 0.0), 1.0) * move
        if room[blocker] >= 1.0:
            break
        free[blocker] = False
    return step


def local_quadratic(
    smoothing: Smoothing, bandwidth: float, centres: Floats, starts: Floats
) -> tuple[Floats, Floats]:
    """Estimates and their errors, with a row for each centre.

    Each fit starts from its row of `starts`. A GARCH fit also starts from typical values, because
    the local constant fit may have found the peak that describes a trend.
    """
    p = smoothing.model.p
    q = smoothing.model.q
    n = len(smoothing.y)
    thetas, errors = np.empty((2, *starts.shape))
    usual = np.array(start_at(0.3, 0.1, 0.6, p, q))
    run_in = RUN_IN if q else 0
    power = 2 if smoothing.shape == EPANECHNIKOV else 1
    for row, centre in enumerate(centres):
        left = max(centre - bandwidth, 0.0)
        right = min(centre + bandwidth, n - 1.0)
        ticks = np.arange(max(int(left) - p - run_in, 0), int(right) + 1)
        units = np.ones(smoothing.size)
        units[0] = max(smoothing.y[ticks].mean(), 1e-12)
        y = smoothing.y[ticks] / units[0]
        distance = np.abs(ticks - centre) / bandwidth
        weights = np.maximum(1.0 - distance**power, 0.0)
        weights[:p] = 0.0
        before = max(y[:RUN_IN].mean(), _LEAST_OMEGA)
        lags = [np.append(np.full(lag, before), y[:-lag]) for lag in range(1, p + 1)]
        basis = _bernstein(np.maximum(ticks - left, 0.0) / (right - left))
        window = _Window(y, weights, basis, np.array([np.ones(len(y)), *lags]), q)
        here = _bernstein(np.array((centre - left) / (right - left)))
        with np.errstate(all="ignore"):
            fits = [window.descend(starts[row] / units)]
            if q:
                fits.append(window.descend(usual))
            best = min(fits, key=lambda fit: fit.loss)
            thetas[row] = best.coefficients @ here * units
            errors[row] = window.errors(best, here) * units
    return thetas, np.where(np.isnan(errors), np.inf, errors)
