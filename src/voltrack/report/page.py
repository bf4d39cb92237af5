"""The report as one self-contained HTML page."""

import html
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from voltrack.kernels.limits import NO_TIME
from voltrack.report import plots, sentences
from voltrack.report.analysis import FITTED, Finding, Findings
from voltrack.report.markup import folded, note, picture, table, tag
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
h3 {{ margin: 16px 0 0; font-size: 15px; }}
details {{ margin: 8px 0; }}
summary {{ cursor: pointer; font-weight: 600; }}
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
_TWO_STEP = (
    "The test is Rohan's. Least squares is noisy, and can give negative values. On persistent or "
    "heavy-tailed returns its β is too low, and the test rejects more often than 5%. In "
    "simulations these bands hold the whole curve in 50% to 85% of samples, and not in 95%."
)
_TVARCH = "This model has no β. If the returns have memory, ω and α move to make up for it."


def _estimates(fit: Any) -> str:
    columns = (fit.params, fit.std_errors, fit.robust_std_errors)
    rows = []
    for name in fit.params:
        label = SYMBOLS.get(name, name.replace("_", " "))
        cells = [f"{column[name]:.4g}" for column in columns]
        rows.append([label, *cells])
    return table(("Parameter", "Estimate", "Error", "Robust error"), rows)


def _summary(finding: Finding) -> Iterator[str]:
    last = finding.last
    studies = finding.studies
    is_decimal = finding.is_from_prices
    if last["daily_variance"] > 0.0:
        yield from sentences.next_day(finding.next_day(), is_decimal)
    else:
        yield sentences.why_no_day(finding.rows["time"])
    if event := finding.next_event():
        yield sentences.next_event(event, is_decimal)
    if daily := finding.daily_backtest():
        yield sentences.record(daily, "day")
    if not last["tick_is_day"]:
        volatility = sentences.amount(last["variance"] ** 0.5, is_decimal)
        record = sentences.record(finding.backtest(), "return")
        yield f"The forecast volatility of the next return is {volatility}. {record}"
    if last["shocks"]:
        yield sentences.shocks(int(last["shocks"]))
    if "qmle_constancy" in studies:
        yield sentences.changed(studies["qmle_constancy"])
    if alarms := finding.alarms:
        start = sentences.when(finding.rows["time"], alarms[-1].start)
        yield (
            f"The tracker raised {sentences.counted(len(alarms), 'change alarm')}. By the last, "
            f"the level of volatility {sentences.alarm(alarms[-1].direction)} around {start}."
        )
    else:
        yield "The tracker raised no change alarm."
    if "atv_garch" in studies:
        shifts = sentences.transitions(studies["atv_garch"], finding.fitted_times)
        yield f"{shifts} That is by ATV-GARCH, which tests the level alone."
    if "stationarity" in studies:
        yield sentences.stationarity(studies["stationarity"])


def _marks_on_days(finding: Finding) -> plots.Marks:
    """Each change alarm's direction, and the position of its start among the scored days."""
    days = finding.days
    marks = []
    for direction, start, _ in finding.alarms:
        time = finding.rows["time"][start]
        if time == NO_TIME:  # then each return after warm-up is a day
            day = start - (len(finding.rows) - len(days))
        else:
            day = int(np.searchsorted(days["time"], time))
        if 0 <= day < len(days):
            marks.append((direction, day))
    return marks


def _backtests(finding: Finding) -> Iterator[str]:
    """The backtest of the next day and, unless each tick is a day, that of the next return."""
    tick_is_day = finding.last["tick_is_day"]
    marks = [(alarm.direction, alarm.start) for alarm in finding.alarms]
    if daily := finding.daily_backtest():
        yield tag("h2", "The next day: forecasts and backtest")
        if not tick_is_day:
            yield note(
                "A day is a trading day with its night. Its forecast is the one that was published "
                "at the last return before it. A short day is scored too, but the first days, "
                "which had no forecast, and the day under way are not."
            )
        yield from _backtest(daily, finding.days, "day", _marks_on_days(finding))
    if not tick_is_day:
        yield tag("h2", "The next return: forecasts and backtest")
        yield from _backtest(finding.backtest(), finding.returns, "return", marks)


def _risk_tables(backtest: dict[str, Any], noun: str, short: bool) -> Iterator[str]:
    side = "short_" if short else ""
    yield tag("h3", "A short position" if short else "A long position")
    rows = (
        (
            f"{100 * r['level']:g}%",
            r["breaches"],
            f"{r['rate']:.2%}",
            pvalue(r["pvalue"]),
            sentences.breaches(r, backtest[f"{noun}s"]),
            pvalue(r["independence_pvalue"]),
            sentences.independence(r),
        )
        for r in backtest[f"{side}value_at_risk"]
    )
    header = ("VaR", "Breaches", "Rate", "Kupiec's p", "How often", "Christoffersen's p")
    yield table((*header, "Independence"), rows)
    shortfalls = (
        (
            f"{100 * r['level']:g}%",
            "none" if np.isnan(r["loss_ratio"]) else f"{r['loss_ratio']:.3g}",
            pvalue(r["pvalue"]),
            sentences.shortfall(r),
        )
        for r in backtest[f"{side}expected_shortfall"]
    )
    header_of_shortfalls = ("Expected shortfall", "Loss over forecast", "McNeil and Frey's p")
    yield table((*header_of_shortfalls, "Meaning"), shortfalls)


def _backtest(
    backtest: dict[str, Any], scored: Any, noun: str, marks: plots.Marks
) -> Iterator[str]:
    has_charts = len(scored) > 1
    dot = "a day's return" if noun == "day" else "return"
    yield note(
        "Each forecast was made from earlier returns only. Values are in the returns' units."
    )
    if has_charts:
        text = f"Each {noun}, its forecast band and breaches of the VaR"
        yield picture(plots.returns(scored, dot, marks), text)
    yield from _risk_tables(backtest, noun, short=False)
    yield from _risk_tables(backtest, noun, short=True)
    rival = sentences.RIVALS[noun]
    if has_charts:
        yield picture(plots.gain(scored), f"The tracker's summed gain over {rival}")
    yield note(
        f"Mean QLIKE is {backtest['qlike']:.4f} for the tracker, and {backtest['ewma_qlike']:.4f} "
        f"for {rival} with decay 0.94. Lower is better."
    )


def _curves(finding: Finding, name: str, test_name: str, remark: str) -> Iterator[str]:
    """A test of constancy, and then the curves that it is about."""
    studies = finding.studies
    times = finding.fitted_times
    if test := studies.get(test_name):
        rows = [
            (f"{SYMBOLS[term]} is constant", pvalue(p), sentences.constancy(test, term))
            for term, p in test.pvalues.items()
        ]
        if name == "two_step_curves" and (zero := studies.get("beta_is_zero")):
            rows.append(("β is 0", pvalue(zero.pvalues["beta_1"]), sentences.beta_is_zero(zero)))
        yield table(("Hypothesis", "p", "Meaning"), rows)
    if fit := studies.get(name):
        skipped = len(finding.rows) - len(times)
        marks = [(a.direction, a.start - skipped) for a in finding.alarms if a.start >= skipped]
        chart = plots.curves(fit, times, test.params if test else {}, marks)
        yield picture(chart, "The parameters' curves, with their bands")
        yield note(f"Each estimate sees {fit.bandwidth:,.0f} returns to each side. {remark}")


def _parameter_changes(finding: Finding) -> Iterator[str]:
    yield tag("h2", "Did the parameters change?")
    yield note(
        "Next variance = ω + α × last squared return + β × last variance. A p-value under 0.05 is "
        "read as a change. The test is Dahlhaus and Subba Rao's, and is cautious."
    )
    if finding.pattern:
        yield tag("p", sentences.adjustment(finding.pattern))
    elif finding.is_pattern_left_in:
        yield tag(
            "p",
            "With --no-seasonal, the daily pattern and the gaps are still in these returns. They "
            "can pass for persistence, or for a change.",
        )
    yield from _curves(
        finding,
        "qmle_curves",
        "qmle_constancy",
        "This is tvGARCH(1,1), by kernel-weighted likelihood. The bands allow for smoothing bias, "
        "but may miss next to a sudden jump.",
    )


def _alarms(finding: Finding) -> Iterator[str]:
    if not (alarms := finding.alarms):
        return
    times = finding.rows["time"]
    yield note(
        "The tracker raised these as it went, from earlier returns only. A triangle on the charts "
        "marks where each change most likely began. Some alarms are false."
    )
    rows = (
        (
            sentences.alarm(a.direction),
            sentences.when(times, a.start),
            sentences.when(times, a.raised),
        )
        for a in alarms
    )
    yield table(("The level", "Likely start", "Alarm"), rows)


def _shifts(finding: Finding) -> Iterator[str]:
    if not (fit := finding.studies.get("atv_garch")):
        return
    yield tag("p", sentences.transitions(fit, finding.fitted_times))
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
    yield table(("Transitions", "LM test", "Robust LM test", "Meaning"), rows)
    if fit.transitions:
        yield picture(plots.intercept(fit, finding.fitted_times), "The intercept over time")
        yield _estimates(fit)
    if not fit.has_fourth_moment:
        yield tag("p", "This fit has no fourth moment, so its tests and errors are only a guide.")


def _stationarity(finding: Finding) -> Iterator[str]:
    if test := finding.studies.get("stationarity"):
        yield tag("p", sentences.stationarity(test))
        yield note(
            f"The Lyapunov exponent is {test.lyapunov:.3g}, with an error of "
            f"{test.lyapunov_std_error:.2g}, and below 0 is stationary. For the hypothesis that it "
            f"is, p is {pvalue(test.pvalue)}."
        )


def _other_models(finding: Finding) -> Iterator[str]:
    yield tag("h2", "Other models")
    yield folded("Did the level shift for good? ATV-GARCH(1,1)", _shifts(finding))
    yield folded("Is it stationary?", _stationarity(finding))
    if fit := finding.studies.get("garch"):
        yield folded("The constant model, GARCH(1,1)", [_estimates(fit)])
    yield folded(
        "tvGARCH(1,1) by two-step least squares: its bands are too narrow, and its test too eager",
        _curves(finding, "two_step_curves", "two_step_constancy", _TWO_STEP),
    )
    yield folded(
        "tvARCH(1) by kernel-weighted likelihood: its bands hold only if β is 0",
        _curves(finding, "tvarch_curves", "", _TVARCH),
    )


def _symbol(finding: Finding) -> Iterator[str]:
    times = finding.rows["time"]
    first = sentences.when(times, 0)
    last = sentences.when(times, -1)
    span = f"{len(times):,} returns, from {first} to {last}."
    if len(times) > FITTED:
        span += f" The curves and tests use the last {FITTED:,}."
    yield tag("h1", finding.symbol)
    yield note(span)
    yield "<ul>" + "".join(tag("li", line) for line in _summary(finding)) + "</ul>"
    for name, reason in finding.refusals.items():
        yield tag("p", f"Left out, {name.replace('_', ' ')}: {reason}.")
    yield from _parameter_changes(finding)
    yield folded("The tracker's change alarms", _alarms(finding))
    yield from _backtests(finding)
    yield from _other_models(finding)


def whole_page(
    sections: Mapping[str, Iterable[str]], description: str, warnings: Iterable[str]
) -> str:
    """A page with each section's HTML, links to the sections by name, and notes on the input."""
    names = list(sections)
    parts = []
    if len(names) > 1:
        links = (f'<a href="#s{i}">{html.escape(name)}</a>' for i, name in enumerate(names))
        parts.append(f"<p>{' · '.join(links)}</p>")
    for i, section in enumerate(sections.values()):
        parts += [f'<section id="s{i}">', *section, "</section>"]
    parts += [tag("h2", "The input"), note(f"Read {description}.")]
    parts += map(note, warnings)
    title = html.escape(f"voltrack report: {', '.join(names[:3])}")
    return _FRAME.format(title=title, body="\n".join(parts))


def render(findings: Findings) -> str:
    sections = {finding.symbol: _symbol(finding) for finding in findings.symbols}
    return whole_page(sections, findings.description, findings.warnings)
