"""The forecasts from daily bars, worked out from those that the closes alone give."""

import numpy as np

from tests.naive.regression import Regression, log_variance_ratio


def garman_klass(r, opening, high, low):
    return np.sqrt(opening**2 / 4 + (high - low) ** 2 / 2 - (np.log(4) - 1) * (r - opening) ** 2)


def corrected(plain, returns, sizes):
    """All start after warm-up, and hold no shock. A size is NaN where there is no range."""
    model = Regression([0, 0.05, 0.15, 0, 0.05, 0], 0.005, 2e-7)
    out = [plain[0]]
    mean = ranged_mean = ranged_size = np.sqrt(2 / np.pi)
    averages = np.full(4, mean * np.sqrt(plain[0]))
    x = np.zeros(6)
    direction = coverage = ranged = 0
    for t, (r, size) in enumerate(zip(returns[:-1], sizes, strict=False)):
        model.learn(x, min(r * r / out[-1], 100))
        deviation = np.sqrt(plain[t])
        z = np.clip(r / deviation, -5, 5)
        mean += max(1 / (t + 21), 0.002) * (abs(z) - mean)
        coverage += 0.05 * (np.isfinite(size) - coverage)
        if np.isfinite(size):
            ranged = ranged + 1
            size = min(size / deviation, 5)
            ranged_mean += max(1 / (ranged + 5), 0.01) * (abs(z) - ranged_mean)
            ranged_size += max(1 / (ranged + 5), 0.01) * (size - ranged_size)
            size = min(size * ranged_mean / ranged_size, 5)
        else:
            size = abs(z)
        rates = np.maximum([0.3, 0.05, 0.005, 0.0005], 1 / (t + 21))
        averages += rates * (size * deviation - averages)
        direction += 0.2 * (z - direction)
        ratios = log_variance_ratio(averages, mean * np.sqrt(plain[t + 1]))
        x = coverage * np.array([1, *ratios, direction])
        weights = model.weights + coverage * np.array([0, 0.3, 0.1, 0, 0, 0])
        out.append(plain[t + 1] * np.exp(weights @ x))
    return np.array(out)
