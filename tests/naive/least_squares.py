"""Slow, obvious versions of the recursive and the two-step estimators."""

import numpy as np

from tests.naive.garch import weights


def recursion_as_printed(r, p, step):
    a = np.zeros(p + 1)
    y = np.concatenate([np.zeros(p), r**2])
    for t in range(p, len(y)):
        x = np.array([1.0, *y[t - p : t][::-1]])
        a = a + step * (y[t] - a @ x) * x / x.sum() ** 2
    return a


def normalised_forecasts(r, p, step):
    a = np.eye(p + 1)[0]
    lags = np.zeros(p)
    level = 0.0
    out = []
    for t, y in enumerate(r**2, 1):
        out.append(max(a[0], 0.05) * level + np.maximum(a[1:], 0) @ lags)
        if level > 0:
            x = np.array([1.0, *lags / level])
            a = a + step * (min(y / level, 100) - a @ x) * x / x.sum() ** 2
        lags = np.array([y, *lags])[:p]
        level = level + max(1 / t, 0.02) * (y - level)
    return np.array(out)


def _regressors(y, h, t, p, q, before):
    return [
        1.0,
        *(y[t - i] if t >= i else before for i in range(1, p + 1)),
        *(h[t - j] for j in range(1, q + 1)),
    ]


def local_fit(y, h, p, q, centre, bandwidth, degree, kernel, counts):
    ticks = np.arange(max(p, q), len(y))
    x = np.array([_regressors(y, h, t, p, q, None) for t in ticks])
    design = np.hstack(
        [x * ((ticks[:, None] - centre) / bandwidth) ** d for d in range(degree + 1)]
    )
    root = np.sqrt((weights(len(y), centre, bandwidth, kernel) * counts)[ticks])
    return np.linalg.lstsq(design * root[:, None], y[ticks] * root)[0][: 1 + p + q]


def two_step(y, p, q, centres, reaches, pieces, degree, kernel, before, counts=1.0):
    """Step 1 is fitted at the ends of `pieces` stretches, and interpolated."""
    n = len(y)
    order = max(round(np.log(len(y))), p + 1)
    knots = np.linspace(0, n - 1, pieces + 1)
    fits = np.array(
        [local_fit(y, None, order, 0, k, reaches[0], degree, kernel, counts) for k in knots]
    )
    h = [
        np.dot(
            [np.interp(t, knots, curve) for curve in fits.T],
            _regressors(y, None, t, order, 0, before),
        )
        for t in range(n)
    ]
    return np.array([local_fit(y, h, p, q, c, reaches[1], degree, kernel, counts) for c in centres])
