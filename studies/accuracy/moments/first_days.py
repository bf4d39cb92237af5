"""The one-day VaR in a symbol's first days of intraday bars, with and without daily history.

A new tracker starts on each of many days. Each is compared with the *steady* tracker, which has
had all the market's bars.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from studies.accuracy import tracking
from studies.accuracy.data import Market, Series
from studies.accuracy.moments import LEVEL
from studies.accuracy.scoring import Coverage

FIRST_START = 250  # days that the steady tracker has had before any other tracker starts
_LIMIT = "daily_value_at_risk_1pct"
_FAR = 1.5  # a VaR is far from the steady one if it differs by more than this factor


def feed(market: Market, start: int, days: int, has_history: bool) -> Series:
    """The bars of `days` days from day number `start`. The history is the earlier daily returns."""
    bars = market.bars
    is_live = (market.days >= start) & (market.days < start + days)
    history = slice(start if has_history else 0)
    daily_returns = market.daily_sums(bars.returns)[history]
    daily_times = bars.times[market.last_bars()][history]
    return Series(
        bars.name,
        np.concatenate([daily_returns, bars.returns[is_live]]),
        np.concatenate([daily_times, bars.times[is_live]]),
    )


def _starts(market: Market, days: int, has_history: bool) -> Iterator[pd.DataFrame]:
    last_bars = market.last_bars()
    losses = -market.daily_sums(market.bars.returns)
    _, steady = tracking.with_figures(market.bars.closes_only())
    for start in range(FIRST_START, len(last_bars) - days, days):
        _, after = tracking.with_figures(feed(market, start, days, has_history))
        live_days = np.arange(start, start + days)
        history_length = start if has_history else 0
        closes = history_length + last_bars[live_days] - last_bars[start - 1] - 1
        earlier_alarms = after["changes"][start - 1] if has_history else 0
        yield pd.DataFrame(
            {
                "age": live_days - start + 1,
                "limit": after[_LIMIT][closes],
                "steady_limit": steady[_LIMIT][last_bars[live_days]],
                "next_loss": losses[live_days + 1],
                "has_alarmed": after["changes"][closes] > earlier_alarms,
            }
        )


def closes_of(markets: list[Market], days: int, has_history: bool) -> pd.DataFrame:
    """Start a tracker every `days` days. Returns a row for each close in its first `days` days.

    `age` counts those days from 1. `limit` is NaN if the tracker had no one-day VaR yet.
    """
    starts = [start for market in markets for start in _starts(market, days, has_history)]
    if not starts:
        raise ValueError(f"no market has more than {FIRST_START + days} days")
    return pd.concat(starts, ignore_index=True)


def breaches(closes: pd.DataFrame, limit: str = "limit") -> Coverage:
    """The breaches of the column `limit`, on the days for which both trackers had a VaR."""
    scored = closes.dropna()
    return Coverage(int((scored["next_loss"] > scored[limit]).sum()), len(scored), LEVEL)


def median_ratios(closes: pd.DataFrame) -> pd.Series:
    """Returns the median of the VaR over the steady VaR, for each age."""
    return (closes["limit"] / closes["steady_limit"]).groupby(closes["age"]).median()


def share_far_off(closes: pd.DataFrame) -> float:
    """Returns the share of closes whose VaR is missing, or is far from the steady VaR."""
    ratios = closes["limit"] / closes["steady_limit"]
    return float(1.0 - ratios.between(1.0 / _FAR, _FAR).mean())


def share_alarmed(closes: pd.DataFrame) -> float:
    """Returns the share of starts in which the bars raised a change alarm."""
    return float(closes["has_alarmed"][closes["age"] == closes["age"].max()].mean())
