"""A slow, obvious log-linear regression, which inverts its matrices."""

import numpy as np


class Regression:
    def __init__(self, weights, variance, drift):
        self.weights = np.array(weights, float)
        self.drift = drift
        self.prior = self.covariance = variance * np.eye(len(weights))

    def learn(self, x, ratio):
        precision = np.linalg.inv(self.covariance)
        curvature = precision + max(ratio, 1) * np.outer(x, x)
        self.weights = self.weights + np.linalg.solve(curvature, x) * (ratio - 1)
        after = np.linalg.inv(precision + np.outer(x, x))
        self.covariance = (1 - self.drift) * after + self.drift * self.prior


def log_variance_ratio(a, b):
    return 2 * np.log(np.clip(a / b, 0.2, 5))
