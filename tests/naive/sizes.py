"""The size of an event's effect on daily returns, by Bayes' rule on a grid."""

import numpy as np

SIZES = np.array([0, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 8, 16, 32])


def mean_size(ratios):
    """After events whose squared returns were these multiples of a usual day's variance."""
    ratios = np.reshape(ratios, (-1, 1))
    losses = 0.5 * (np.log(1 + SIZES) + np.minimum(ratios / (1 + SIZES), 25))
    weights = 0.7 * 0.97 ** np.arange(len(ratios))[::-1]
    return np.average(SIZES, weights=np.exp(-weights @ losses))
