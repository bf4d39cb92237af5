"""Factors that correct the variance which a portfolio gets from volatilities and correlations.

Each factor is 1 for a portfolio of one symbol, so that it keeps that symbol's own figures. In every
function, `values` are the positions in money, and `amounts` are those times their volatilities.
"""

import math
from typing import NamedTuple

import numpy as np

from voltrack.engine import pool
from voltrack.kernels.ensemble.state import new_state
from voltrack.kernels.limits import DAY, WARM_UP
from voltrack.kernels.numeric.jit import Floats
from voltrack.portfolio.scenarios import Scenarios, weights_of

_MEMORY_OF_FALLS = {0.2: 0.5, 0.04: 0.5}
_EFFECT_OF_FALLS = 0.4
_REFIT_EVERY = 200
_PRIOR_DATES = 60.0  # that no lead between the symbols counts for
_LARGEST_Z = 10.0
SMALLEST_SHARE = 1e-12  # of the variance that the positions would have with no correlations


class PastGains(NamedTuple):
    """What a tracker learns from the gains that today's positions would have made on past dates."""

    variance: float  # of the next day, or NaN
    standardised: Floats  # each gain over its forecast volatility, in rising order


def track_gains(dates: Scenarios, values: Floats) -> PastGains:
    gains = (values * dates.units) @ dates.returns
    if np.count_nonzero(gains) <= WARM_UP:
        return PastGains(math.nan, np.zeros(0))
    state = new_state(_REFIT_EVERY, True)
    variances, _, variance = pool.learn_alone(state, gains, dates.dates * DAY)
    is_scored = (np.arange(len(gains)) >= WARM_UP) & (variances > 0.0)
    standardised = gains[is_scored] / np.sqrt(variances[is_scored])
    return PastGains(variance, np.sort(standardised.clip(-_LARGEST_Z, _LARGEST_Z)))


def hedged_share(scenarios: Scenarios, values: Floats) -> float:
    """The recent variance of the portfolio's gains, over the sum of its positions' variances.

    This uses the plain returns. So it sees a close hedge as such, even if the forecasts of the two
    volatilities differ by a little.
    """
    weights = scenarios.weights
    sizes = values * scenarios.units
    gains = sizes @ scenarios.returns
    apart = float(sizes**2 @ np.einsum("ij,ij,j->i", scenarios.returns, scenarios.returns, weights))
    return max(float(gains**2 @ weights) / apart, SMALLEST_SHARE) if apart > 0.0 else math.nan


def after_falls(dates: Scenarios, amounts: Floats, share: float) -> float:
    """Symbols move together more after they have fallen, and less after they have risen.

    `share` is the portfolio's variance over what it would be with no correlations.
    """
    sizes = np.abs(amounts)
    moves = sizes / sizes.sum() @ dates.standardised
    fall = -weights_of(dates.ages, _MEMORY_OF_FALLS) @ moves
    return math.exp(_EFFECT_OF_FALLS * min(max(fall, -1.0), 1.0) * math.tanh(math.log(share)))


def lead_and_lag(dates: Scenarios, amounts: Floats, days: int) -> float:
    """The factor for several days, in which a market that closes early catches up with the others.

    It compares the correlations of two-day returns with those of one-day returns.
    """
    if days == 1 or len(dates.dates) < 2:
        return 1.0
    rows = dates.standardised
    variances = []
    for returns in (rows, rows[:, 1:] + rows[:, :-1]):
        norms = np.sqrt(np.einsum("ij,ij->i", returns, returns))
        gains = np.divide(amounts, norms, out=np.zeros(len(norms)), where=norms > 0.0) @ returns
        variances.append(gains @ gains + SMALLEST_SHARE * (amounts @ amounts))
    ratio = min(max(variances[1] / variances[0], 0.5), 1.5) if variances[0] else 1.0
    trust = len(dates.dates) / (len(dates.dates) + _PRIOR_DATES)
    return float(1.0 + 2.0 * trust * (ratio - 1.0) * (1.0 - 1.0 / days))
