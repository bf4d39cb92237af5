"""The commands that deal in live streams."""

import contextlib
import dataclasses
import logging
import signal
import threading
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

from voltrack.cli import options, wiring
from voltrack.cli.options import flag
from voltrack.cli.values import Duration, Positive
from voltrack.errors import InputError

if TYPE_CHECKING:
    from voltrack.engine.ticks import TickBatch
    from voltrack.service.http.page_data import PageData
    from voltrack.service.registry import Registry
    from voltrack.service.status import Status

log = logging.getLogger("voltrack")

_SIMULATED_RATE = 20.0
_rate = flag(
    "--rate",
    f"Ticks a second. [default: a file at once; {_SIMULATED_RATE:g} for each simulated symbol]",
    type=Positive(),
)


def _stop_on_signals() -> threading.Event:
    """The first signal asks the loop to stop, and a second one ends the process."""
    stop = threading.Event()

    def handle(number: int, _: Any) -> None:
        signal.signal(number, signal.SIG_DFL)
        # From another thread, as this one may hold the event's lock.
        threading.Thread(target=stop.set).start()

    signal.signal(signal.SIGINT, handle)
    signal.signal(signal.SIGTERM, handle)
    return stop


@contextlib.contextmanager
def _shown(
    registry: "Registry", status: "Status", page_data: "PageData", flags: wiring.Flags
) -> Iterator[str]:
    """Serve HTTP, with the kernels ready. Gives the URL."""
    from voltrack.engine.engine import compile_kernels
    from voltrack.kernels.numeric.numba_internals import on_first_compilation
    from voltrack.service.http import server
    from voltrack.service.http.exporter import ExportSettings

    headline = flags["export_series"] == "headline"
    export = ExportSettings(flags["export_limit"], flags["export_symbols"], headline)
    with server.serving(server.Site(registry, status, page_data, export), *flags["listen"]) as url:
        with on_first_compilation(lambda: log.info(wiring.COMPILING)):
            compile_kernels()
        yield url


@click.command()
@click.argument("file", required=False)
@_rate
@options.together(options.showing, options.model, options.capacity, options.reading)
def demo(file: str | None, rate: float | None, **flags: Any) -> None:
    """Run the service with no broker, on a simulated market or on FILE."""
    from voltrack.demo import market, pacing, sessions
    from voltrack.service import logs, standalone
    from voltrack.service.http.page_data import PageData
    from voltrack.service.registry import Registry
    from voltrack.service.status import Status

    logs.set_up(flags["log_format"] == "json")
    ticks = wiring.read(file, flags, lambda line: log.info("%s", line)).ticks if file else None
    stop, model = _stop_on_signals(), wiring.model(flags)
    registry, status = Registry(model, flags["max_symbols"]), Status()
    rounds: Iterator[Sequence[TickBatch]]
    if ticks:
        settings, page_data = [model], PageData(registry)
        rounds = ([batch] for batch in pacing.from_file(ticks, rate, stop))
    else:
        daily, intraday = market.Market(), sessions.SessionMarket()
        per_year = model.ticks_per_year or market.TICKS_PER_YEAR
        settings = [dataclasses.replace(model, seasonal=False, ticks_per_year=per_year)]
        batches = pacing.from_market(daily, rate or _SIMULATED_RATE, stop)
        if flags["max_symbols"] >= len(market.SYMBOLS + sessions.SYMBOLS):
            settings.append(dataclasses.replace(model, ticks_per_year=None))
            rounds = pacing.with_sessions(batches, intraday)
        else:
            rounds = ([batch] for batch in batches)
        truths = dict.fromkeys(market.SYMBOLS, daily.truth)
        truths |= dict.fromkeys(sessions.SYMBOLS, intraday.truth)
        page_data = PageData(registry, None if model.bar else truths, sessions.SYMBOLS[0])
    with _shown(registry, status, page_data, flags) as url:
        click.echo(
            f"Open {url}/ for the live page, and {url}/metrics for Prometheus. Ctrl-C stops."
        )
        if len(settings) > 1:
            click.echo(
                f"For a market with sessions, where the day's volatility is not the tick's, open "
                f"{url}/#symbol={sessions.SYMBOLS[0]}"
            )
        standalone.run(settings, rounds, registry, status, page_data, stop)


@click.command()
@flag("--topic", "To consume. Repeat it, or use commas, for several.", multiple=True, required=True)
@flag("--group", "Instances in one group share the partitions.", default="voltrack")
@flag("--state-topic", "For checkpoints. [default: voltrack-state-GROUP]")
@flag("--forecast-topic", "Publish each symbol's latest forecast with each checkpoint.")
@flag("--forecast-every-tick", "Publish one for each return instead.", is_flag=True)
@flag("--dead-letter-topic", "Publish rejected records.")
@flag("--checkpoint-interval", "Also the delay of both outputs.", type=Duration(), default="10s")
@flag("--session-timeout", "Until a dead instance is replaced.", type=Duration(), default="10s")
@flag("--instance-id", "For static membership: unique, and the same after a restart.")
@flag("--expire-after", "Delete a symbol that is silent for so long.", type=Duration())
@flag("--stall-timeout", "Until a stuck loop fails /healthz.", type=Duration(), default="2m")
@flag("--rebuild", "Learn the stored buffers again, if model flags have changed.", is_flag=True)
@flag("--forget", "Give up this symbol's state, if it cannot be opened.", multiple=True)
@options.together(
    options.cluster, options.showing, options.decoding, options.model, options.capacity
)
def serve(topic: tuple[str, ...], stall_timeout: float, **flags: Any) -> None:
    """Consume ticks from Kafka, and serve forecasts and parameter curves."""
    stop = _stop_on_signals()
    from voltrack.io.messages.decoder import Decoder, MessageFormat
    from voltrack.service import logs
    from voltrack.service.consumer.loop import ConsumerLoop
    from voltrack.service.consumer.settings import ServiceSettings
    from voltrack.service.http.page_data import PageData
    from voltrack.service.registry import Registry
    from voltrack.service.status import Status

    logs.set_up(flags["log_format"] == "json", filter(None, wiring.passwords(flags).values()))
    topics = tuple(dict.fromkeys(name.strip() for names in topic for name in names.split(",")))
    settings = wiring.filled(ServiceSettings, flags | {"topics": topics})
    registry, status = Registry(wiring.model(flags), flags["max_symbols"]), Status(stall_timeout)
    decoder = Decoder(wiring.filled(MessageFormat, flags))
    loop = ConsumerLoop(wiring.connection(flags), settings, decoder, registry, status)
    with _shown(registry, status, PageData(registry), flags) as url:
        log.info("serving the live page at %s/ and metrics at %s/metrics", url, url)
        loop.run(stop)


@click.command()
@click.argument("file", required=False)
@flag("--topic", "It is created if it is missing.", required=True)
@flag("--partitions", "For a topic that is created.", type=click.IntRange(1), default=6)
@flag("--ticks-per-record", "More is faster.", type=click.IntRange(1, 1000), default=1)
@flag(
    "--simulate", "Publish the demo's daily market until stopped, in place of FILE.", is_flag=True
)
@_rate
@options.together(options.cluster, options.reading, options.ranges)
def replay(file: str | None, topic: str, simulate: bool, rate: float | None, **flags: Any) -> None:
    """Publish FILE to Kafka as ticks, keyed by symbol."""
    from voltrack.demo import market, pacing
    from voltrack.service.replay import publish

    if simulate == bool(file):
        raise click.UsageError("give either FILE or --simulate")
    connection, ticks = wiring.connection(flags), wiring.read(file, flags).ticks if file else None
    stop, total = _stop_on_signals(), len(ticks) if ticks else None
    if ticks:
        batches = pacing.from_file(ticks, rate, stop)
    else:
        batches = pacing.from_market(market.Market(), rate or _SIMULATED_RATE, stop)
    with wiring.progress("publishing", "ticks", total) as on_ticks:
        sizes = flags["partitions"], flags["ticks_per_record"]
        sent = publish(connection, topic, batches, *sizes, on_ticks)
    if total and sent < total:
        raise InputError(f"stopped after {sent} of {total} ticks")
    wiring.say(f"published {sent} ticks to {topic}")
