"""Value at risk and expected shortfall of a day's return, and the backtest of whole days.

Days are few, so the quantiles of their standardised returns are blended with those of a logistic
distribution, whose tails are about as heavy as a usual market's. They are also widened while the
forecast of the variance rests on few days.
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
_YOUNG_DAYS = 5.0  # the widening halves in so many days
_YOUNG_WIDENING = 0.25

# A day's figures, as they were published at the last tick before that day.
_PUBLISHED = [
    ("variance", "<f8"),  # 0 if there was no forecast
    ("limits", "<f8", len(LEVELS)),  # the VaR
    ("short_limits", "<f8", len(LEVELS)),
]
DAILY_RISK = np.dtype(
    [
        # The day under way.
        *_PUBLISHED,
        ("total", "<f8"),  # its return so far
        ("extra", "<f8"),  # the variance of the missed days that this return also spans
        ("coming", _PUBLISHED),  # the same figures for the next day, while the days change
        # The backtest: the days that had a forecast, and the sums over them.
        ("ewma", "<f8"),  # RiskMetrics' forecast from the days' returns, for comparison
        ("scored", "<i8"),
        ("loss", "<f8"),
        ("ewma_loss", "<f8"),
        ("breaches", "<i8", len(LEVELS)),
        ("short_scored", "<i8"),  # fewer than `scored`, if the state began in an older format
        ("short_breaches", "<i8", len(LEVELS)),
        # Of a day of variance 1, as of the last `refresh`.
        ("value_at_risk", "<f8", len(LEVELS)),
        ("expected_shortfall", "<f8", len(LEVELS)),
        ("short_value_at_risk", "<f8", len(LEVELS)),
        ("short_expected_shortfall", "<f8", len(LEVELS)),
        ("tail", TAIL),
        ("short_tail", TAIL),
        ("learned", "<i8"),  # standardised returns. Number t is at t % DAYS
        ("standardised", "<f4", DAYS),
    ]
)


@inner
def _blended(ordered: Floats, count: int, level: float) -> tuple[float, float]:
    quantile = _LOGISTIC_SCALE * math.log((1.0 - level) / level)
    mean = -_LOGISTIC_SCALE * (math.log(level) + (1.0 - level) / level * math.log1p(-level))
    trust = count / (count + _PRIOR_DAYS)
    widening = 1.0 + _YOUNG_WIDENING * _YOUNG_DAYS / (count + _YOUNG_DAYS) * (1.0 - trust)
    return (
        widening * (quantile + trust * (tail.loss_quantile(ordered, count, level) - quantile)),
        widening * (mean + trust * (tail.mean_loss(ordered, count, level) - mean)),
    )


@kernel_with_gil
def risk(ordered: Floats, count: int, level: float) -> tuple[float, float]:
    """Value at risk and expected shortfall of a day of variance 1."""
    return _blended(ordered, count, level)


@inner
def refresh(part: Record) -> None:
    """Work out the risk of a day of variance 1 from the tails."""
    count = part.tail.count
    for i in range(len(LEVELS)):
        part.value_at_risk[i], part.expected_shortfall[i] = _blended(
            part.tail.lowest, count, LEVELS[i]
        )
        part.short_value_at_risk[i], part.short_expected_shortfall[i] = _blended(
            part.short_tail.lowest, count, LEVELS[i]
        )


@inlined
def start_day(part: Record) -> None:
    """Start the day that the figures in `coming` were published for."""
    part.total = 0.0
    part.extra = 0.0
    part.variance = part.coming.variance
    for i in range(len(LEVELS)):
        part.limits[i] = part.coming.limits[i]
        part.short_limits[i] = part.coming.short_limits[i]


@inner
def score(part: Record, r: float) -> None:
    """Count a day's return against what was published for that day."""
    ewma = max(part.ewma, MIN_VARIANCE)
    part.scored += 1
    part.short_scored += 1
    part.loss += math.log(part.variance) + min(r * r / part.variance, 1e100)
    part.ewma_loss += math.log(ewma) + min(r * r / ewma, 1e100)
    for i in range(len(LEVELS)):
        part.breaches[i] += -r > part.limits[i]
        part.short_breaches[i] += r > part.short_limits[i]


@inner
def end_day(part: Record) -> None:
    """Score the day under way, and add it to the tails. It must have had a forecast."""
    r = part.total
    score(part, r)
    part.ewma += (1.0 - RISKMETRICS) * (r * r - part.ewma)
    z = tail.standardise(r, part.variance + max(part.extra, 0.0))
    tail.replace(part.tail, part.short_tail, part.standardised, part.learned % DAYS, z)
    part.learned += 1
