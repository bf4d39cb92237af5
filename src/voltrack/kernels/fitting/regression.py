"""A log-linear regression of a variance on a few features, learned one observation at a time.

    forecast = baseline * exp(weights . features)

Each update is one Newton step on QLIKE, with the inverse Hessian carried along as in recursive
least squares. That inverse drifts back towards its prior, so learning never stops.
"""

import math

import numpy as np

from voltrack.kernels.numeric.jit import Record, Records, inlined

FEATURES = 6  # the first is the constant 1
_LARGEST_EXPONENT = 3.0

REGRESSION = np.dtype(
    [
        ("weights", "<f8", FEATURES),
        ("features", "<f8", FEATURES),  # of the last forecast, which `update` learns from
        ("gain", "<f8", FEATURES),  # scratch
        ("covariance", "<f8", (FEATURES, FEATURES)),
    ]
)


def set_prior(regressions: Records, weights: tuple[float, ...], variance: float) -> None:
    regressions["weights"] = weights
    regressions["covariance"] = variance * np.eye(FEATURES)


@inlined
def log_ratio(a: float, b: float) -> float:
    """log(a / b) as a feature. It is bounded, so that no single observation dominates the fit."""
    return math.log(min(max(a / b, 0.2), 5.0))


@inlined
def multiplier(exponent: float) -> float:
    return math.exp(min(max(exponent, -_LARGEST_EXPONENT), _LARGEST_EXPONENT))


@inlined
def exponent(model: Record) -> float:
    total = 0.0
    for i in range(FEATURES):
        total += model.weights[i] * model.features[i]
    return total


@inlined
def update(model: Record, ratio: float, prior_variance: float, drift: float) -> None:
    """Learn from `ratio`, the observed variance divided by its forecast."""
    x = model.features
    gain = model.gain
    covariance = model.covariance
    spread = 0.0
    for i in range(FEATURES):
        total = 0.0
        for j in range(FEATURES):
            total += covariance[i, j] * x[j]
        gain[i] = total
        spread = spread + total * x[i]
    # A ratio above 1 uses the observed curvature. With the expected one, the step would overshoot.
    step = (ratio - 1.0) / (1.0 + max(ratio, 1.0) * spread)
    inverse = 1.0 / (1.0 + spread)
    for i in range(FEATURES):
        model.weights[i] += step * gain[i]
        for j in range(FEATURES):
            covariance[i, j] = (1.0 - drift) * (covariance[i, j] - gain[i] * gain[j] * inverse)
        covariance[i, i] += drift * prior_variance
