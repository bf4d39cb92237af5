"""The table of every figure that is published for a book, and the outputs that are made from it.

The columns of `voltrack portfolio`, a book's record in the forecast topic, its Prometheus series
and the manual's tables all come from `BOOK_FIGURES`. A new column goes after every released one.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from prometheus_client.utils import floatToGoString

from voltrack.figures.exposition import escaped, kind_of
from voltrack.figures.figure import Labels, Unit, Variant
from voltrack.figures.rules import by_level
from voltrack.kernels.ensemble.summary import HORIZON
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.limits import NO_TIME, SECOND
from voltrack.portfolio.backtest import LEVEL, Backtest, Score
from voltrack.portfolio.books import BookRisk
from voltrack.portfolio.risk import PortfolioRisk

MOST_CONTRIBUTIONS = 20  # series for one book
CONTRIBUTION_METRIC = "portfolio_contribution"
CONTRIBUTION_HELP = (
    "A position's part of the next day's 1% VaR. Only a book's "
    f"{MOST_CONTRIBUTIONS} largest have a series."
)

_OVER_HORIZON = {"horizon": str(HORIZON), "level": str(LEVEL)}

# It returns a number, or one for each variant. NaN means that the figure does not exist.
Value = Callable[[BookRisk, Backtest], Any]


class BookFigure(NamedTuple):
    """One published figure of a book."""

    name: str | tuple[Variant, ...]  # a figure with several values lists its variants
    metric: str | None  # the name in Prometheus without "voltrack_"
    help: str
    unit: Unit
    value: Value

    @property
    def variants(self) -> tuple[Variant, ...]:
        return (Variant(self.name, {}),) if isinstance(self.name, str) else self.name

    def values(self, latest: BookRisk, backtest: Backtest) -> Iterator[tuple[Variant, float]]:
        values = self.value(latest, backtest)
        for i, variant in enumerate(self.variants):
            yield variant, values[i] if isinstance(values, list) else values


def _of_risk(value: Callable[[PortfolioRisk], Any]) -> Value:
    return lambda latest, _: math.nan if latest.risk is None else value(latest.risk)


def _of_values(value: Callable[[list[float]], float]) -> Value:
    return lambda latest, _: value(list(latest.values.values())) if latest.values else math.nan


def _of_last_score(value: Callable[[Score], Any]) -> Value:
    return lambda _, backtest: math.nan if backtest.last is None else value(backtest.last)


BOOK_FIGURES = (
    BookFigure(
        name="ts",
        metric="portfolio_last_tick_timestamp_seconds",
        help="The event time of the newest return of any of the book's symbols.",
        unit=Unit.TIME,
        value=lambda latest, _: latest.time,
    ),
    BookFigure(
        name="net_value",
        metric="portfolio_net_value",
        help="The value of the long positions, minus that of the short ones.",
        unit=Unit.MONEY,
        value=_of_values(math.fsum),
    ),
    BookFigure(
        name="gross_value",
        metric="portfolio_gross_value",
        help="The value of the long positions, plus that of the short ones.",
        unit=Unit.MONEY,
        value=_of_values(lambda values: math.fsum(map(abs, values))),
    ),
    BookFigure(
        name="volatility",
        metric="portfolio_volatility",
        help="The forecast standard deviation of the next day's gain.",
        unit=Unit.MONEY,
        value=_of_risk(lambda risk: math.sqrt(risk.daily_variance)),
    ),
    BookFigure(
        name=by_level("value_at_risk"),
        metric="portfolio_value_at_risk",
        help="The next day's VaR: the loss that is exceeded with this probability.",
        unit=Unit.MONEY,
        value=_of_risk(lambda risk: [risk.value_at_risk(level) for level in LEVELS]),
    ),
    BookFigure(
        name=by_level("expected_shortfall"),
        metric="portfolio_expected_shortfall",
        help="The next day's mean loss when its VaR is exceeded.",
        unit=Unit.MONEY,
        value=_of_risk(lambda risk: [risk.expected_shortfall(level) for level in LEVELS]),
    ),
    BookFigure(
        name=(Variant(f"value_at_risk_1pct_{HORIZON}_days", _OVER_HORIZON),),
        metric="portfolio_horizon_value_at_risk",
        help="The VaR of the next ten days together.",
        unit=Unit.MONEY,
        value=_of_risk(lambda risk: risk.value_at_risk(LEVEL, days=HORIZON)),
    ),
    BookFigure(
        name="limit",
        metric="portfolio_limit",
        help="The limit on the next day's 1% VaR, if the file of portfolios has one.",
        unit=Unit.MONEY,
        value=lambda latest, _: latest.book.limit or math.nan,
    ),
    BookFigure(
        name="gain",
        metric="portfolio_gain",
        help="The gain of the last scored day, at the values of the day before.",
        unit=Unit.MONEY,
        value=_of_last_score(lambda score: score.gain),
    ),
    BookFigure(
        name="breached",
        metric=None,
        help="Whether that day lost more than the 1% VaR of the day before.",
        unit=Unit.BOOLEAN,
        value=_of_last_score(lambda score: score.is_breach),
    ),
    BookFigure(
        name=(Variant("breaches", {"level": str(LEVEL)}),),
        metric="portfolio_var_breaches_total",
        help="Scored days that lost more than their 1% VaR.",
        unit=Unit.COUNT,
        value=lambda _, backtest: backtest.breaches,
    ),
    BookFigure(
        name="scored_days",
        metric="portfolio_scored_total",
        help="Days in the backtest: the complete days for which a VaR was published.",
        unit=Unit.COUNT,
        value=lambda _, backtest: backtest.scored_days,
    ),
    BookFigure(
        name="missing_positions",
        metric="portfolio_missing_positions",
        help="Symbols left out of the figures: they have no forecast, or no price for a quantity.",
        unit=Unit.COUNT,
        value=lambda latest, _: len(latest.missing),
    ),
    BookFigure(
        name="young_positions",
        metric="portfolio_young_positions",
        help="Symbols with a short history. They are in the figures, with a cautious risk.",
        unit=Unit.COUNT,
        value=lambda latest, _: len(latest.young),
    ),
    BookFigure(
        name="stale_positions",
        metric="portfolio_stale_positions",
        help="Symbols whose next return is overdue. They are in the figures, as they last were.",
        unit=Unit.COUNT,
        value=lambda latest, _: len(latest.stale),
    ),
)


def book_figures(latest: BookRisk, backtest: Backtest) -> dict[str, Any]:
    """Every figure by its column's name, in types that JSON holds.

    A figure that does not exist is None. The time is in microseconds.
    """
    named: dict[str, Any] = {}
    for figure in BOOK_FIGURES:
        for variant, value in figure.values(latest, backtest):
            is_absent = value == NO_TIME if figure.unit is Unit.TIME else not math.isfinite(value)
            if is_absent:
                named[variant.name] = None
            else:
                named[variant.name] = float(value) if figure.unit is Unit.MONEY else value
    return named


def named_symbols(latest: BookRisk) -> dict[str, list[str]]:
    """The symbols that the figures count as missing, young and stale."""
    return {"missing": latest.missing, "young": latest.young, "stale": latest.stale}


def largest_contributions(latest: BookRisk, most: int = MOST_CONTRIBUTIONS) -> dict[str, float]:
    """The contributions that are largest in size, with the largest first."""
    if latest.risk is None:
        return {}
    ranked = sorted(latest.risk.contributions.items(), key=lambda pair: -abs(pair[1]))
    return dict(ranked[:most])


class BookReading(NamedTuple):
    """A copy of all that is published for one book."""

    name: str
    figures: dict[str, Any]  # as `book_figures` returns them
    symbols: dict[str, list[str]]  # as `named_symbols` returns them
    contributions: dict[str, float]  # the largest


def read_book(latest: BookRisk, backtest: Backtest) -> BookReading:
    figures = book_figures(latest, backtest)
    contributions = largest_contributions(latest)
    return BookReading(latest.book.name, figures, named_symbols(latest), contributions)


def _family(metric: str, text: str, samples: list[tuple[Labels, float]]) -> Iterator[str]:
    yield f"# HELP voltrack_{metric} {text}\n# TYPE voltrack_{metric} {kind_of(metric)}\n"
    for labels, value in samples:
        inside = ",".join(f'{key}="{escaped(label)}"' for key, label in sorted(labels.items()))
        yield f"voltrack_{metric}{{{inside}}} {floatToGoString(value)}\n"


def books_as_text(books: Sequence[BookReading]) -> str:
    """Return the books' series in Prometheus's text format. With no books there is no text."""
    if not books:
        return ""
    lines: list[str] = []
    for figure in BOOK_FIGURES:
        if figure.metric is not None:
            divisor = SECOND if figure.unit is Unit.TIME else 1
            samples = [
                (variant.labels | {"portfolio": book.name}, value / divisor)
                for variant in figure.variants
                for book in books
                if (value := book.figures[variant.name]) is not None
            ]
            lines += _family(figure.metric, figure.help, samples)
    contributions = [
        ({"portfolio": book.name, "symbol": symbol}, value)
        for book in books
        for symbol, value in book.contributions.items()
    ]
    lines += _family(CONTRIBUTION_METRIC, CONTRIBUTION_HELP, contributions)
    return "".join(lines)
