"""On daily closes: the variance after holidays and at weekends, and a short position's VaR."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from studies.accuracy import tracking
from studies.accuracy.data import Series
from studies.accuracy.moments import LEVEL
from studies.accuracy.scoring import Coverage, coverage
from studies.accuracy.tracking import Switch
from voltrack.kernels.limits import DAY
from voltrack.kernels.numeric.jit import Ints

USUAL = "A usual weekday"
HOLIDAY = "After a holiday of one weekday"
LONGER = "After a longer holiday"
WEEKEND = "A Saturday or a Sunday"
_FIRST = 500  # the first return whose variance is scored
_LARGEST_RATIO = 50.0  # so that one crash does not decide a mean


def kinds_of_day(times: Ints) -> NDArray[np.str_]:
    """Returns the kind of day of each time but the first."""
    dates = (times // DAY).astype("datetime64[D]")
    missed = np.busday_count(dates[:-1] + 1, dates[1:])
    is_weekend = ~np.is_busday(dates[1:])
    return np.select([is_weekend, missed == 1, missed > 1], [WEEKEND, HOLIDAY, LONGER], USUAL)


def variance_ratios(series: list[Series], switch: Switch | None = None) -> pd.DataFrame:
    """Returns the `mean` and the `count` of return² / forecast variance, for each kind of day."""
    parts = []
    for one in series:
        variances = tracking.forecasts(one.closes_only(), switch)
        capped = np.minimum(one.returns[_FIRST:] ** 2 / variances[_FIRST:], _LARGEST_RATIO)
        parts.append(pd.Series(capped, kinds_of_day(one.times[_FIRST - 1 :])))
    by_kind = pd.concat(parts).groupby(level=0).agg(["mean", "count"])
    return by_kind.filter([USUAL, HOLIDAY, LONGER, WEEKEND], axis="index")


def short_coverage(series: Series) -> Coverage:
    """The breaches of a short position's one-day VaR. That position loses what the price gains."""
    _, after = tracking.with_figures(series.closes_only())
    return coverage(-series.returns, after["daily_short_value_at_risk_1pct"], LEVEL)
