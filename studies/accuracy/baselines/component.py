"""A multiplicative component GARCH for 5-minute bars, after Engle and Sokalska.

variance = the day's level * the factor of the local time of day * a GARCH(1, 1) of the rest
"""

import numpy as np
import pandas as pd
from arch import arch_model

from studies.accuracy.baselines.averages import calibrated, past_average
from studies.accuracy.data import Market
from voltrack.kernels.limits import HOUR
from voltrack.kernels.numeric.jit import Floats, Ints

FIRST_DAY = 101  # the GARCH is fitted once, on the days before this
_SETTLING_DAYS = 21  # which that fit leaves out
_LEVEL = ((0.3, 1.0), (0.3, 0.3), (0.4, 0.05))  # the weight and the daily rate of each average
_VISITS = 250
_PRIOR_VISITS = 3
_LARGEST_SHARE = 5.0
_LARGEST_SQUARE = 100.0
NIGHT = -1  # the slot of a return that spans more than four hours


def daily_levels(realised: Floats) -> Floats:
    """Each day's variance, from a blend of averages of earlier days' realised volatility."""
    volatility = np.sqrt(np.maximum(realised, 1e-12))
    return sum(weight * past_average(volatility, rate) for weight, rate in _LEVEL) ** 2


def local_slots(times: Ints, zone: str) -> Ints:
    clock = pd.DatetimeIndex(times.astype("datetime64[us]"), tz="UTC").tz_convert(zone)
    slots = np.array((60 * clock.hour + clock.minute) // 5)
    slots[1:][np.diff(times) > 4 * HOUR] = NIGHT
    return slots


def slot_factors(shares: Floats, slots: Ints, prior: float) -> Floats:
    """The mean share of the slot's last 250 visits, and of three more that had the `prior`."""
    factors = np.empty(len(shares))
    for slot in np.unique(slots):
        rows = np.flatnonzero(slots == slot)
        totals = np.cumulative_sum(shares[rows], include_initial=True)
        visit = np.arange(len(rows))
        counted = np.minimum(visit, _VISITS)
        recent = totals[visit] - totals[visit - counted]
        factors[rows] = (recent + _PRIOR_VISITS * prior) / (counted + _PRIOR_VISITS)
    return factors


def _garch(z: Floats, fitted_on: slice) -> Floats:
    fit = arch_model(z[fitted_on], mean="Zero", rescale=False).fit(disp="off")
    (omega, alpha, beta) = fit.params
    h = 1.0
    variances = []
    for square in np.minimum(z * z, _LARGEST_SQUARE).tolist():
        variances.append(h)
        h = omega + alpha * square + beta * h
    return np.array(variances)


def component_garch(market: Market) -> Floats:
    """Forecasts before `FIRST_DAY` have seen later returns, and must not be scored."""
    returns = market.bars.returns
    settled, first = market.days.searchsorted([_SETTLING_DAYS, FIRST_DAY])
    levels = daily_levels(market.daily_sums(returns**2))[market.days]
    shares = np.minimum(returns**2 / levels, _LARGEST_SHARE)
    slots = local_slots(market.bars.times, market.zone)
    pattern = levels * slot_factors(shares, slots, shares[:first].mean())
    rest = _garch(returns / np.sqrt(pattern), slice(settled, first))
    return calibrated(pattern * rest, returns, 1 / 3000)
