"""Prometheus series, built at each scrape, so that a symbol that leaves takes its series along."""

import math
import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import SummaryMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.samples import Sample

from voltrack.engine import readings
from voltrack.engine.engine import Snapshot
from voltrack.kernels.ensemble.members import MEMBERS, WITH_CURVES
from voltrack.kernels.ensemble.summary import HORIZON
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.limits import NO_TIME, SECOND
from voltrack.service.http import snapshots
from voltrack.service.http.exposition import Columns, Labels, Series, as_text, kind_of
from voltrack.service.registry import Registry
from voltrack.service.status import Status
from voltrack.terms import term_names


@dataclass(frozen=True)
class ExportSettings:
    """Which symbols and series are exported."""

    limit: int = 1000
    pattern: str | None = None  # which a symbol must match whole
    headline: bool = False


def _family(name: str, text: str, samples: Sequence[tuple[Labels, float]]) -> Metric:
    """A name that ends in _total makes a counter. NaN stands for no sample."""
    name = f"voltrack_{name}"
    family = Metric(name.removesuffix("_total"), text, kind_of(name))
    family.samples = [Sample(name, labels, value) for labels, value in samples if value == value]
    return family


def _by_level(values: Any) -> Columns:
    return [({"level": str(level)}, values[:, i]) for i, level in enumerate(LEVELS)]


def _by_term(values: Any, intercepts: bool) -> Columns:
    return [
        ({"model": member.name} | ({} if intercepts else {"term": term}), values[:, m, i])
        for m, member in WITH_CURVES
        for i, term in enumerate(term_names(member.p, member.q))
        if (i == 0) == intercepts
    ]


def _progress(rows: Any) -> Iterator[Series]:
    seconds = np.where(rows["time"] == NO_TIME, math.nan, rows["time"] / SECOND)
    yield "symbol_ticks_total", "Returns learned, including those before a restore.", rows["ticks"]
    yield "last_tick_timestamp_seconds", "Event time of the last return.", seconds
    yield "ready", "1 once the symbol's warm-up is over.", rows["ready"]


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
    weights = [({"model": m.name}, details["weights"][:, i]) for i, m in enumerate(MEMBERS)]
    yield "member_weight", "A model's share of the forecast.", weights
    ahead = [({"horizon": str(HORIZON)}, readings.horizon_variance(rows))]
    yield "horizon_variance", "Forecast variance of the sum of the next returns.", ahead
    yield "persistence", "alpha + beta of the two-step estimator.", rows["persistence"]
    yield "half_life_ticks", "Ticks until half of a shock is gone.", rows["half_life"]
    yield "long_run_variance", "omega / (1 - persistence).", rows["long_run_variance"]
    yield "lyapunov_exponent", "E log(alpha z^2 + beta).", rows["lyapunov"]
    yield "qlike", "Mean QLIKE since warm-up. Lower is better.", _losses(rows, "")


class Exporter(Collector):
    """The text of /metrics."""

    def __init__(self, registry: Registry, status: Status, settings: ExportSettings) -> None:
        self._registry, self._status, self._settings = registry, status, settings
        self._collectors = CollectorRegistry()
        self._collectors.register(self)
        ProcessCollector(registry=self._collectors)

    def scrape(self) -> bytes:
        wanted = self._matching(snapshots.symbols(self._registry))[: self._settings.limit]
        of_symbols = "".join(self._of_symbols(snapshots.figures_of(self._registry, wanted)))
        return generate_latest(self._collectors) + of_symbols.encode()

    def _matching(self, symbols: list[str]) -> list[str]:
        pattern = self._settings.pattern
        return list(filter(re.compile(pattern).fullmatch, symbols)) if pattern else symbols

    def collect(self) -> Iterator[Metric]:
        """The instance's own series."""
        settings, held, everything = (
            self._settings,
            len(self._registry),
            snapshots.symbols(self._registry),
        )
        wanted = self._matching(everything)
        left_out = [
            ({"reason": "filter"}, len(everything) - len(wanted)),
            ({"reason": "limit"}, max(len(wanted) - settings.limit, 0)),
        ]
        yield _family("symbols", "Symbols tracked.", [({}, len(everything))])
        yield _family("symbols_left_out", "Symbols tracked but not exported.", left_out)
        split = max(held - len(everything), 0)
        yield _family("split_symbols", "Extra trackers, on other partitions.", [({}, split)])
        yield from self._of_loop()
        if self._status.saved_at is not None:
            yield from self._of_kafka(self._status.saved_at)

    def _of_symbols(self, snapshot: Snapshot) -> Iterator[str]:
        yield as_text(snapshot.symbols, _progress(snapshot.summaries))
        dated = np.flatnonzero(snapshot.summaries["daily_variance"] > 0.0)
        daily = _daily(snapshot.summaries[dated], not self._settings.headline)
        yield as_text([snapshot.symbols[i] for i in dated], daily)
        ready = np.flatnonzero(snapshot.summaries["ready"])
        symbols, rows = [snapshot.symbols[i] for i in ready], snapshot.summaries[ready]
        yield as_text(symbols, _headline(rows))
        if not self._settings.headline:
            yield as_text(symbols, _in_full(rows, snapshot.details[ready]))

    def _of_loop(self) -> Iterator[Metric]:
        status, (refits, failures) = self._status, self._registry.refit_counts().tolist()
        for name, text, value in (
            ("records_total", "Records read.", status.records),
            ("ticks_total", "Returns learned by this process.", status.learned),
            ("ignored_total", "Control messages and repeated trades.", status.ignored),
            ("refits_total", "Refits of a member.", refits),
            ("refit_failures_total", "Refits that kept the last parameters.", failures),
            ("tick_age_seconds", "Age of the last return.", time.time() - status.newest_tick),
        ):
            yield _family(name, text, [({}, value)])
        rejected = [({"reason": reason}, count) for reason, count in status.rejected.items()]
        yield _family("rejected_total", "Input that was not learned.", rejected)

    def _of_kafka(self, saved_at: float) -> Iterator[Metric]:
        status = self._status
        for name, text, value in (
            ("checkpoint_age_seconds", "Time since all was saved.", time.monotonic() - saved_at),
            ("checkpoint_failures_total", "Checkpoints that failed.", status.checkpoint_failures),
            ("checkpoint_bytes_total", "State written.", status.checkpoint_bytes),
            ("offset_gaps_total", "Times that unread records were gone.", status.gaps),
            ("expired_symbols_total", "Symbols removed as idle.", status.expired),
        ):
            yield _family(name, text, [({}, value)])
        yield SummaryMetricFamily(
            "voltrack_checkpoint_duration_seconds",
            "Checkpoints committed, and the time that they took.",
            status.checkpoints,
            status.checkpoint_seconds,
        )
        lag = [({"topic": t, "partition": str(p)}, n) for (t, p), n in status.lag.items()]
        yield _family("lag_records", "Records not yet read.", lag)
        events = [({"event": event}, count) for event, count in status.rebalances.items()]
        yield _family("rebalances_total", "Changes to this instance's partitions.", events)
