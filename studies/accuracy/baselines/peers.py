"""Other packages' forecasts of a covariance matrix.

Returns have a row for each day and a column for each symbol, and none is missing. Each function
returns a matrix for each day from `first` on, made from the days before that day.
"""

from importlib.metadata import version

import numpy as np
import pandas as pd
from river.covariance import LedoitWolfCovariance

from studies.accuracy.cache import on_disk
from voltrack.kernels.numeric.jit import Floats

_FADING = 0.01
# These two are the settings of the example in cvxcovariance's README.
_HALF_LIVES = [(10, 21), (21, 63), (63, 125)]  # of the volatilities, and of the correlations
_BLEND_WINDOW = 10
_PERCENT = 100.0  # returns are passed in percent, far above the packages' absolute tolerances


def ledoit_wolf(returns: Floats, first: int) -> Floats:
    """river's exponentially weighted covariance, shrunk towards a multiple of the identity."""
    model = LedoitWolfCovariance(fading_factor=_FADING)
    symbols = range(returns.shape[1])
    forecasts = []
    for day, row in enumerate(_PERCENT * returns):
        if day >= first:
            entries = model.matrix
            forecasts.append([[entries[min(i, j), max(i, j)] for j in symbols] for i in symbols])
        model.update(dict(enumerate(row)))
    return np.array(forecasts) / _PERCENT**2


def iterated_ewmas(returns: Floats, first: int) -> Floats:
    """cvxcovariance's blend of three iterated EWMAs. The package is in the group `bench`."""
    return _cvxcovariance(returns, first=first, release=version("cvxcovariance"))


@on_disk
def _cvxcovariance(returns: Floats, *, first: int, release: str) -> Floats:
    """`release` is only a part of the cache's key."""
    from cvx.covariance.combination import from_ewmas

    count = returns.shape[1]
    frame = pd.DataFrame(_PERCENT * returns)
    blend = from_ewmas(frame, _HALF_LIVES, min_periods_vola=count, min_periods_cov=3 * count)
    forecasts = []
    # A result bears the day after which it was made.
    for result in blend.solve(window=_BLEND_WINDOW, times=range(first - 1, len(returns) - 1)):
        has_failed = result is None  # the solver did not converge, so the last forecast stands
        forecasts.append(forecasts[-1] if has_failed else result.covariance.to_numpy())
    return np.array(forecasts) / _PERCENT**2
