"""The next return, from closes alone: against EWMA, GARCH and GJR, with the coverage of VaR."""

from collections.abc import Callable
from functools import partial

from studies.accuracy import tracking
from studies.accuracy.baselines.averages import ewma
from studies.accuracy.baselines.garch import refitted
from studies.accuracy.data import Series
from studies.accuracy.markdown import score_table
from studies.accuracy.scoring import FIRST, Coverage, Difference, compare, coverage
from voltrack.kernels.numeric.jit import Floats

BASELINES: dict[str, Callable[[Floats], Floats]] = {
    "ewma": ewma,
    "garch": partial(refitted, first=FIRST, window=1000),
    "gjr_t": partial(refitted, first=FIRST, window=1000, o=1, dist="t"),
    "gjr_long": partial(refitted, first=FIRST, window=2500, o=1),
}
_PERCENTS = (1, 5)


def ours(series: Series) -> tuple[Floats, list[Coverage]]:
    """The tracker's forecasts, and the coverage of its 1% and its 5% VaR."""
    variances, after = tracking.with_figures(series.closes_only())
    return variances, [
        coverage(series.returns, after[f"value_at_risk_{percent}pct"], percent / 100)
        for percent in _PERCENTS
    ]


def score(series: Series) -> list[Difference | Coverage]:
    (variances, coverages) = ours(series)
    returns = series.returns
    return [*(compare(returns**2, variances, b(returns)) for b in BASELINES.values()), *coverages]


def show(title: str, series: list[Series]) -> None:
    header = (*BASELINES, *(f"{percent}% VaR (p)" for percent in _PERCENTS))
    score_table(title, header, {one.name: score(one) for one in series})
