"""The command `voltrack serve`."""

import logging
from typing import Any

import click

from voltrack.cli import live, options, wiring
from voltrack.cli.options import flag
from voltrack.cli.values import Duration, StartAt

log = logging.getLogger("voltrack")


@click.command()
@flag(
    "--topic",
    "The topic to consume. Repeat the flag, or use commas, for several.",
    multiple=True,
    required=True,
)
@flag("--group", "The consumer group. Its instances share the partitions.", default="voltrack")
@flag(
    "--start-at",
    "Where a new group starts to read. A time is ISO 8601, and is in UTC if it has no offset.",
    type=StartAt(),
    default="earliest",
)
@flag("--state-topic", "The topic for checkpoints. [default: voltrack-state-GROUP]")
@flag(
    "--forecast-topic", "Publish each symbol's latest forecast to this topic, at each checkpoint."
)
@flag(
    "--forecast-every-tick",
    "Publish a forecast for each return, not only the latest.",
    is_flag=True,
)
@options.curves
@flag("--dead-letter-topic", "Publish rejected records to this topic.")
@flag(
    "--checkpoint-interval",
    "The time between checkpoints. Forecasts and dead letters are published with them.",
    type=Duration(),
    default="10s",
)
@flag(
    "--session-timeout",
    "How long until a dead instance is replaced.",
    type=Duration(),
    default="10s",
)
@flag(
    "--instance-id", "An id for static membership. It must be unique, and the same after a restart."
)
@flag("--expire-after", "Delete a symbol that has had no tick for this long.", type=Duration())
@flag(
    "--stall-timeout",
    "How long a stall may last before /healthz fails.",
    type=Duration(),
    default="2m",
)
@flag(
    "--stop-on-lost-records",
    "Exit if input records are gone before they are read. [default: log the gap, and go on]",
    is_flag=True,
)
@flag("--rebuild", "Learn the stored buffers again, if model flags have changed.", is_flag=True)
@flag("--forget", "Discard this symbol's state, if it cannot be opened.", multiple=True)
@flag(
    "--wait",
    "How long to wait for the brokers and the topics. The probes are served meanwhile.",
    type=Duration(),
)
@flag(
    "--client",
    "The library that consumes and writes checkpoints. confluent is faster, and needs its extra.",
    type=click.Choice(["kafka-python", "confluent"]),
    default="kafka-python",
)
@flag(
    "--replication-factor",
    "The number of replicas of topics that are created. [default: the input's]",
    type=click.IntRange(1, 32_767),
)
@flag(
    "--max-request-size",
    "The most bytes in one request to a broker.",
    type=click.IntRange(2**18, 2**30),
    default=5 * 2**20,
)
@options.together(options.cluster, options.showing, options.decoding)
@options.together(options.model, options.calendar, live.portfolios, options.capacity)
def serve(topic: tuple[str, ...], stall_timeout: float, wait: float | None, **flags: Any) -> None:
    """Consume ticks from Kafka, and serve forecasts and parameter curves."""
    stop = live.stop_on_signals()
    from voltrack.cli import schemas
    from voltrack.service import logs
    from voltrack.service.consumer.loop import ConsumerLoop
    from voltrack.service.engines import Engines
    from voltrack.service.health.status import Status
    from voltrack.service.http.page_data import PageData
    from voltrack.service.kafka.errors import Unavailable, patiently
    from voltrack.service.live_calendar import LiveCalendar
    from voltrack.service.settings import ServiceSettings

    secrets = [*wiring.passwords(flags).values(), *schemas.secrets(flags)]
    logs.set_up(flags["log_format"] == "json", filter(None, secrets))
    topics = tuple(dict.fromkeys(name.strip() for names in topic for name in names.split(",")))
    derived = {"topics": topics, "has_portfolios": bool(flags["portfolios"])}
    settings = wiring.filled(ServiceSettings, flags | derived)
    engines = Engines(live.model(flags), flags["max_symbols"])
    status = Status(stall_timeout)
    watcher = live.calendar_watcher(flags, status)
    calendar = LiveCalendar(watcher, engines)
    portfolios = live.watched_portfolios(flags, status)
    decoder = schemas.decoder(flags)
    connection = wiring.connection(flags)

    def connect() -> ConsumerLoop:
        try:
            return ConsumerLoop(
                connection, settings, decoder, engines, status, calendar, portfolios
            )
        except Unavailable as error:
            status.set_not_ready(f"waiting: {error}")
            raise

    try:
        loop = None if wait else patiently(connect, None, stop)
        with (
            watcher.running(),
            live.shown(engines, status, PageData(engines), flags, portfolios) as url,
        ):
            log.info("serving the live page at %s/ and metrics at %s/metrics", url, url)
            if loop is None:
                loop = patiently(connect, wait, stop)
            loop.run(stop)
    except Unavailable:
        if not stop.is_set():
            raise
