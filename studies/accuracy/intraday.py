"""From 5-minute bars: the next trading day, and the next bar."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from studies.accuracy import tracking
from studies.accuracy.baselines.averages import ewma
from studies.accuracy.baselines.component import FIRST_DAY, component_garch
from studies.accuracy.baselines.har import FIRST_FIT, log_har
from studies.accuracy.data import Market
from studies.accuracy.markdown import pooled_line, score_table
from studies.accuracy.scoring import Coverage, Difference, compare, coverage, loss_ratio
from voltrack.kernels.limits import DAY, HOUR
from voltrack.kernels.numeric.jit import Floats, Ints

_BUSY = 0.8  # of the bars of the fullest hour. Other hours are seen on a different set of days


class Scores(NamedTuple):
    day_vs_har: Difference
    day_vs_ewma: Difference
    hourly_swing: float
    day_coverage: Coverage
    tick: Difference
    tick_ohlc: Difference
    day_ratio: float


def first_bar(market: Market) -> int:
    """The first return that is scored."""
    return int(market.days.searchsorted(FIRST_DAY))


def day_forecasts(market: Market, daily_variances: Floats) -> Floats:
    """Returns each day's forecast, as it stood at the last bar of the day before."""
    return np.append(np.nan, daily_variances[market.last_bars()[:-1]])


def compare_days(market: Market, ours: Floats, theirs: Floats) -> Difference:
    return compare(market.daily_sums(market.bars.returns**2), ours, theirs, FIRST_FIT)


def compare_bars(market: Market, ours: Floats, theirs: Floats) -> Difference:
    return compare(market.bars.returns**2, ours, theirs, first_bar(market))


def hourly_swing(times: Ints, variances: Floats) -> float:
    """Returns the volatility in its highest UTC hour, divided by that in its lowest hour.

    The volatility in an hour is the geometric mean over all the days.
    """
    hours = pd.Series(np.log(variances) / 2).groupby(times % DAY // HOUR)
    means = hours.mean(skipna=False)[hours.size() > _BUSY * hours.size().max()]
    return float(np.exp(np.ptp(means.to_numpy())))


def score(market: Market) -> Scores:
    bars = market.bars
    first = first_bar(market)
    from_closes, after = tracking.with_figures(bars.closes_only())
    days = day_forecasts(market, after["daily_variance"])
    peer = component_garch(market)
    returns = market.daily_sums(bars.returns)
    realised = market.daily_sums(bars.returns**2)
    limits = after["daily_value_at_risk_1pct"][market.last_bars()]
    har = log_har(realised)
    return Scores(
        compare_days(market, days, har),
        compare_days(market, days, ewma(returns)),
        hourly_swing(bars.times[first:], after["daily_variance"][first:]),
        coverage(returns, limits, 0.01, FIRST_FIT),
        compare_bars(market, from_closes, peer),
        compare_bars(market, tracking.forecasts(bars), peer),
        loss_ratio(realised, days, har, FIRST_FIT),
    )


def show(markets: list[Market]) -> None:
    scores = {market.bars.name: score(market) for market in markets}
    day = ("Day: HAR", "Day: EWMA", "Hourly swing", "One-day 1% VaR (p)")
    bar = ("Bar, from closes", "Bar, from OHLC")
    score_table("Intraday bars", (*day, *bar, "Day: ratio to HAR"), scores)
    pooled_line([row.day_coverage for row in scores.values()])
