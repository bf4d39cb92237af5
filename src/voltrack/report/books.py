"""Everything that the report says about some books, as data and as JSON."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from voltrack.batch.book_output import date_text, last_date_of, warnings_of
from voltrack.batch.books import BookHistory, histories
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.io import epochs
from voltrack.io.files.reader import FileContents
from voltrack.kernels.numeric.jit import Floats
from voltrack.offline.coverage import christoffersen, kupiec, rate_after_breach
from voltrack.portfolio.backtest import LEVEL
from voltrack.portfolio.books import Book
from voltrack.portfolio.risk import correlation
from voltrack.report.summary import VERSION


class BookFinding(NamedTuple):
    """The results for one book."""

    history: BookHistory
    warnings: list[str]
    correlation: Floats  # the next day's, in the order of `history.latest.values`

    def backtest(self) -> dict[str, Any]:
        """The tests of the breaches. A figure is NaN if there are too few days or breaches."""
        is_breach = np.array([score.is_breach for score in self.history.scores], bool)
        days = len(is_breach)
        breaches = self.history.breaches
        return {
            "days": days,
            "level": LEVEL,
            "breaches": breaches,
            "rate": breaches / days if days else math.nan,
            "pvalue": kupiec(breaches, days, LEVEL) if days else math.nan,
            "rate_after_breach": rate_after_breach(is_breach),
            "independence_pvalue": christoffersen(is_breach),
        }


class BookFindings(NamedTuple):
    """What the report says about a file of prices and a file of portfolios."""

    description: str
    warnings: list[str]
    books: list[BookFinding]


def _correlation(history: BookHistory, engine: Engine) -> Floats:
    if not history.latest.values:
        return np.zeros((0, 0))
    _, marginals = engine.marginals(list(history.latest.values))
    return correlation(marginals)


def analyse_books(
    books: Sequence[Book],
    contents: FileContents,
    settings: ModelSettings,
    tell: Callable[[str], object],
    on_ticks: Callable[[int], object],
) -> BookFindings:
    """`contents` must have only the ticks that `held_ticks` returns."""
    findings = BookFindings(contents.description, list(contents.warnings), [])

    def warn(line: str) -> None:
        findings.warnings.append(line)
        tell(line)

    found, engine = histories(books, contents.ticks, settings, warn, on_ticks)
    last_date = last_date_of(found)
    for history in found:
        warnings = list(warnings_of(history, last_date))
        findings.books.append(BookFinding(history, warnings, _correlation(history, engine)))
    return findings


def _as_data(finding: BookFinding) -> dict[str, Any]:
    history = finding.history
    latest = history.latest
    (ts,) = epochs.to_text(np.array([latest.time]))
    breaches = [
        score._asdict() | {"date": date_text(score.date)}
        for score in history.scores
        if score.is_breach
    ]
    return {
        **(history.figures[-1] if history.figures else {}),
        "ts": ts,
        "missing": latest.missing,
        "young": latest.young,
        "stale": latest.stale,
        "values": latest.values,
        "contributions": {} if latest.risk is None else latest.risk.contributions,
        "correlation": {"symbols": list(latest.values), "matrix": finding.correlation},
        "backtest": finding.backtest() | {"breached_days": breaches},
        "warnings": finding.warnings,
    }


def books_to_json(findings: BookFindings) -> bytes:
    report = {
        "version": VERSION,
        "read": findings.description,
        "warnings": findings.warnings,
        "portfolios": {finding.history.book.name: _as_data(finding) for finding in findings.books},
    }
    return msgspec.json.encode(report, enc_hook=lambda array: array.tolist()) + b"\n"
