"""Dahlhaus and Subba Rao's recursive tvARCH update.

    a += step * (y - a . x) * x / sum(x) ** 2,    x = (1, y[t - 1], ..., y[t - p])

When normalised, y and its lags are first divided by a running mean of y.
"""

import numpy as np

from voltrack.kernels.limits import MIN_VARIANCE, square
from voltrack.kernels.numeric.jit import Floats, Record, Records, inlined, kernel, kernel_with_gil

RECURSION = np.dtype(
    [("step", "<f8"), ("normalize", "<i8"), ("ticks", "<i8"), ("level", "<f8")],
)

_LEVEL_RATE = 0.02
_MAX_TARGET = 100.0  # in units of the level
MIN_INTERCEPT = 0.05  # in units of the level


@inlined
def unit_of(head: Record) -> float:
    """The number that y is divided by: the running level if normalised, or else 1."""
    return float(head.level) if head.normalize else 1.0


@inlined
def regressor(lags: Floats, i: int, inverse_unit: float) -> float:
    return float(lags[i - 1] * inverse_unit) if i else 1.0


@inlined
def innovation(head: Record, a: Floats, lags: Floats, y: float) -> tuple[float, float]:
    """The error y - a . x, and sum(x)."""
    inverse = 1.0 / unit_of(head)
    fitted = a[0]
    norm = 1.0
    for i in range(1, len(a)):
        x = regressor(lags, i, inverse)
        fitted += a[i] * x
        norm += x
    target = min(y * inverse, _MAX_TARGET) if head.normalize else y
    return target - fitted, norm


@inlined
def update(head: Record, a: Floats, lags: Floats, y: float) -> None:
    if unit_of(head) > 0.0:
        error, norm = innovation(head, a, lags, y)
        move = head.step * error / norm
        inverse = 1.0 / unit_of(head)
        for i in range(len(a)):
            a[i] += move * (regressor(lags, i, inverse) / norm)
    for i in range(len(lags) - 1, -1, -1):
        lags[i] = lags[i - 1] if i else y
    head.ticks += 1
    if y > 0.0 or head.level > 0.0:
        rate = max(1.0 / head.ticks, _LEVEL_RATE)
        head.level = max(head.level + rate * (y - head.level), MIN_VARIANCE)


@inlined
def intercept(head: Record, a: Floats) -> float:
    """The intercept to forecast with, in the returns' units.

    It has a lower bound, because the update may take a[0] below 0.
    """
    return float(max(a[0] * unit_of(head), MIN_INTERCEPT * head.level))


@inlined
def coefficient(a: Floats, i: int) -> float:
    """The alpha to forecast with."""
    return float(min(max(a[i], 0.0), 1e6))


@inlined
def forecast(head: Record, a: Floats, lags: Floats) -> float:
    h = intercept(head, a)
    for i in range(1, len(a)):
        h += coefficient(a, i) * lags[i - 1]
    return h


@inlined
def update_covariance(
    head: Record, a: Floats, lags: Floats, y: float, covariance: Floats, spare: Floats
) -> None:
    """Update the covariance V of `a`. Call this just before `update`, with the same y.

    With g = step x / sum(x) ** 2, V becomes (I - g x') V (I - x g') + error ** 2 g g'.
    """
    error, norm = innovation(head, a, lags, y)
    gain = head.step / (norm * norm)
    inverse = 1.0 / unit_of(head)
    k = len(a)
    spread = error * error
    for i in range(k):
        spare[i] = 0.0
        for j in range(k):
            spare[i] += covariance[i, j] * regressor(lags, j, inverse)
        spread += spare[i] * regressor(lags, i, inverse)
    for i in range(k):
        g_i = gain * regressor(lags, i, inverse)
        for j in range(i + 1):
            g_j = gain * regressor(lags, j, inverse)
            covariance[i, j] += g_i * (spread * g_j - spare[j]) - g_j * spare[i]
            covariance[j, i] = covariance[i, j]


@kernel_with_gil
def learn_one(heads: Records, a: Floats, lags: Floats, r: float) -> float:
    """Learn r, and return the next forecast."""
    update(heads[0], a, lags, square(r))
    return forecast(heads[0], a, lags)


@kernel
def learn_many(heads: Records, a: Floats, lags: Floats, returns: Floats, out: Floats) -> float:
    """Learn the returns, and return the next forecast. `out` gets the forecast before each."""
    head = heads[0]
    for t in range(len(returns)):
        out[t] = forecast(head, a, lags)
        update(head, a, lags, square(returns[t]))
    return forecast(head, a, lags)


@kernel_with_gil
def usable_parameters(heads: Records, a: Floats, out: Floats) -> None:
    out[0] = intercept(heads[0], a)
    for i in range(1, len(a)):
        out[i] = coefficient(a, i)
