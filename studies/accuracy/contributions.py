"""What each part of the tracker contributes: the rise in loss when it is left out."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from studies.accuracy import intraday, switches, tracking
from studies.accuracy.data import Market, Series
from studies.accuracy.scoring import SIGNIFICANCE, Difference, compare
from studies.accuracy.tracking import Switch
from studies.tables import table
from voltrack.kernels.numeric.jit import Floats

_HEADER = (
    "Left out",
    "Median",
    "Mean without both extremes",
    "Largest",
    "Smallest",
    "Helps†, harms†",
)


def _rows(
    parts: Mapping[str, Switch],
    cases: Mapping[str, Any],
    forecast: Callable[[Any, Switch | None], Floats],
    judge: Callable[[Any, Floats, Floats], Difference],
) -> Iterator[tuple[str, ...]]:
    names = list(cases)
    whole = {name: forecast(case, None) for name, case in cases.items()}
    for part, switch in parts.items():
        rises = [judge(case, forecast(case, switch), whole[name]) for name, case in cases.items()]
        rise, p = np.array(rises).T
        clear = rise[p < SIGNIFICANCE]
        yield (
            part,
            f"{np.median(rise):+.4f}",
            f"{np.sort(rise)[1:-1].mean():+.4f}",
            f"{rise.max():+.3f} ({names[rise.argmax()]})",
            f"{rise.min():+.3f} ({names[rise.argmin()]})",
            f"{(clear > 0.0).sum()}, {(clear < 0.0).sum()}",
        )


def _compare_returns(series: Series, ours: Floats, theirs: Floats) -> Difference:
    return compare(series.returns**2, ours, theirs)


def _bars(market: Market, switch: Switch | None) -> Floats:
    return tracking.forecasts(market.bars.closes_only(), switch)


def _days(market: Market, switch: Switch | None) -> Floats:
    _, after = tracking.with_figures(market.bars.closes_only(), switch)
    return intraday.day_forecasts(market, after["daily_variance"])


def show(series: list[Series], markets: list[Market], dailies: list[Series]) -> None:
    closes = {one.name: one.closes_only() for one in series}
    days = {one.name: one.closes_only() for one in dailies}
    bars = {market.bars.name: market for market in markets}
    for title, rows in {
        "The mix": _rows(switches.MIXTURE, closes, tracking.forecasts, _compare_returns),
        "Daily closes": _rows(switches.CALENDAR, days, tracking.forecasts, _compare_returns),
        "The next bar": _rows(switches.BAR, bars, _bars, intraday.compare_bars),
        "The next day": _rows(switches.DAY, bars, _days, intraday.compare_days),
    }.items():
        table(title, _HEADER, rows)
