"""Prometheus series, built at each scrape, so that a symbol that leaves takes its series along."""

import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import SummaryMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.samples import Sample

from voltrack.figures.books import books_as_text
from voltrack.figures.exposition import as_text, kind_of
from voltrack.figures.figure import Labels
from voltrack.figures.series import symbol_series
from voltrack.service.engines import Engines
from voltrack.service.health.status import Status
from voltrack.service.http import lookup
from voltrack.service.live_portfolios import LivePortfolios
from voltrack.service.version import this_release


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


class Exporter(Collector):
    """The text of /metrics."""

    def __init__(
        self,
        engines: Engines,
        status: Status,
        settings: ExportSettings,
        portfolios: LivePortfolios | None = None,
    ) -> None:
        self._portfolios = portfolios
        self._engines = engines
        self._status = status
        self._settings = settings
        self._collectors = CollectorRegistry()
        self._collectors.register(self)
        ProcessCollector(registry=self._collectors)

    def scrape(self) -> bytes:
        wanted = self._matching(lookup.symbols(self._engines))[: self._settings.limit]
        found = lookup.figures_of(self._engines, wanted, lookup.now())
        series = symbol_series(found.summaries, found.details, self._settings.headline)
        text = as_text(found.symbols, series)
        if self._portfolios:
            text += books_as_text([book.reading for book in self._portfolios.shown.values()])
        return generate_latest(self._collectors) + text.encode()

    def _matching(self, symbols: list[str]) -> list[str]:
        pattern = self._settings.pattern
        return list(filter(re.compile(pattern).fullmatch, symbols)) if pattern else symbols

    def collect(self) -> Iterator[Metric]:
        """The instance's own series."""
        settings = self._settings
        held = len(self._engines)
        everything = lookup.symbols(self._engines)
        wanted = self._matching(everything)
        left_out = [
            ({"reason": "filter"}, len(everything) - len(wanted)),
            ({"reason": "limit"}, max(len(wanted) - settings.limit, 0)),
        ]
        yield _family("symbols", "Symbols tracked.", [({}, len(everything))])
        yield _family("symbols_left_out", "Symbols tracked but not exported.", left_out)
        split = max(held - len(everything), 0)
        yield _family("split_symbols", "Extra trackers, on other partitions.", [({}, split)])
        yield _family("build_info", "The version of voltrack.", [({"version": this_release()}, 1)])
        yield from self._of_loop()
        if self._status.saved_at is not None:
            yield from self._of_kafka(self._status.saved_at)
        if self._portfolios:
            yield from self._of_portfolios(self._portfolios)

    def _of_portfolios(self, portfolios: LivePortfolios) -> Iterator[Metric]:
        status = self._status
        yield _family("portfolios", "Books in the file.", [({}, len(portfolios.books))])
        yield _family("portfolios_exported", "Books exported.", [({}, len(portfolios.shown))])
        failures = [({"stage": stage}, n) for stage, n in status.portfolio_failures.items()]
        yield _family("portfolio_failures_total", "Failures in the work for books.", failures)
        seconds = [({"stage": stage}, n) for stage, n in status.portfolio_seconds.items()]
        yield _family("portfolio_work_seconds_total", "Time spent on books.", seconds)

    def _of_loop(self) -> Iterator[Metric]:
        status = self._status
        (refits, failures) = self._engines.refit_counts().tolist()
        for name, text, value in (
            ("instance_ready", "Whether /readyz succeeds.", float(status.not_ready is None)),
            ("records_total", "Records read.", status.records),
            ("input_ticks_total", "Ticks decoded, whatever became of them.", status.ticks),
            ("ticks_total", "Returns learned by this process.", status.learned),
            ("ignored_total", "Control messages, and ticks that say nothing new.", status.ignored),
            ("refits_total", "Refits of a member.", refits),
            ("refit_failures_total", "Refits that kept the last parameters.", failures),
            ("calendar_failures_total", "Failed reads of the calendar.", status.calendar_failures),
            ("tick_age_seconds", "Age of the last return.", time.time() - status.newest_tick),
        ):
            yield _family(name, text, [({}, value)])
        rejected = [({"reason": reason}, count) for reason, count in status.rejected.items()]
        yield _family("rejected_total", "Input that was not learned.", rejected)
        refused = [({"file": file}, float(is_so)) for file, is_so in status.refused_files.items()]
        yield _family("file_refused", "Whether the last read of a watched file failed.", refused)

    def _of_kafka(self, saved_at: float) -> Iterator[Metric]:
        status = self._status
        for name, text, value in (
            ("checkpoint_age_seconds", "Time since all was saved.", time.monotonic() - saved_at),
            ("checkpoint_failures_total", "Checkpoints that failed.", status.checkpoint_failures),
            ("checkpoint_bytes_total", "State written.", status.checkpoint_bytes),
            ("offset_gaps_total", "Times that records were gone from an input.", status.gaps),
            ("expired_symbols_total", "Symbols removed as idle.", status.expired),
            ("client_rebuilds_total", "Stalls that led to new clients.", status.client_rebuilds),
        ):
            yield _family(name, text, [({}, value)])
        yield SummaryMetricFamily(
            "voltrack_checkpoint_duration_seconds",
            "Checkpoints committed, and the time that they took.",
            status.checkpoints,
            status.checkpoint_seconds,
        )
        for name, text, counts in (
            ("lag_records", "Records not yet read.", status.lag),
            ("checkpoint_lag_records", "Records not yet saved.", status.checkpoint_lag),
        ):
            lag = [({"topic": t, "partition": str(p)}, n) for (t, p), n in counts.items()]
            yield _family(name, text, lag)
        events = [({"event": event}, count) for event, count in status.rebalances.items()]
        yield _family("rebalances_total", "Changes to this instance's partitions.", events)
