"""The report on some books, as one self-contained HTML page."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from voltrack.batch.book_output import ONE_CURRENCY, date_text, money
from voltrack.kernels.ensemble.summary import HORIZON
from voltrack.report import plots, sentences
from voltrack.report.books import BookFinding, BookFindings
from voltrack.report.heat_map import MOST_SYMBOLS, heat_map
from voltrack.report.markup import Html, folded, note, picture, table, tag
from voltrack.report.page import whole_page
from voltrack.report.sentences import pvalue

_MOST_ROWS = 20  # of contributions, before the rest are folded
_PAIRS = 5  # with the highest correlation, and as many with the lowest
_BAR = 260  # pixels, from the lowest contribution to the highest


def _sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."


def _summary(finding: BookFinding) -> Iterator[str]:
    history = finding.history
    if history.latest.risk is not None:
        last = history.figures[-1]
        value_at_risk = last["value_at_risk_1pct"]
        yield (
            f"The next day's 1% VaR is {money(value_at_risk)}, its 2.5% expected shortfall is "
            f"{money(last['expected_shortfall_2_5pct'])}, and its volatility is "
            f"{money(last['volatility'])}. The 1% VaR of the next ten days is "
            f"{money(last[f'value_at_risk_1pct_{HORIZON}_days'])}."
        )
        if (limit := history.book.limit) is not None:
            side = "over" if value_at_risk > limit else "within"
            yield (
                f"The book is {side} its limit of {money(limit)}. Its 1% VaR is "
                f"{value_at_risk / limit:.0%} of that limit."
            )
        yield (
            f"The net value is {money(last['net_value'])}, and the gross value is "
            f"{money(last['gross_value'])}."
        )
    if history.scores:
        backtest = finding.backtest()
        yield (
            f"The 1% VaR was breached on {backtest['breaches']:,} of "
            f"{sentences.counted(backtest['days'], 'day')}, which is {backtest['rate']:.2%}."
        )
    yield from map(_sentence, finding.warnings)


def _backtest(finding: BookFinding) -> Iterator[str]:
    scores = finding.history.scores
    yield tag("h2", "Backtest")
    if not scores:
        yield tag("p", "No day was scored. That takes a VaR, and then one complete day.")
        return
    yield note(
        "Each day's gain is compared with the 1% VaR at the end of the day before, which was made "
        "from earlier returns only. The positions are those of the file on every day: a value "
        "stays the same, and the value of a quantity follows its price."
    )
    if len(scores) > 1:
        yield picture(plots.book_gains(scores), "Each day's gain, and the VaR of the day before")
    test = finding.backtest()
    header = ("Days", "Breaches", "Rate", "Kupiec's p", "How often", "Christoffersen's p")
    row = (
        f"{test['days']:,}",
        test["breaches"],
        f"{test['rate']:.2%}",
        pvalue(test["pvalue"]),
        sentences.breaches(test, test["days"]),
        pvalue(test["independence_pvalue"]),
        sentences.independence(test),
    )
    yield table((*header, "Independence"), [row])
    breaches = [
        (date_text(date), money(-gain), money(value_at_risk), f"{-gain / value_at_risk:.2f}")
        for date, gain, value_at_risk in scores
        if -gain > value_at_risk
    ]
    if breaches:
        yield folded("Each breach", [table(("Date", "Loss", "VaR", "Loss over VaR"), breaches)])


def _bar(contribution: float, lowest: float, highest: float) -> str:
    """A bar from zero, in a range that holds zero."""
    scale = _BAR / (highest - lowest or 1.0)
    left = (min(contribution, 0.0) - lowest) * scale
    colour = "#c62839" if contribution > 0.0 else "#1f62b8"
    return (
        f'<div style="height: 11px; margin-left: {left:.0f}px; background: {colour}; '
        f'width: {max(abs(contribution) * scale, 1.0):.0f}px"></div>'
    )


def _contributions(finding: BookFinding) -> Iterator[str]:
    latest = finding.history.latest
    if latest.risk is None:
        return
    parts = latest.risk.contributions
    total = sum(parts.values())
    lowest = min(0.0, *parts.values())
    highest = max(0.0, *parts.values())
    remarks = dict.fromkeys(latest.young, "young") | dict.fromkeys(latest.stale, "stale")
    rows: list[tuple[Any, ...]] = [
        (
            symbol,
            money(latest.values[symbol]),
            money(part),
            f"{part / total:z.1%}" if total else "",
            Html(_bar(part, lowest, highest)),
            remarks.get(symbol, ""),
        )
        for symbol, part in sorted(parts.items(), key=lambda pair: -abs(pair[1]))
    ]
    header = ("Symbol", "Value", "Contribution", "Share", "", "")
    yield tag("h2", "Contributions")
    yield note(
        "The contributions add up to the next day's 1% VaR. A position with a negative "
        "contribution is a hedge: a little more of it would lower the VaR."
    )
    yield table(header, rows[:_MOST_ROWS])
    if rest := rows[_MOST_ROWS:]:
        yield folded(f"The other {sentences.counted(len(rest), 'position')}", [table(header, rest)])


def _extreme_pairs(symbols: list[str], correlation: Any) -> str:
    first, second = np.triu_indices(len(symbols), 1)
    values = correlation[first, second]
    order = np.argsort(values, kind="stable")

    def cells(pair: int) -> tuple[str, str]:
        return f"{symbols[first[pair]]} and {symbols[second[pair]]}", f"{values[pair]:z.2f}"

    pairs = zip(order[::-1][:_PAIRS], order[:_PAIRS], strict=True)
    rows = [(*cells(high), *cells(low)) for high, low in pairs]
    return table(("Highest", "", "Lowest", ""), rows)


def _correlations(finding: BookFinding) -> Iterator[str]:
    values = finding.history.latest.values
    symbols = list(values)
    if len(symbols) < 2:
        return
    text = "These are the next day's correlations. Symbols that move together are side by side."
    if len(symbols) > MOST_SYMBOLS:
        text += f" The map has only the {MOST_SYMBOLS} largest of {len(symbols):,} positions."
    largest = np.argsort(-np.abs(list(values.values())), kind="stable")[:MOST_SYMBOLS]
    yield tag("h2", "Correlations")
    yield note(text)
    yield heat_map([symbols[i] for i in largest], finding.correlation[np.ix_(largest, largest)])
    if len(symbols) > _PAIRS:
        yield _extreme_pairs(symbols, finding.correlation)


def _book(finding: BookFinding) -> Iterator[str]:
    history = finding.history
    span = sentences.counted(len(history.book.symbols), "symbol")
    if history.dates:
        span += f", from {date_text(history.dates[0])} to {date_text(history.dates[-1])}"
    yield tag("h1", history.book.name)
    yield note(f"{span}. {_sentence(ONE_CURRENCY)}")
    yield "<ul>" + "".join(tag("li", line) for line in _summary(finding)) + "</ul>"
    yield from _backtest(finding)
    yield from _contributions(finding)
    yield from _correlations(finding)


def render_books(findings: BookFindings) -> str:
    sections = {finding.history.book.name: _book(finding) for finding in findings.books}
    return whole_page(sections, findings.description, findings.warnings)
