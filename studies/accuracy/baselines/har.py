"""Corsi's heterogeneous autoregression (HAR) in logs, on realised variances or on ranges."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from studies.accuracy.baselines.averages import calibrated, past_average
from voltrack.kernels.numeric.jit import Floats

FIRST_FIT = 250  # days
_SPANS = (1, 5, 22)
_WINDOW = 1000
_REFIT_EVERY = 5
_TINY = 1e-12  # stands for a variance of zero, which has no log


def log_har(variances: Floats, first_fit: int = FIRST_FIT) -> Floats:
    """log v[t] = b0 + b1 log v[t - 1] + b2 log(mean of the last 5) + b3 log(mean of the last 22).

    It is fitted by least squares. The mean of exp(residual) turns the forecast of a log into that
    of a variance. Until the first fit, the forecast is an exponential average.
    """
    variances = np.maximum(variances, _TINY)
    month = max(_SPANS)
    before = sliding_window_view(variances[:-1], month)
    regressors = np.ones((len(variances), 1 + len(_SPANS)))  # row t is known before day t
    for column, span in enumerate(_SPANS, 1):
        regressors[month:, column] = np.log(before[:, -span:].mean(axis=1))
    logs = np.log(variances)
    forecasts = past_average(variances, 0.1)
    for day in range(first_fit, len(variances), _REFIT_EVERY):
        seen = slice(max(day - _WINDOW, month), day)
        coming = slice(day, day + _REFIT_EVERY)
        slopes, *_ = np.linalg.lstsq(regressors[seen], logs[seen])
        smearing = np.exp(logs[seen] - regressors[seen] @ slopes).mean()
        forecasts[coming] = smearing * np.exp(regressors[coming] @ slopes)
    return forecasts


def bar_variances(returns: Floats, ranges: Floats) -> Floats:
    """The night's squared return, plus Garman and Klass's variance from the open to the close."""
    night, high, low = ranges.T
    return night**2 + (high - low) ** 2 / 2 - (np.log(4.0) - 1.0) * (returns - night) ** 2


def range_har(returns: Floats, ranges: Floats) -> Floats:
    """The HAR of bars' variances, scaled to the squared returns.

    A flat bar would rule a fit in logs, so each counts as at least 2% of the usual variance.
    """
    measured = np.maximum(bar_variances(returns, ranges), _TINY)
    floored = np.maximum(measured, 0.02 * past_average(measured, 0.01))
    return calibrated(log_har(floored), returns, 1 / 500)
