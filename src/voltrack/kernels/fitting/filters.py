"""Recursions for the whole-sample models, whose other terms are built with numpy."""

import math

from voltrack.kernels.numeric.jit import Floats, kernel

LEAST_GROWTH = 1e-12  # replaces 0, whose logarithm would dominate a mean


@kernel
def through_betas(rows: Floats, betas: Floats, before: Floats) -> None:
    """Filter each row in place: rows[i, t] += sum_j betas[j] rows[i, t - 1 - j].

    before[i] stands for the values of row i before the sample.
    """
    for t in range(rows.shape[1]):
        for j in range(len(betas)):
            for i in range(len(rows)):
                rows[i, t] += betas[j] * (rows[i, t - 1 - j] if t > j else before[i])


@kernel
def varying_variances(y: Floats, thetas: Floats, p: int, before: float, h: Floats) -> None:
    """GARCH variances, with the parameters of observation t in row t of `thetas`."""
    for t in range(len(y)):
        h[t] = thetas[t, 0]
        for i in range(1, thetas.shape[1]):
            source = y if i <= p else h
            lag = i if i <= p else i - p
            h[t] += thetas[t, i] * (source[t - lag] if t >= lag else before)


@kernel
def log_growth(coefficients: Floats, state: Floats, out: Floats) -> None:
    """The log growth, at each step, of a GARCH with no intercept.

    The mean of `out` is the model's Lyapunov exponent. coefficients[t, i] is alpha_i z[t] ** 2 +
    beta_i. `state` holds what the past contributes to each later variance, scaled to sum to 1.
    """
    for t in range(len(out)):
        now = state[0]
        size = 0.0
        for i in range(len(state)):
            later = state[i + 1] if i + 1 < len(state) else 0.0
            state[i] = max(coefficients[t, i], LEAST_GROWTH) * now + later
            size += state[i]
        out[t] = math.log(size)
        for i in range(len(state)):
            state[i] /= size
