"""Panels of prices, read as log returns on common rows."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from studies.accuracy.data import Series, in_days
from studies.accuracy.scoring import FIRST
from voltrack.kernels.limits import DAY, HOUR
from voltrack.kernels.numeric.jit import Floats, Ints

_FEWEST_PRICES = 500  # of a daily symbol, in the warm-up
_LAST_DAYS = 20  # in which a daily symbol must still have a price
_SATURDAY = 5


class Panel(NamedTuple):
    """A row for each time, and a column for each symbol."""

    name: str
    symbols: list[str]
    times: Ints  # in microseconds
    returns: Floats  # NaN where a symbol has no price. Its next return spans that row too.
    days: Ints  # the number of each row's trading day

    def filled(self) -> Floats:
        """The returns with 0 for a missing one, as the baselines and the gains need them."""
        return np.nan_to_num(self.returns)

    def first_rows(self) -> Ints:
        """The position of each day's first row."""
        return np.flatnonzero(np.diff(self.days, prepend=-1))

    def by_day(self) -> Floats:
        return np.add.reduceat(self.filled(), self.first_rows())


def _from_prices(path: Path, prices: pd.DataFrame, times: pd.DatetimeIndex) -> Panel:
    logs = np.log(prices)
    returns = (logs - logs.ffill().shift()).to_numpy()[1:]
    name = path.name.partition(".")[0]
    return Panel(name, list(prices), times.as_unit("us").asi8[1:], returns, np.arange(len(returns)))


def read_daily(path: Path) -> Panel:
    """Symbols that list too late to fit a baseline, or that end early, are left out."""
    prices = pd.read_csv(path, index_col="ts")
    is_early = prices.head(FIRST).count() >= _FEWEST_PRICES
    is_alive = prices.tail(_LAST_DAYS).count() > 0
    return _from_prices(path, prices.loc[:, is_early & is_alive], pd.to_datetime(prices.index))


def read_intraday(path: Path, cut_hour: int) -> Panel:
    """Symbols with no price in the first tenth of the rows are left out."""
    prices = pd.read_csv(path, index_col="ts")
    is_early = prices.head(len(prices) // 10).count() > 0
    panel = _from_prices(path, prices.loc[:, is_early], pd.to_datetime(prices.index, unit="s"))
    return in_trading_days(panel, cut_hour)


def in_trading_days(panel: Panel, cut_hour: int) -> Panel:
    """Group the rows into days that end at `cut_hour` UTC.

    A weekend joins the Monday, unless every symbol trades at weekends.
    """
    market = in_days(Series(panel.name, panel.returns, panel.times), "UTC", cut_hour)
    last_times = panel.times[market.last_bars()]
    starts = (last_times - cut_hour * HOUR - 1) // DAY * DAY + cut_hour * HOUR
    is_kept = pd.to_datetime(starts + DAY // 2, unit="us").day_of_week < _SATURDAY
    weekends = market.bars.returns[~is_kept[market.days]]
    if np.isfinite(weekends).any(axis=0).all():
        is_kept[:] = True
    days = (np.cumsum(is_kept) - is_kept)[market.days]
    rows = slice(np.count_nonzero(days < is_kept.sum()))
    return panel._replace(times=panel.times[rows], returns=panel.returns[rows], days=days[rows])


def daily(folder: Path) -> list[Panel]:
    if not (paths := sorted(folder.glob("daily/*.csv.gz"))):
        raise FileNotFoundError(f"there is no panel in {folder / 'daily'}")
    return [read_daily(path) for path in paths]


def intraday(folder: Path) -> list[Panel]:
    cuts = pd.read_csv(folder / "cuts.csv", index_col="panel")["cut_hour"].sort_index()
    return [read_intraday(folder / f"intraday/{name}.csv.gz", cut) for name, cut in cuts.items()]
