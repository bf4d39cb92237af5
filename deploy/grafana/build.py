"""Write the dashboards: python -m deploy.grafana.build

Every query on a symbol aggregates over `instance`, so a curve stays one line when the symbol moves
to another instance. If a query finds no live sample, it uses the last sample within the step of the
backfill.

The series are in the unit of the returns. The variable `scale` turns that unit into decimals.
"""

import json
from collections.abc import Iterator
from pathlib import Path

from deploy.grafana.panels import (
    Json,
    annotation,
    banded,
    choice,
    dashboard,
    panel,
    ranking,
    variable,
)
from voltrack.kernels.ensemble.changes import THRESHOLD

FOLDER = Path(__file__).with_name("dashboards")
_LAGS = [f"alpha_{i}" for i in range(1, 6)]
_SHARE = "It is a share of the position's value, if the unit of the returns is set rightly above."
_MODELS = {
    "two_step": ("Two-step tvGARCH", ["alpha_1", "beta_1"]),
    "kernel": ("Kernel tvARCH", _LAGS),
    "recursive": ("Recursive tvARCH", _LAGS),
}


def _all(metric: str, labels: str = "", by: str = "symbol") -> str:
    """A query for a metric of all symbols."""
    series = f'voltrack_{metric}{{job="$job"{labels}}}'
    return f"(max by ({by}) ({series}) or max by ({by}) (last_over_time({series}[$step])))"


def _one(metric: str, by: str = "symbol", labels: str = "") -> str:
    """A query for a metric of the selected symbol."""
    return _all(metric, f', symbol="$symbol"{labels}', by)


def _long_loss(query: str) -> str:
    """A loss that is a log return, as a share of a long position's value."""
    return f"(1 - exp(-$scale * {query}))"


def _short_loss(query: str) -> str:
    return f"(exp($scale * {query}) - 1)"


def _own(metric: str) -> str:
    """A query for a metric of the service itself, on the selected instances."""
    return f'voltrack_{metric}{{job="$job", instance=~"$instance"}}'


def _rate(metric: str, by: str = "instance") -> str:
    return f"sum by ({by}) (rate({_own(metric)}[$__rate_interval]))"


def _leaders(prefix: str, unit: str) -> Iterator[Json]:
    """The rankings for the next day or the next tick, and then the highest volatilities' curves."""
    annual = "$scale * " + _all(f"{prefix}annualized_volatility")
    risk = _long_loss(_all(f"{prefix}value_at_risk", ', level="0.01"'))
    # For the next tick this uses the plain volatility, because a symbol with no timestamps has no
    # annualised volatility.
    metric = "daily_annualized_volatility" if prefix else "volatility"
    usual = f'avg by (symbol) (avg_over_time(voltrack_{metric}{{job="$job"}}[$__range]))'
    change = f"{_all(metric)} / {usual} - 1"
    yield ranking(
        f"Next {unit}: most volatile",
        f"The ten highest volatilities of the next {unit}, annualised.",
        "percentunit",
        f"sort_desc(topk(10, {annual}))",
    )
    yield ranking(
        f"Next {unit}: largest value at risk",
        f"The loss over the next {unit} that is passed 1% of the time. {_SHARE}",
        "percentunit",
        f"sort_desc(topk(10, {risk}))",
    )
    yield ranking(
        f"Next {unit}: largest changes",
        "Volatility now against its mean over the time range: the ten largest, up or down.",
        "percentunit",
        f"sort_desc(({change}) and on (symbol) topk(10, abs({change})))",
    )
    yield panel(
        f"Next {unit}: annualised volatility",
        "The ten most volatile symbols at each moment.",
        "percentunit",
        {"{{symbol}}": f"topk(10, {annual})"},
        16,
    )


def _statistic(legend: str, expr: str, width: int) -> Json:
    return panel(
        "Change statistic",
        "Evidence that the level of volatility has shifted, beyond what GARCH explains.",
        "none",
        {legend: expr, "alarm above": f"vector({THRESHOLD:g})"},
        width,
    )


def _overview() -> Iterator[Json]:
    yield from _leaders("daily_", "day")
    yield panel(
        "Symbols",
        "How many are tracked, are not exported, have a forecast for a day, and are explosive.",
        "short",
        {
            "tracked": 'sum(voltrack_symbols{job="$job"})',
            "not exported": 'sum(voltrack_symbols_left_out{job="$job"})',
            "with a day's forecast": f"count({_all('daily_variance')}) or vector(0)",
            "explosive": f"sum({_all('explosive')})",
        },
    )
    yield from _leaders("", "tick")
    yield panel(
        "Shocks",
        "Returns that look like a wrong print or a split, so far: the ten symbols with the most.",
        "short",
        {"{{symbol}}": f"topk(10, {_all('shocks_total')})"},
    )
    least = 'min by (symbol) (min_over_time(voltrack_changes_total{job="$job"}[$__range]))'
    yield ranking(
        "Change alarms",
        "Shifts in the level of volatility, in the time range: the ten symbols with the most.",
        "short",
        f"sort_desc(topk(10, {_all('changes_total')} - {least}))",
    )
    yield _statistic("{{symbol}}", f"topk(10, {_all('change_statistic')})", 16)


def _forecasts(prefix: str, unit: str, meaning: str) -> Iterator[Json]:
    """One row of panels, for the next day or the next tick."""
    yield panel(
        f"Next {unit}: annualised volatility",
        f"The forecast for the next {unit}, scaled to a year. {meaning}",
        "percentunit",
        {"forecast": "$scale * " + _one(f"{prefix}annualized_volatility")},
        6,
    )
    shortfall = _one(f"{prefix}expected_shortfall", "level", ', level="0.025"')
    losses = {
        "VaR {{level}}": _long_loss(_one(f"{prefix}value_at_risk", "level")),
        "shortfall {{level}}": _long_loss(shortfall),
    }
    if prefix:
        short_risk = _one("daily_short_value_at_risk", "level", ', level="0.01"')
        losses["short VaR {{level}}"] = _short_loss(short_risk)
    yield panel(
        f"Next {unit}: value at risk",
        f"The next {unit}'s loss that is passed with this probability, and the mean beyond it. "
        + _SHARE,
        "percentunit",
        losses,
        6,
    )
    breaches = _one(f"{prefix}var_breaches_total", "level", ', level=~"0.01|0.05"')
    scored = _one("daily_scored_total" if prefix else "scored_ticks_total")
    yield panel(
        f"Next {unit}: VaR breach rate",
        f"Over all scored {unit}s. Each should stay near its nominal line.",
        "percentunit",
        {
            "observed {{level}}": f"{breaches} / on () group_left () ({scored} > 0)",
            "nominal 0.01": "vector(0.01)",
            "nominal 0.05": "vector(0.05)",
        },
        6,
    )
    ewma = _one(f"{prefix}qlike", labels=', model="ewma"')
    tracker = _one(f"{prefix}qlike", labels=', model="tracker"')
    yield panel(
        f"Next {unit}: skill against EWMA",
        f"An EWMA's mean QLIKE minus the tracker's, over all scored {unit}s. Above 0 is better.",
        "none",
        {"QLIKE saved": f"{ewma} - {tracker}"},
        6,
    )


def _intercept(model: str, title: str, width: int) -> Json:
    value = _one("intercept", "model", f', model="{model}"')
    error = _one("intercept_std_error", "model", f', model="{model}"')
    text = "The base level of the variance, inside two standard errors."
    return banded(f"{title}: intercept", text, "sci", value, error, ["omega"], width)


def _coefficients(model: str, title: str, terms: list[str], width: int) -> Json:
    value = _one("coefficient", "term", f', model="{model}"')
    error = _one("coefficient_std_error", "term", f', model="{model}"')
    text = "Alphas weigh past squared returns, and beta past variance; inside two standard errors."
    return banded(f"{title}: coefficients", text, "none", value, error, terms, width)


def _changes() -> Iterator[Json]:
    when = _one("last_change_timestamp_seconds")
    direction = _one("last_change_direction")
    for name, colour, sign in (("Volatility rose", "red", 1), ("Volatility fell", "green", -1)):
        yield annotation(name, colour, f"1000 * {when} and {direction} == {sign}")


def _symbol() -> Iterator[Json]:
    yield from _forecasts("daily_", "day", "It has the night, and needs one whole day of ticks.")
    yield from _forecasts("", "tick", "Within a day it follows the hour, and leaves out the night.")
    yield _intercept("adaptive", "Adaptive tvGARCH", 6)
    yield _coefficients("adaptive", "Adaptive tvGARCH", ["alpha_1", "beta_1"], 6)
    yield panel(
        "Adaptive tvGARCH: window",
        "How many returns the estimator has chosen to fit.",
        "short",
        {"returns": _one("adaptive_window_ticks")},
        6,
    )
    yield _statistic("statistic", _one("change_statistic"), 6)
    for model, (title, _) in _MODELS.items():
        yield _intercept(model, title, 8)
    for model, (title, terms) in _MODELS.items():
        yield _coefficients(model, title, terms, 8)
    yield panel(
        "Persistence",
        "alpha + beta of the two-step estimator. Near 1, a shock lasts long.",
        "none",
        {"alpha + beta": _one("persistence")},
        6,
    )
    yield panel(
        "Lyapunov exponent",
        "Below 0 shocks fade. From 0 up the regime is explosive.",
        "none",
        {"exponent": _one("lyapunov_exponent"), "explosive from here": "vector(0)"},
        6,
    )
    weights = panel(
        "Members' weights",
        "Each model's share of the forecast, which it earns by past loss.",
        "percentunit",
        {"{{model}}": _one("member_weight", "model")},
        6,
    )
    stacked = {"stacking": {"mode": "normal"}, "fillOpacity": 60}
    weights["fieldConfig"]["defaults"] |= {"min": 0, "max": 1, "custom": stacked}
    yield weights
    yield panel(
        "Shocks",
        "Returns that look like a wrong print or a split, so far.",
        "short",
        {"shocks": _one("shocks_total")},
        6,
    )


def _service() -> Iterator[Json]:
    for title, text, unit, queries in (
        (
            "Throughput",
            "Records read and returns learned.",
            "ops",
            {"records": _rate("records_total", "job"), "returns": _rate("ticks_total", "job")},
        ),
        (
            "Lag",
            "Records not yet read, and records not yet saved by a checkpoint.",
            "short",
            {
                "{{topic}}[{{partition}}] " + what: f"max by (topic, partition) ({_own(name)})"
                for what, name in (("unread", "lag_records"), ("unsaved", "checkpoint_lag_records"))
            },
        ),
        (
            "Tick age",
            "How long ago, in event time, the last return happened.",
            "s",
            {"{{instance}}": _own("tick_age_seconds")},
        ),
        (
            "Rejects by reason",
            "Input that was not learned.",
            "ops",
            {"{{reason}}": _rate("rejected_total", "reason")},
        ),
        (
            "Checkpoint age",
            "The time since all was saved. It should stay near the checkpoint interval.",
            "s",
            {"{{instance}}": _own("checkpoint_age_seconds")},
        ),
        (
            "Time in checkpoints",
            "The share of the time in which an instance saves, and does not learn.",
            "percentunit",
            {"{{instance}}": _rate("checkpoint_duration_seconds_sum")},
        ),
        (
            "Refit failures",
            "Refits that kept the last parameters, beside all refits.",
            "ops",
            {"failed": _rate("refit_failures_total", "job"), "all": _rate("refits_total", "job")},
        ),
        (
            "Rebalances and failed checkpoints",
            "Both should be rare.",
            "ops",
            {
                "{{event}}": _rate("rebalances_total", "event"),
                "failed checkpoints": _rate("checkpoint_failures_total", "job"),
            },
        ),
        (
            "Symbols by instance",
            "Each takes about 68 KB.",
            "short",
            {"{{instance}}": _own("symbols")},
        ),
    ):
        yield panel(title, text, unit, queries)


def dashboards() -> dict[str, Json]:
    symbol = variable("symbol", 'label_values(voltrack_ready{job="$job"}, symbol)')
    instance = variable("instance", 'label_values(voltrack_symbols{job="$job"}, instance)', True)
    steps = {step: step for step in ("5m", "15m", "1h", "6h", "1d", "7d")}
    step = choice("step", "Step of the backfill", steps, "1h")
    units = {"decimal (from prices)": "1", "per cent": "0.01"}
    scale = choice("scale", "Unit of the returns", units, "1")
    return {
        "overview": dashboard("overview", list(_overview()), [step, scale]),
        "symbol": dashboard("symbol", list(_symbol()), [symbol, step, scale], list(_changes())),
        "service": dashboard("service", list(_service()), [instance]),
    }


if __name__ == "__main__":
    for name, content in dashboards().items():
        (FOLDER / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n")
