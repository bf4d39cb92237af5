"""The table of all the moments."""

from collections.abc import Iterator

from studies.accuracy.data import Market, Series
from studies.accuracy.markdown import counted
from studies.accuracy.moments import daily_closes, first_days, nights
from studies.accuracy.scoring import SIGNIFICANCE, pooled
from studies.tables import table

_CLOSES = 750  # of each intraday series, so that the longest series do not outweigh the others
_DAYS_AFTER_HISTORY = 5
_YOUNG_DAYS = 20

Rows = Iterator[tuple[str, str]]


def _after_history(markets: list[Market]) -> Rows:
    closes = first_days.closes_of(markets, _DAYS_AFTER_HISTORY, has_history=True)
    ratios = first_days.median_ratios(closes)
    yield "Breaches", counted(first_days.breaches(closes))
    yield "The steady tracker's breaches", counted(first_days.breaches(closes, "steady_limit"))
    yield "Median ratio to the steady VaR", f"{ratios.min():.2f} to {ratios.max():.2f}"
    yield "Days far from the steady VaR", f"{first_days.share_far_off(closes):.1%}"
    yield "Starts with a change alarm", f"{first_days.share_alarmed(closes):.1%}"


def _young(markets: list[Market]) -> Rows:
    closes = first_days.closes_of(markets, _YOUNG_DAYS, has_history=False)
    yield "Breaches", counted(first_days.breaches(closes))
    yield "The steady tracker's breaches", counted(first_days.breaches(closes, "steady_limit"))
    yield "Days with no VaR yet", f"{closes['limit'].isna().mean():.1%}"


def _close(markets: list[Market]) -> Rows:
    scores = [nights.score(market) for market in markets]
    by_tracker = sum(score.counted for score in scores)
    seen = sum(score.seen for score in scores)
    yield "Breaches", counted(pooled([score.nights for score in scores]))
    yield "Breaches by any bar: counted, and seen", f"{by_tracker:,} and {seen:,}"


def _calendar(dailies: list[Series]) -> Rows:
    for kind, mean, count in daily_closes.variance_ratios(dailies).itertuples():
        yield kind, f"{mean:.2f} ({count:,} days)"


def _short(dailies: list[Series]) -> Rows:
    coverages = [daily_closes.short_coverage(series) for series in dailies]
    rates = [coverage.rate for coverage in coverages]
    failures = sum(coverage.p < SIGNIFICANCE for coverage in coverages)
    yield "Breaches", counted(pooled(coverages))
    yield "The lowest and the highest series", f"{min(rates):.2%} and {max(rates):.2%}"
    yield "Series that fail Kupiec's test", f"{failures} of {len(coverages)}"


def show(markets: list[Market], dailies: list[Series]) -> None:
    recent = [market.last_days(_CLOSES - 1) for market in markets]
    moments = {
        "Bars after daily closes": _after_history(recent),
        "A young symbol": _young(recent),
        "The close": _close(recent),
        "Holidays and weekends": _calendar(dailies),
        "A short position": _short(dailies),
    }
    rows = (
        ("" if number else moment, *row)
        for moment, measures in moments.items()
        for number, row in enumerate(measures)
    )
    table("The moments", ("Moment", "Measure", "Result"), rows)
