"""The next day, from daily bars: against the tracker on closes alone, and a HAR on ranges."""

from typing import NamedTuple

from studies.accuracy.baselines.har import range_har
from studies.accuracy.data import Series
from studies.accuracy.markdown import score_table
from studies.accuracy.scoring import Difference, compare
from studies.accuracy.tracking import forecasts


class Scores(NamedTuple):
    vs_closes: Difference
    vs_range_har: Difference


def score(bars: Series) -> Scores:
    squares = bars.returns**2
    ours = forecasts(bars)
    return Scores(
        compare(squares, ours, forecasts(bars.closes_only())),
        compare(squares, ours, range_har(bars.returns, bars.ranges)),
    )


def show(title: str, series: list[Series]) -> None:
    header = ("Against closes alone", "Against range HAR")
    score_table(title, header, {bars.name: score(bars) for bars in series})
