"""The definitions of each symbol's series: their names, their help and their values."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from voltrack.engine import readings
from voltrack.figures.exposition import Columns, Series, columns_of
from voltrack.kernels.ensemble.members import MEMBERS, WITH_CURVES
from voltrack.kernels.ensemble.summary import HORIZON
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.limits import NO_TIME, SECOND
from voltrack.kernels.numeric.jit import Bools, Floats, Ints, Records
from voltrack.terms import term_names


def symbol_series(summaries: Records, details: Records, headline: bool) -> Iterator[Series]:
    """Every series, always in the same order, with a value for each row or else NaN."""
    is_ready = summaries["ready"] > 0
    yield from _progress(summaries, details)
    yield from _only(summaries["daily_variance"] > 0.0, _daily(summaries, not headline))
    yield from _only(is_ready, _headline(summaries))
    yield from _only(is_ready, _changes(summaries))
    if not headline:
        yield from _only(is_ready, _in_full(summaries, details))


def _only(rows: Bools, series: Iterator[Series]) -> Iterator[Series]:
    for name, text, values in series:
        kept = [(labels, np.where(rows, column, math.nan)) for labels, column in columns_of(values)]
        yield name, text, kept


def _seconds(times: Ints) -> Floats:
    return np.where(times == NO_TIME, math.nan, times / SECOND)


def _by_level(values: Any) -> Columns:
    return [({"level": str(level)}, values[:, i]) for i, level in enumerate(LEVELS)]


def _by_term(values: Any, intercepts: bool) -> Columns:
    return [
        ({"model": member.name} | ({} if intercepts else {"term": term}), values[:, m, i])
        for m, member in WITH_CURVES
        for i, term in enumerate(term_names(member.p, member.q))
        if (i == 0) == intercepts
    ]


def _progress(rows: Any, details: Any) -> Iterator[Series]:
    seconds = _seconds(rows["time"])
    overdue = _seconds(details["stale_after"])
    yield "symbol_ticks_total", "Returns learned, including those before a restore.", rows["ticks"]
    yield "last_tick_timestamp_seconds", "Event time of the last return.", seconds
    yield "ready", "1 once the symbol's warm-up is over.", rows["ready"]
    yield "stale_after_timestamp_seconds", "Event time when the next return is overdue.", overdue
    is_open = np.where(np.isnan(overdue), math.nan, details["is_open"])
    yield "usually_trading", "1 if the symbol usually trades at this time of the week.", is_open


def _headline(rows: Any) -> Iterator[Series]:
    yield "variance", "Forecast variance of the next return.", rows["variance"]
    yield "volatility", "Root of the forecast variance.", np.sqrt(rows["variance"])
    yield "annualized_volatility", "Volatility over a year.", readings.annualized(rows)
    yield "value_at_risk", "Loss passed with this probability.", _by_level(rows["value_at_risk"])
    shortfall = _by_level(rows["expected_shortfall"])
    yield "expected_shortfall", "Mean loss beyond the value at risk.", shortfall
    yield "var_breaches_total", "Losses beyond the value at risk.", _by_level(rows["breaches"])
    yield "scored_ticks_total", "Returns since warm-up.", rows["scored"]
    yield "explosive", "1 if the Lyapunov exponent is not negative.", rows["lyapunov"] >= 0.0
    yield "shocks_total", "Returns that look like a wrong print or a split.", rows["shocks"]


def _changes(rows: Any) -> Iterator[Series]:
    yield "changes_total", "Alarms for a shift in the level of volatility.", rows["changes"]
    yield "change_statistic", "Evidence of a recent shift in level.", rows["change_statistic"]
    direction = np.where(rows["changes"] > 0, rows["change_direction"], math.nan)
    yield "last_change_direction", "1 if the last change was a rise, and -1 if a fall.", direction
    seconds = _seconds(rows["change_time"])
    yield "last_change_timestamp_seconds", "Likely event time of the last change.", seconds


def _daily(rows: Any, in_full: bool) -> Iterator[Series]:
    yield "daily_variance", "Forecast variance of the next trading day.", rows["daily_variance"]
    annual = readings.daily_annualized(rows)
    yield "daily_annualized_volatility", "The next day's volatility, over a year.", annual
    for name, field, text in (
        (
            "daily_value_at_risk",
            "daily_value_at_risk",
            "A day's loss passed with this probability.",
        ),
        ("daily_expected_shortfall", "daily_expected_shortfall", "A day's mean loss beyond that."),
        ("daily_var_breaches_total", "daily_breaches", "Days' losses beyond the value at risk."),
    ):
        yield name, text, _by_level(rows[field])
    yield "daily_scored_total", "Whole days that had a forecast.", rows["daily_scored"]
    if in_full:
        ahead = [({"horizon": str(HORIZON)}, rows["daily_horizon_variance"])]
        yield "daily_horizon_variance", "Forecast variance of the sum of the next days.", ahead
        yield "daily_qlike", "Mean QLIKE of days' returns.", _losses(rows, "daily_")


def _losses(rows: Any, prefix: str) -> Columns:
    fields = {"tracker": f"{prefix}loss", "ewma": f"{prefix}ewma_loss"}
    return [({"model": name}, readings.mean_loss(rows, field)) for name, field in fields.items()]


def _in_full(rows: Any, details: Any) -> Iterator[Series]:
    for name, intercepts in (("intercept", True), ("coefficient", False)):
        yield name, f"An estimator's {name}.", _by_term(details["theta"], intercepts)
        errors = _by_term(details["errors"], intercepts)
        yield f"{name}_std_error", f"Standard error of the {name}.", errors
    window = np.where(details["adaptive_window"] > 0, details["adaptive_window"], math.nan)
    yield "adaptive_window_ticks", "Returns in the window that the adaptive model chose.", window
    weights = [({"model": m.name}, details["weights"][:, i]) for i, m in enumerate(MEMBERS)]
    yield "member_weight", "A model's share of the forecast.", weights
    ahead = [({"horizon": str(HORIZON)}, readings.horizon_variance(rows))]
    yield "horizon_variance", "Forecast variance of the sum of the next returns.", ahead
    yield "persistence", "alpha + beta of the two-step estimator.", rows["persistence"]
    yield "half_life_ticks", "Ticks until half of a shock is gone.", rows["half_life"]
    yield "long_run_variance", "omega / (1 - persistence).", rows["long_run_variance"]
    yield "lyapunov_exponent", "E log(alpha z^2 + beta).", rows["lyapunov"]
    yield "qlike", "Mean QLIKE since warm-up. Lower is better.", _losses(rows, "")
