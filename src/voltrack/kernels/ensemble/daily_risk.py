"""Value at risk and expected shortfall of a day's return, and the backtest of both forecasts.

Days are few, so the quantiles of their standardised returns are blended with those of a logistic
distribution, whose tails are about as heavy as a usual market's.
"""

import math

import numpy as np

from voltrack.kernels.ensemble import tail
from voltrack.kernels.ensemble.tail import LEVELS, TAIL
from voltrack.kernels.limits import MIN_VARIANCE, RISKMETRICS
from voltrack.kernels.numeric.jit import Floats, Record, inlined, inner, kernel_with_gil

DAYS = 500  # of standardised returns
_PRIOR_DAYS = 250.0  # that the logistic distribution counts for
_LOGISTIC_SCALE = math.sqrt(3.0) / math.pi  # which gives it a variance of 1

DAILY_RISK = np.dtype(
    [
        ("variance", "<f8"),  # of the day under way, as forecast at its start; 0 with no forecast
        ("ewma", "<f8"),  # RiskMetrics' forecast from the days' returns, as a yardstick
        ("scored", "<i8"),  # days that had a forecast, and the sums over them
        ("loss", "<f8"),
        ("ewma_loss", "<f8"),
        ("breaches", "<i8", len(LEVELS)),
        ("value_at_risk", "<f8", len(LEVELS)),  # of a day of variance 1
        ("expected_shortfall", "<f8", len(LEVELS)),
        ("tail", TAIL),
        ("standardised", "<f4", DAYS),  # day number t is at t % DAYS
    ]
)


@inlined
def _blended(ordered: Floats, count: int, level: float) -> tuple[float, float]:
    quantile = _LOGISTIC_SCALE * math.log((1.0 - level) / level)
    mean = -_LOGISTIC_SCALE * (math.log(level) + (1.0 - level) / level * math.log1p(-level))
    trust = count / (count + _PRIOR_DAYS)
    return (
        quantile + trust * (tail.loss_quantile(ordered, count, level) - quantile),
        mean + trust * (tail.mean_loss(ordered, count, level) - mean),
    )


@kernel_with_gil
def risk(ordered: Floats, count: int, level: float) -> tuple[float, float]:
    """Value at risk and expected shortfall of a day of variance 1."""
    return _blended(ordered, count, level)


@inner
def learn(part: Record, r: float, realised: float) -> None:
    """Score a whole day's return. The first day has no forecast, and starts the EWMA."""
    if part.variance > 0.0:
        ewma = max(part.ewma, MIN_VARIANCE)
        z = tail.standardise(r, part.variance)
        part.loss += math.log(part.variance) + min(r * r / part.variance, 1e100)
        part.ewma_loss += math.log(ewma) + min(r * r / ewma, 1e100)
        for i in range(len(LEVELS)):
            part.breaches[i] += -z > part.value_at_risk[i]
        tail.replace(part.tail, part.standardised, part.scored % DAYS, z)
        part.scored += 1
        part.ewma += (1.0 - RISKMETRICS) * (r * r - part.ewma)
    else:
        part.ewma = realised
    for i in range(len(LEVELS)):
        both = _blended(part.tail.lowest, part.tail.count, LEVELS[i])
        part.value_at_risk[i], part.expected_shortfall[i] = both
