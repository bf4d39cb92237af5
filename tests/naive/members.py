"""Slow, obvious versions of the tracker's members. `params` are named as the tracker names them."""

import numpy as np

from tests.naive import garch


def alphas_of(params):
    return [value for name, value in params.items() if name.startswith("alpha_")]


def modelled(spec, returns):
    """The member's window, as values whose squares are what it models: r ** 2 or |r|."""
    r = np.array(returns[-spec.window :])
    return r if spec.squared else np.sign(r) * np.sqrt(np.abs(r))


def filtered(params, r):
    """h for each value of a window, and then for the next."""
    betas, gammas = ([params[name]] if name in params else [] for name in ("beta_1", "gamma_1"))
    before = np.mean(r[:20] ** 2)
    return garch.variances(r, params["omega"], alphas_of(params), betas, before, gammas)


def window_weights(spec, n):
    kernel = ("flat", "triangular", "epanechnikov")[spec.shape]
    return garch.weights(n, n - 1, spec.window, kernel)


def refit_loss(spec, params, r):
    """What a refit minimises: the weighted loss, and the pull towards usual coefficients."""
    alphas = alphas_of(params)
    if "gamma_1" in params:
        alphas.append(params["alpha_1"] + params["gamma_1"])
    distance = sum((a - 0.07) ** 2 for a in alphas) + (params.get("beta_1", 0.9) - 0.9) ** 2
    loss = garch.loss(r, filtered(params, r), window_weights(spec, len(r)), spec.dof)
    return loss + spec.shrinkage * distance


def arch_path(params, h, returns, horizon):
    """Each later squared return is replaced by its forecast."""
    alphas = np.array(alphas_of(params))
    alphas, y = alphas / max(alphas.sum(), 1.0), [r * r for r in returns[-len(alphas) :]] + [h]
    for _ in range(horizon - 1):
        y.append(params["omega"] + alphas @ y[::-1][: len(alphas)])
    return np.array(y[-horizon:])


class Recursive:
    """The normalised recursive tvARCH, with the covariance of its coefficients."""

    learns_scale = False

    def __init__(self, p):
        self.a = np.eye(p + 1)[0]
        self.covariance = np.zeros((p + 1, p + 1))
        self.names = ["omega", *(f"alpha_{i}" for i in range(1, p + 1))]
        self.lags = np.zeros(p)
        self.level = 0.0
        self.ticks = 0

    def learn(self, r, slow):
        if self.level > 0:
            x = np.array([1.0, *self.lags / self.level])
            error = min(r * r / self.level, 100) - self.a @ x
            gain = 0.01 * x / x.sum() ** 2
            kept = np.eye(len(x)) - np.outer(gain, x)
            self.covariance = kept @ self.covariance @ kept.T + error**2 * np.outer(gain, gain)
            self.a = self.a + gain * error
        self.ticks += 1
        self.lags = np.array([r * r, *self.lags[:-1]])
        self.level += max(1 / self.ticks, 0.02) * (r * r - self.level)

    @property
    def params(self):
        values = [max(self.a[0], 0.05) * self.level, *np.maximum(self.a[1:], 0)]
        return dict(zip(self.names, values, strict=True))

    @property
    def std_errors(self):
        errors = np.sqrt(np.diag(self.covariance))
        return dict(zip(self.names, [errors[0] * self.level, *errors[1:]], strict=True))

    def variance(self):
        return np.dot(list(self.params.values()), [1.0, *self.lags])

    def path(self, horizon):
        return arch_path(self.params, self.variance(), np.sqrt(self.lags[::-1]), horizon)


class Filter:
    """An ARCH or GARCH member. One with a window is told its parameters after each refit."""

    def __init__(self, spec, slow):
        self.spec = spec
        self.returns = []
        self.h = slow
        self.params = {} if spec.window else {"alpha_1": spec.alpha, "beta_1": spec.beta}
        self.scale = 1.0 if spec.squared else 1.8
        self.learns_scale = spec.dof > 0 or not spec.squared

    def refit(self, params):
        self.params, self.h = params, filtered(params, modelled(self.spec, self.returns))[-1]

    def learn(self, r, slow):
        self.returns.append(r)
        spec = self.spec
        p = self.params
        if not spec.window:
            p["omega"] = (1 - spec.alpha - spec.beta) * slow
        if "beta_1" in p:
            alpha = p["alpha_1"] + p.get("gamma_1", 0.0) * (r < 0)
            self.h = p["omega"] + alpha * (r * r if spec.squared else abs(r)) + p["beta_1"] * self.h
        elif p:
            lags = np.square(self.returns[: -spec.p - 1 : -1])
            self.h = p["omega"] + np.dot(alphas_of(p), lags)

    def variance(self):
        return self.scale * (self.h if self.spec.squared else self.h**2)

    def path(self, horizon):
        p = self.params
        squared = self.spec.squared
        if "beta_1" not in p:
            return arch_path(p, self.h, self.returns, horizon)
        # Half of all returns are falls. A squared return is expected to be `scale` times h.
        alpha = (p["alpha_1"] + p.get("gamma_1", 0.0) / 2) * (self.scale if squared else 1.0)
        h = [self.h]
        for _ in range(horizon - 1):
            h.append(p["omega"] + min(alpha + p["beta_1"], 1.0) * h[-1])
        return self.scale * np.array(h) ** (1 if squared else 2)
