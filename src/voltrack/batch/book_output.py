"""What `voltrack portfolio` writes: the rows of CSV, the warnings, and the backtests' summaries."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from voltrack.batch.books import BookHistory
from voltrack.batch.mismatches import some
from voltrack.figures import writer
from voltrack.figures.books import BOOK_FIGURES
from voltrack.figures.figure import Unit
from voltrack.offline.coverage import kupiec
from voltrack.portfolio.backtest import LEVEL

ONE_CURRENCY = "all positions and prices are taken to be in one currency: nothing is converted"

_TYPES = {
    Unit.TIME: pl.Datetime("us", "UTC"),
    Unit.MONEY: pl.Float64(),
    Unit.COUNT: pl.Int64(),
    Unit.BOOLEAN: pl.Boolean(),
}
_SCHEMA = {
    variant.name: _TYPES[figure.unit] for figure in BOOK_FIGURES for variant in figure.variants
}
# For each list of symbols that a book's figures name: what the symbols are, and what follows.
_REMARKS = {
    "missing": "the figures leave out these symbols, which had no forecast or no price",
    "young": "these symbols were young, and so had a cautious risk",
    "stale": "these symbols were stale, and counted with their last forecasts",
}
_LONG_SILENCE = 7  # days
_FIRST_DATES = 2  # of a book, on which its first symbols may still have no forecast


def date_text(date: int) -> str:
    return str(np.datetime64(date, "D"))


def _rows(history: BookHistory) -> pl.DataFrame:
    """The book's rows. A date is often scored later, and its score goes in that date's own row."""
    columns = {name: [row[name] for row in history.figures] for name in _SCHEMA}
    by_date = {score.date: score for score in history.scores}
    scores = [by_date.get(date) for date in history.dates]
    columns["gain"] = [score and score.gain for score in scores]
    columns["breached"] = [score and score.is_breach for score in scores]
    named = {
        kind: pl.Series([", ".join(row[kind]) or None for row in history.symbols], dtype=pl.String)
        for kind in _REMARKS
    }
    labels = {
        "date": pl.Series(history.dates, dtype=pl.Int32).cast(pl.Date),
        "portfolio": pl.Series([history.book.name] * len(scores), dtype=pl.String),
    }
    figures = {name: pl.Series(columns[name], dtype=dtype) for name, dtype in _SCHEMA.items()}
    return pl.DataFrame(labels | figures | named).with_columns(
        breaches=pl.col("breached").fill_null(False).cum_sum(),
        scored_days=pl.col("breached").is_not_null().cum_sum(),
    )


def as_csv(histories: Sequence[BookHistory]) -> Iterator[bytes]:
    """The rows of all books, by date. On one date the books keep their order."""
    return writer.frame_as_csv(pl.concat(map(_rows, histories)).sort("date", maintain_order=True))


def _earlier_warning(history: BookHistory, kind: str) -> str | None:
    """Name the symbols of one kind on earlier dates, such as late listings and halts.

    Every symbol is missing and then young at a book's start, which needs no warning.
    """
    rows = history.symbols[_FIRST_DATES:]
    wanted = set(history.book.symbols)
    if kind == "young":
        wanted = {symbol for row in rows for symbol in row["missing"]}
    wanted -= set(history.symbols[-1][kind])
    dates = []
    symbols: dict[str, None] = {}
    for date, row in zip(history.dates[_FIRST_DATES:], rows, strict=True):
        if named := [symbol for symbol in row[kind] if symbol in wanted]:
            dates.append(date)
            symbols |= dict.fromkeys(named)
    if not dates:
        return None
    when = f"on {len(dates):,} dates from {date_text(dates[0])} to" if len(dates) > 1 else "on"
    return f"{when} {date_text(dates[-1])}, {_REMARKS[kind]}: {some(list(symbols))}"


def warnings_of(history: BookHistory, last_date: int) -> Iterator[str]:
    """The warnings about one book. `last_date` is the last date of any book."""
    if not history.dates:
        yield f"it has no figures, since there is no return of {some(history.book.symbols)}"
        return
    if last_date - history.dates[-1] > _LONG_SILENCE:
        yield f"none of its symbols has a return after {date_text(history.dates[-1])}"
    for kind in _REMARKS:
        if at_end := history.symbols[-1][kind]:
            yield f"on the last date, {_REMARKS[kind]}: {some(at_end)}"
        if line := _earlier_warning(history, kind):
            yield line


def last_date_of(histories: Sequence[BookHistory]) -> int:
    return max((history.dates[-1] for history in histories if history.dates), default=0)


def money(amount: float) -> str:
    """An amount with at least four significant digits."""
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount + 0.0:.4g}"


def _summary(history: BookHistory) -> str:
    days = len(history.scores)
    text = "no day was scored"
    if days:
        pvalue = kupiec(history.breaches, days, LEVEL)
        text = (
            f"the 1% VaR was breached on {history.breaches:,} of {days:,} days "
            f"({history.breaches / days:.2%}, Kupiec's p = {pvalue:.2g})"
        )
    if history.latest.risk is not None:
        value_at_risk = history.latest.risk.value_at_risk(LEVEL)
        text += f". The next day's 1% VaR is {money(value_at_risk)}"
        if (limit := history.book.limit) is not None:
            side = "over" if value_at_risk > limit else "within"
            text += f", which is {side} the limit of {money(limit)}"
    return text


def remarks(histories: Sequence[BookHistory]) -> Iterator[str]:
    """The lines for standard error: each book's warnings, and then the summary of its backtest."""
    last_date = last_date_of(histories)
    for history in histories:
        for line in (*warnings_of(history, last_date), _summary(history)):
            yield f"portfolio {history.book.name!r}: {line}"
