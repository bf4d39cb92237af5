"""The series that are scored: from a folder, or from the `arch` package."""

import csv
import importlib
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file
from voltrack.kernels.ensemble.tracker import NO_RANGES
from voltrack.kernels.limits import DAY, HOUR
from voltrack.kernels.numeric.jit import Floats, Ints

_SHIPPED = {"sp500": "Close", "nasdaq": "Close", "wti": "DCOILWTICO", "vix": "vix"}
_STUB = 0.25  # of the median day's returns


class Series(NamedTuple):
    """Decimal log returns, with their times in microseconds."""

    name: str
    returns: Floats
    times: Ints
    ranges: Floats = NO_RANGES  # each return's open, high and low, from the close before

    def closes_only(self) -> Self:
        return self._replace(ranges=NO_RANGES)


class Market(NamedTuple):
    """Intraday bars, with what the baselines and the scoring know and the tracker is not told."""

    bars: Series
    zone: str
    days: Ints  # the number of each return's trading day

    def daily_sums(self, values: Floats) -> Floats:
        return np.bincount(self.days, values)

    def last_bars(self) -> Ints:
        """The position of each day's last return."""
        return np.cumsum(np.bincount(self.days)) - 1

    def last_days(self, count: int) -> Self:
        """The last `count` days, or all days if there are fewer. They are numbered from 0."""
        first_day = max(int(self.days[-1]) + 1 - count, 0)
        kept = slice(self.days.searchsorted(first_day), None)
        bars = self.bars
        part = Series(bars.name, bars.returns[kept], bars.times[kept], bars.ranges[kept])
        return self._replace(bars=part, days=self.days[kept] - first_day)


def from_prices(name: str, times: Ints, closes: Floats, *open_high_low: Floats) -> Series:
    series = Series(name, np.diff(np.log(closes)), times[1:])
    if not open_high_low:
        return series
    ranges = np.log(np.column_stack(open_high_low)[1:] / closes[:-1, None])
    return series._replace(ranges=ranges)


def read(path: Path) -> Series:
    """A file of prices, of bars, or of returns in percent."""
    name = path.name.partition(".")[0]
    ticks = read_file(str(path), FileFormat()).ticks
    times = np.array(ticks.times)
    if not ticks.is_price[0]:
        return Series(name, ticks.values / 100, times)
    bars = [] if ticks.ranges is None else [ticks.ranges[k] for k in ("open", "high", "low")]
    return from_prices(name, times, ticks.values, *bars)


def folder_of(folder: Path) -> list[Series]:
    if not (paths := sorted(folder.glob("*.csv"))):
        raise FileNotFoundError(f"there is no CSV file in {folder}")
    return [read(path) for path in paths]


def in_days(bars: Series, zone: str, cut_hour: int) -> Market:
    """Group the bars into days that end at `cut_hour` UTC.

    A day with very few bars joins the next day. If it is the last day, it is dropped.
    """
    dates = (bars.times - cut_hour * HOUR - 1) // DAY  # a bar bears the time of its end
    counts = np.unique_counts(dates).counts
    is_whole = counts >= _STUB * np.median(counts)
    days = np.repeat(np.cumsum(is_whole) - is_whole, counts)
    n = np.count_nonzero(days < is_whole.sum())
    kept = Series(bars.name, bars.returns[:n], bars.times[:n], bars.ranges[:n])
    return Market(kept, zone, days[:n])


def markets(folder: Path) -> list[Market]:
    with (folder / "zones.csv").open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["series"])
    return [
        in_days(
            read(folder / f"intraday/{row['series']}.csv.gz"), row["zone"], int(row["cut_hour"])
        )
        for row in rows
    ]


def shipped_with_arch() -> list[Series]:
    series = []
    for name, close in _SHIPPED.items():
        frame = importlib.import_module(f"arch.data.{name}").load().dropna()
        columns = [close, *(column for column in ("Open", "High", "Low") if column in frame)]
        times = frame.index.to_numpy().astype("datetime64[us]").astype(np.int64)
        series.append(from_prices(name, times, *frame[columns].to_numpy(float).T))
    return series
