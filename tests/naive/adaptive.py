"""Slow, obvious versions of the adaptive member's refit, and of the test for a step."""

import numpy as np

from tests.naive import garch
from tests.naive.members import Filter

DOF = 7.0


def variances(r, theta):
    return garch.variances(r, theta[0], theta[1:2], theta[2:], np.mean(r[:20] ** 2))


def weights(n):
    return garch.weights(n, n - 1, 2000, "triangular")


def scores_and_slopes(r, theta):
    """Of Student's loss in log h, and of log h in each parameter."""
    slopes = garch.gradient(lambda at: np.log(variances(r, at)[:-1]), theta, 1e-7 * theta[0])
    return (DOF + 1) / (1 + r**2 / variances(r, theta)[:-1] / (DOF - 2)) - DOF, slopes.T


def std_errors(r, theta, pull):
    (scores, x) = scores_and_slopes(r, theta)
    w = weights(len(r))
    slope = DOF / (DOF + 3)
    hessian = slope * (x.T * w) @ x + 2 * pull * np.diag([0, 1, 1])
    return np.sqrt(np.diag(np.linalg.inv(hessian)) * np.average(scores**2, weights=w) / slope)


def step_statistics(r, theta):
    """By the number of returns after it, the signed root of the statistic for a step in omega.

    It is the score of the step's regressor, once that is made orthogonal to the model's own.
    """
    (scores, x) = scores_and_slopes(r, theta)
    n = len(r)
    found = {}
    for start in range(0, n, 32):
        if start >= 96 and 96 <= n - start <= 1000:
            step = x[:, 0] * (np.arange(n) >= start)
            rest = step - x @ np.linalg.lstsq(x, step)[0]
            found[n - start] = -rest @ scores / np.sqrt(rest @ rest * np.mean(scores**2))
    return found


class Adaptive(Filter):
    """It is told its parameters, its scale and its next window after each refit."""

    def __init__(self, spec, slow):
        super().__init__(spec, slow)
        self.learns_scale = False
        self.window = 0
        self._refit_tick = 0

    def refit_on(self, tracker, params, state):
        """`fitted` becomes the returns that were fitted, and `theta` the likelihood's estimate."""
        ticks = len(self.returns)
        n = min(self.window + ticks - self._refit_tick, 2000)
        r, given, z = (np.array(past[-n:]) for past in (self.returns, tracker.given, tracker.z))
        for t in range(n):
            is_undone = t + 1 < n and abs(given[t] + given[t + 1]) < abs(given[t]) / 2
            if r[t] ** 2 > 9 * tracker.slow and abs(z[t]) >= (4 if is_undone else 10):
                r[t] /= abs(z[t])
                r[t + 1 : t + 1 + is_undone] = -r[t]
        self.fitted = r
        self.params = params
        self.theta = np.array(list(params.values())) / [state["scale"], state["scale"], 1]
        self.h = state["scale"] * variances(r, self.theta)[-1]
        self.window = state["window"]
        self._refit_tick = ticks

    @property
    def mean_z2(self):
        z2 = self.fitted**2 / variances(self.fitted, self.theta)[:-1]
        return np.average(np.minimum(z2, 50), weights=weights(len(z2)))

    @property
    def std_errors(self):
        pull = 100 * self._refit_tick / (self._refit_tick + 1000)
        errors = std_errors(self.fitted, self.theta, pull) * [self.mean_z2, self.mean_z2, 1]
        return dict(zip(self.params, errors, strict=True))
