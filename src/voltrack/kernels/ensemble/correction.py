"""A correction of the members' mix, from bars' ranges and from averages at other rates.

Each tick has a size: from its range if it has one, and otherwise its absolute return. Averages of
the sizes at four rates, and one of the signed returns, are the features of a regression whose
baseline is the mix.
"""

import math

import numpy as np

from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.fitting import regression
from voltrack.kernels.fitting.regression import REGRESSION
from voltrack.kernels.limits import ROUNDING
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner

_RATES = (0.3, 0.05, 0.005, 0.0005)
_DIRECTION_RATE = 0.2
_PRIOR_WEIGHTS = (0.0, 0.05, 0.15, 0.0, 0.05, 0.0)
_RANGE_WEIGHTS = (0.3, 0.1)  # added to those of the two fastest averages, where sizes are ranges
_PRIOR_VARIANCE = 0.005
_DRIFT = 2e-7
_SCALE_RATE = 0.01
_MEAN_RATE = 0.002
_COVERAGE_RATE = 0.05
_LARGEST_SIZE = 5.0  # in forecast standard deviations
_IMPOSSIBLE_SIZE = 10.0
_LARGEST_RATIO = 100.0

CORRECTION = np.dtype(
    [
        ("value", "<f8"),  # what the mix is multiplied by
        ("ticks", "<f8"),
        ("ranged_ticks", "<f8"),
        ("coverage", "<f8"),  # the share of recent ticks that had a range
        # Means over the forecast standard deviation: of all absolute returns, and then of the
        # absolute return and the range's size, where there was a range.
        ("mean_absolute", "<f8"),
        ("ranged_absolute", "<f8"),
        ("ranged_size", "<f8"),
        ("averages", "<f8", len(_RATES)),
        ("direction", "<f8"),
        ("regression", REGRESSION),
    ]
)
REBUILD = Rebuild()  # it corrects the members, which are fitted again


def start(corrections: Records) -> None:
    corrections["value"] = 1.0
    for name in ("mean_absolute", "ranged_absolute", "ranged_size"):
        corrections[name] = math.sqrt(2.0 / math.pi)
    regression.set_prior(corrections["regression"], _PRIOR_WEIGHTS, _PRIOR_VARIANCE)


@inlined
def range_size(r: float, opening: float, high: float, low: float) -> float:
    """Garman and Klass's standard deviation of a bar, with half of its opening gap.

    All four are measured from the close before. It is NaN if the range is missing or impossible,
    or shows nothing beyond the open and the close.
    """
    if math.isnan(opening):
        opening = 0.0
        high = 0.0 if high < 0.0 else high
        low = 0.0 if low > 0.0 else low
    span = high - low
    body = r - opening
    above = high - max(opening, r)
    below = min(opening, r) - low
    slack = ROUNDING * span
    if not (above >= -slack and below >= -slack and above + below > slack):
        return math.nan
    inside = 0.5 * span * span - (2.0 * math.log(2.0) - 1.0) * body * body
    return math.sqrt(inside + 0.25 * opening * opening)


@inner
def learn(part: Record, r: float, size: float, before: float, after: float, always: bool) -> None:
    """Learn a return and the size of its range.

    `before` and `after` are the mix's forecasts before and after this return. Unless `always` is
    set, the correction's strength is the share of recent ticks that had a range.
    """
    deviation = math.sqrt(before)
    z = min(max(r / deviation, -_LARGEST_SIZE), _LARGEST_SIZE)
    size = size / deviation
    has_range = size < _IMPOSSIBLE_SIZE
    if not (always or has_range or part.ranged_ticks):
        part.value = 1.0
        return
    if part.ticks == 0.0:
        for k in range(len(_RATES)):
            part.averages[k] = deviation * part.mean_absolute
    model = part.regression
    ratio = min(r * r / (before * part.value), _LARGEST_RATIO)
    regression.update(model, ratio, _PRIOR_VARIANCE, _DRIFT)

    part.ticks += 1.0
    part.coverage += _COVERAGE_RATE * (has_range - part.coverage)
    part.mean_absolute += max(1.0 / (part.ticks + 20.0), _MEAN_RATE) * (abs(z) - part.mean_absolute)
    if has_range:  # a thin feed understates its ranges, so their scale is learned
        part.ranged_ticks += 1.0
        rate = max(1.0 / (part.ranged_ticks + 5.0), _SCALE_RATE)
        size = min(size, _LARGEST_SIZE)
        part.ranged_absolute += rate * (abs(z) - part.ranged_absolute)
        part.ranged_size += rate * (size - part.ranged_size)
        size = min(size * part.ranged_absolute / part.ranged_size, _LARGEST_SIZE)
    else:
        size = abs(z)
    part.direction += _DIRECTION_RATE * (z - part.direction)

    strength = 1.0 if always else part.coverage
    expected = max(part.mean_absolute, 1e-3) * math.sqrt(after)
    model.features[0] = strength
    model.features[5] = strength * part.direction
    for k in range(len(_RATES)):
        rate = max(1.0 / (part.ticks + 20.0), _RATES[k])
        part.averages[k] += rate * (size * deviation - part.averages[k])
        model.features[1 + k] = 2.0 * strength * regression.log_ratio(part.averages[k], expected)
    ranged = _RANGE_WEIGHTS[0] * model.features[1] + _RANGE_WEIGHTS[1] * model.features[2]
    part.value = regression.multiplier(regression.exponent(model) + part.coverage * ranged)
