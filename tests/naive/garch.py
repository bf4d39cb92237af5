"""Slow, obvious versions of the likelihood kernels."""

import numpy as np
from scipy import optimize


def weights(n, centre, bandwidth, kernel):
    u = np.abs(np.arange(n) - centre) / bandwidth
    return np.where(
        u < 1, {"flat": 1.0, "triangular": 1 - u, "epanechnikov": 1 - u**2}[kernel], 0.0
    )


def variances(r, omega, alphas, betas, before, gammas=()):
    """h for each return, and then the forecast. `omega` may be an array."""
    omega = np.broadcast_to(omega, len(r) + 1)
    h = []
    for t in range(len(r) + 1):
        value = omega[t]
        for i, alpha in enumerate(alphas, 1):
            value += alpha * (r[t - i] ** 2 if t >= i else before)
        for i, gamma in enumerate(gammas, 1):
            value += gamma * (r[t - i] ** 2 * (r[t - i] < 0) if t >= i else before / 2)
        for j, beta in enumerate(betas, 1):
            value += beta * (h[t - j] if t >= j else before)
        h.append(value)
    return np.array(h)


def loss(r, h, w=1.0, dof=0.0):
    ratio = r**2 / h[: len(r)]
    fit = (dof + 1) * np.log1p(ratio / (dof - 2)) if dof else ratio
    return float(np.sum(w * (np.log(h[: len(r)]) + fit)))


def qmle(r, p, q, w, before):
    def objective(theta):
        return loss(r, variances(r, theta[0], theta[1 : 1 + p], theta[1 + p :], before), w)

    start = [0.3 * np.mean(r**2), *[0.2 / max(p, 1)] * p, *[0.5 / max(q, 1)] * q]
    bounds = [(1e-8, None)] + [(0, 1)] * (p + q)
    return optimize.minimize(objective, start, bounds=bounds, tol=1e-13).x


def arch_std_errors(r, theta, w, before):
    """Dahlhaus and Subba Rao's Theorem 3, with the weights as they are."""
    y = r**2
    p = len(theta) - 1
    x = np.array(
        [[1.0] + [y[t - i] if t >= i else before for i in range(1, p + 1)] for t in range(len(r))]
    )
    h = x @ theta
    information = (x.T * w / h**2) @ x / w.sum()
    spread = np.average((y / h - 1) ** 2, weights=w)
    return np.sqrt(np.diag(np.linalg.inv(information)) * spread * (w**2).sum() / w.sum() ** 2)


def gradient(function, theta, step=1e-6):
    return np.array(
        [
            (function(theta + d) - function(theta - d)) / (2 * step)
            for d in step * np.eye(len(theta))
        ]
    )


def garch_std_errors(r, theta, w, before):
    """The same for a GARCH(1, 1), whose derivatives of h are taken numerically."""

    def h(theta):
        return variances(r, theta[0], [theta[1]], [theta[2]], before)[:-1]

    units = np.array([np.mean(r**2), 1.0, 1.0])
    x = gradient(lambda scaled: np.log(h(scaled * units)), theta / units)
    information = (x * w) @ x.T / w.sum()
    spread = np.average((r**2 / h(theta) - 1) ** 2, weights=w)
    covariance = np.linalg.inv(information) * spread * (w**2).sum() / w.sum() ** 2
    return units * np.sqrt(np.diag(covariance))
