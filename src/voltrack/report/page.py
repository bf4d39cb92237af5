"""The report as one HTML page that loads nothing."""

import html
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from voltrack.report import plots, sentences
from voltrack.report.analysis import FITTED, Finding, Findings
from voltrack.report.plots import SYMBOLS
from voltrack.report.sentences import pvalue

_FRAME = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; \
style-src 'unsafe-inline'">
<link rel="icon" href="data:,"><title>{title}</title>
<style>
body {{ max-width: 1040px; margin: 32px auto; padding: 0 20px; color: #1b2430; background: #fff;
  font: 15px/1.5 system-ui, sans-serif; font-variant-numeric: tabular-nums; }}
h1 {{ margin: 32px 0 0; overflow-wrap: anywhere; }}
h2 {{ margin: 36px 0 4px; padding-top: 12px; border-top: 1px solid #dde2e8; font-size: 19px; }}
h3 {{ margin: 24px 0 0; font-size: 15px; }}
p {{ margin: 4px 0 8px; }}
small {{ color: #56606d; font-size: 13px; }}
ul {{ padding: 14px 14px 14px 34px; border-radius: 6px; background: #f4f6f9; }}
img {{ width: 100%; }}
table {{ margin: 8px 0; border-collapse: collapse; font-size: 14px; }}
th, td {{ padding: 3px 22px 3px 0; text-align: left; border-bottom: 1px solid #dde2e8; }}
</style></head><body>
{body}
</body></html>
"""
_CURVES = (
    (
        "qmle_curves",
        "qmle_constancy",
        "tvGARCH(1,1), by kernel-weighted likelihood",
        "The test is Dahlhaus and Subba Rao's, against the constant model. It is cautious.",
    ),
    (
        "two_step_curves",
        "two_step_constancy",
        "tvGARCH(1,1), by two-step least squares",
        "The test is Rohan's. Least squares is noisy, and can give negative values. On persistent "
        "or heavy-tailed returns its β is too low, and the test cries wolf more often than 5%.",
    ),
    ("tvarch_curves", "", "tvARCH(1), by kernel-weighted likelihood", ""),
)


def _tag(name: str, text: object) -> str:
    return f"<{name}>{html.escape(str(text))}</{name}>"


def _note(text: str) -> str:
    return f"<p>{_tag('small', text)}</p>"


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [[_tag("th", cell) for cell in header], *([_tag("td", c) for c in row] for row in rows)]
    return "<table>" + "".join(f"<tr>{''.join(line)}</tr>" for line in lines) + "</table>"


def _picture(url: str, text: str) -> str:
    return f'<img src="{url}" alt="{html.escape(text)}">'


def _estimates(fit: Any) -> str:
    rows = (
        (SYMBOLS.get(name, name.replace("_", " ")), *(f"{values[name]:.4g}" for values in columns))
        for columns in [(fit.params, fit.std_errors, fit.robust_std_errors)]
        for name in fit.params
    )
    return _table(("Parameter", "Estimate", "Error", "Robust error"), rows)


def _summary(finding: Finding) -> Iterator[str]:
    last, studies, is_decimal = finding.last, finding.studies, finding.is_from_prices
    if last["daily_variance"] > 0.0:
        yield from sentences.next_day(finding.next_day(), is_decimal)
    else:
        yield sentences.why_no_day(finding.rows["time"])
    if daily := finding.daily_backtest():
        yield sentences.record(daily, "day")
    if not last["tick_is_day"]:
        volatility = sentences.amount(last["variance"] ** 0.5, is_decimal)
        record = sentences.record(finding.backtest(), "return")
        yield f"The forecast volatility of the next return is {volatility}. {record}"
    if last["shocks"]:
        yield sentences.shocks(int(last["shocks"]))
    if "atv_garch" in studies:
        yield sentences.transitions(studies["atv_garch"], finding.fitted_times)
    if "stationarity" in studies:
        yield sentences.stationarity(studies["stationarity"])


def _backtests(finding: Finding) -> Iterator[str]:
    """The day's, and then the tick's if that is another."""
    is_same = finding.last["tick_is_day"]
    if daily := finding.daily_backtest():
        yield _tag("h2", "The next day: forecasts and backtest")
        if not is_same:
            yield _note(
                "A day is a whole trading day with its night, and is forecast at its start. "
                "The first day, the last, and a day with little trading are not scored."
            )
        yield from _backtest(daily, finding.returns if is_same else finding.days, "day")
    if not is_same:
        yield _tag("h2", "The next return: forecasts and backtest")
        yield from _backtest(finding.backtest(), finding.returns, "return")


def _backtest(backtest: dict[str, Any], scored: Any, noun: str) -> Iterator[str]:
    has_charts, dot = len(scored) > 1, "a day's return" if noun == "day" else "return"
    yield _note(
        "Each forecast was made from earlier returns only. Values are in the returns' units."
    )
    if has_charts:
        text = f"Each {noun}, its forecast band and breaches of the VaR"
        yield _picture(plots.returns(scored, dot), text)
    rows = (
        (
            f"{100 * r['level']:g}%",
            r["breaches"],
            f"{r['rate']:.2%}",
            pvalue(r["pvalue"]),
            sentences.breaches(r, backtest[f"{noun}s"]),
        )
        for r in backtest["value_at_risk"]
    )
    yield _table(("VaR", "Breaches", "Rate", "Kupiec's p", "Meaning"), rows)
    rival = sentences.RIVALS[noun]
    if has_charts:
        yield _picture(plots.gain(scored), f"The tracker's summed gain over {rival}")
    yield _note(
        f"Mean QLIKE is {backtest['qlike']:.4f} for the tracker, and {backtest['ewma_qlike']:.4f} "
        f"for {rival} with decay 0.94. Lower is better."
    )


def _curves(finding: Finding) -> Iterator[str]:
    studies = finding.studies
    yield _tag("h2", "Did the parameters change?")
    yield _note(
        "Next variance = ω + α × last squared return + β × last variance. These curves use returns "
        "from both sides of each date. A p-value under 0.05 is read as a change."
    )
    for name, test_name, title, remark in _CURVES:
        if not (fit := studies.get(name)):
            continue
        test = studies.get(test_name)
        yield _tag("h3", title)
        yield _note(f"Each estimate sees {fit.bandwidth:,.0f} returns to each side. {remark}")
        constants = test.params if test else {}
        yield _picture(plots.curves(fit, finding.fitted_times, constants), f"Curves of {title}")
        if test:
            rows = [
                (f"{SYMBOLS[term]} is constant", pvalue(p), sentences.constancy(test, term))
                for term, p in test.pvalues.items()
            ]
            if name == "two_step_curves" and (zero := studies.get("beta_is_zero")):
                rows.append(
                    ("β is 0", pvalue(zero.pvalues["beta_1"]), sentences.beta_is_zero(zero))
                )
            yield _table(("Hypothesis", "p", "Meaning"), rows)


def _shifts(finding: Finding, fit: Any) -> Iterator[str]:
    yield _tag("h2", "Did the level shift for good? ATV-GARCH(1,1)")
    yield _tag("p", sentences.transitions(fit, finding.fitted_times))
    rows = (
        (
            test.transitions,
            f"{test.statistic:.2f} (p {pvalue(test.pvalue)})",
            f"{test.robust_statistic:.2f} (p {pvalue(test.robust_pvalue)})",
            "Another is needed."
            if test.robust_pvalue < sentences.SIGNIFICANCE
            else "That is enough.",
        )
        for test in fit.tests
    )
    yield _table(("Transitions", "LM test", "Robust LM test", "Meaning"), rows)
    if fit.transitions:
        yield _picture(plots.intercept(fit, finding.fitted_times), "The intercept over time")
        yield _estimates(fit)
    if not fit.has_fourth_moment:
        yield _tag("p", "This fit has no fourth moment, so its tests and errors are only a guide.")


def _constant(studies: dict[str, Any]) -> Iterator[str]:
    if test := studies.get("stationarity"):
        yield _tag("h2", "Is it stationary?")
        yield _tag("p", sentences.stationarity(test))
        yield _note(
            f"The Lyapunov exponent is {test.lyapunov:.3g}, with an error of "
            f"{test.lyapunov_std_error:.2g}, and below 0 is stationary. For the hypothesis that it "
            f"is, p is {pvalue(test.pvalue)}."
        )
    if fit := studies.get("garch"):
        yield _tag("h2", "The constant model, GARCH(1,1)")
        yield _estimates(fit)


def _symbol(finding: Finding) -> Iterator[str]:
    times = finding.rows["time"]
    span = (
        f"{len(times):,} returns, from {sentences.when(times, 0)} to {sentences.when(times, -1)}."
    )
    yield _tag("h1", finding.symbol)
    yield _note(span + f" The curves and tests use the last {FITTED:,}." * (len(times) > FITTED))
    yield "<ul>" + "".join(_tag("li", line) for line in _summary(finding)) + "</ul>"
    for name, reason in finding.refusals.items():
        yield _tag("p", f"Left out, {name.replace('_', ' ')}: {reason}.")
    yield from _backtests(finding)
    yield from _curves(finding)
    if fit := finding.studies.get("atv_garch"):
        yield from _shifts(finding, fit)
    yield from _constant(finding.studies)


def render(findings: Findings) -> str:
    names, parts = [finding.symbol for finding in findings.symbols], []
    if len(names) > 1:
        links = (f'<a href="#s{i}">{html.escape(name)}</a>' for i, name in enumerate(names))
        parts.append(f"<p>{' · '.join(links)}</p>")
    for i, finding in enumerate(findings.symbols):
        parts += [f'<section id="s{i}">', *_symbol(finding), "</section>"]
    parts += [_tag("h2", "The input"), _note(f"Read {findings.description}.")]
    parts += map(_note, findings.warnings)
    title = html.escape(f"voltrack report: {', '.join(names[:3])}")
    return _FRAME.format(title=title, body="\n".join(parts))
