"""Scores as tables. A dagger marks a significant difference, and bold a loss or a failed test."""

import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from studies.accuracy.scoring import SIGNIFICANCE, BookCoverage, Coverage, Difference, Ratio, pooled
from studies.tables import table

_FOOT = ("*Median*", "*Won*", "*Won†, lost†*")


def cell(score: Difference | Ratio | Coverage | BookCoverage | float) -> str:
    if isinstance(score, Difference):
        text = f"{score.mean:+.3f}" + "†" * (score.p < SIGNIFICANCE)
        return f"**{text}**" if score.mean > 0.0 else text
    if isinstance(score, Ratio):
        text = f"{score.value:.3f}" + "†" * (score.p < SIGNIFICANCE)
        return f"**{text}**" if score.value > 1.0 else text
    if isinstance(score, BookCoverage):
        return f"{score.rate:.2%} ({score.failures} of {len(score.books)})"
    if isinstance(score, Coverage):
        if score.p < SIGNIFICANCE:
            return f"**{score.rate:.2%} ({score.p:.3f})**"
        return f"{score.rate:.2%} ({score.p:.2f})"
    return f"{score:.2f}"


def _foot(column: Sequence[Any]) -> tuple[str, str, str]:
    if isinstance(column[0], Difference):
        clear = [score.mean for score in column if score.p < SIGNIFICANCE]
        return (
            f"{statistics.median(score.mean for score in column):+.3f}",
            f"{sum(score.mean < 0.0 for score in column)} of {len(column)}",
            f"{sum(mean < 0.0 for mean in clear)}, {sum(mean > 0.0 for mean in clear)}",
        )
    if isinstance(column[0], Ratio):
        _, *wins = _foot([Difference(score.value - 1.0, score.p) for score in column])
        return f"{statistics.median(score.value for score in column):.3f}", *wins
    if isinstance(column[0], Coverage | BookCoverage):
        return f"{statistics.median(score.rate for score in column):.2%}", "", ""
    return cell(statistics.median(column)), "", ""


def score_table(
    title: str, header: Sequence[str], scores: Mapping[str, Sequence[Any]], rows_are: str = "Series"
) -> None:
    """A row for each series, and under them each column's median and wins."""
    rows = [(name, *map(cell, row)) for name, row in scores.items()]
    feet = map(_foot, zip(*scores.values(), strict=True))
    table(title, (rows_are, *header), [*rows, *zip(_FOOT, *feet, strict=True)])


def counted(coverage: Coverage) -> str:
    return f"{coverage.rate:.2%} ({coverage.breaches:,} of {coverage.count:,})"


def pooled_line(coverages: list[Coverage]) -> None:
    total = pooled(coverages)
    print(
        f"\nPooled, the one-day {total.level:.0%} VaR was breached on {total.breaches:,} of "
        f"{total.count:,} days, which is {total.rate:.2%} (p = {total.p:.2f})."
    )
