"""The command `voltrack serve`."""

import logging
from typing import Any

import click

from voltrack.cli import live, options, wiring
from voltrack.cli.options import flag
from voltrack.cli.values import Duration

log = logging.getLogger("voltrack")


@click.command()
@flag("--topic", "To consume. Repeat it, or use commas, for several.", multiple=True, required=True)
@flag("--group", "Instances in one group share the partitions.", default="voltrack")
@flag("--state-topic", "For checkpoints. [default: voltrack-state-GROUP]")
@flag("--forecast-topic", "Publish each symbol's latest forecast with each checkpoint.")
@flag("--forecast-every-tick", "Publish one for each return instead.", is_flag=True)
@options.curves
@flag("--dead-letter-topic", "Publish rejected records.")
@flag("--checkpoint-interval", "Also the delay of both outputs.", type=Duration(), default="10s")
@flag("--session-timeout", "Until a dead instance is replaced.", type=Duration(), default="10s")
@flag("--instance-id", "For static membership: unique, and the same after a restart.")
@flag("--expire-after", "Delete a symbol that is silent for so long.", type=Duration())
@flag("--stall-timeout", "Until a stall fails /healthz.", type=Duration(), default="2m")
@flag("--rebuild", "Learn the stored buffers again, if model flags have changed.", is_flag=True)
@flag("--forget", "Give up this symbol's state, if it cannot be opened.", multiple=True)
@flag("--wait", "So long for the brokers and the topics, with the probes served.", type=Duration())
@flag(
    "--client",
    "The library that consumes and writes checkpoints. confluent is faster, and needs its extra.",
    type=click.Choice(["kafka-python", "confluent"]),
    default="kafka-python",
)
@flag(
    "--replication-factor",
    "For topics that are created. [default: the input's]",
    type=click.IntRange(1, 32_767),
)
@flag(
    "--max-request-size",
    "The most bytes in one request to a broker.",
    type=click.IntRange(2**18, 2**30),
    default=5 * 2**20,
)
@options.together(
    options.cluster, options.showing, options.decoding, options.model, options.capacity
)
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
    from voltrack.service.settings import ServiceSettings

    secrets = [*wiring.passwords(flags).values(), *schemas.secrets(flags)]
    logs.set_up(flags["log_format"] == "json", filter(None, secrets))
    topics = tuple(dict.fromkeys(name.strip() for names in topic for name in names.split(",")))
    settings = wiring.filled(ServiceSettings, flags | {"topics": topics})
    engines = Engines(wiring.model(flags), flags["max_symbols"])
    status = Status(stall_timeout)
    decoder = schemas.decoder(flags)
    connection = wiring.connection(flags)

    def connect() -> ConsumerLoop:
        try:
            return ConsumerLoop(connection, settings, decoder, engines, status)
        except Unavailable as error:
            status.set_not_ready(f"waiting: {error}")
            raise

    try:
        loop = None if wait else patiently(connect, None, stop)
        with live.shown(engines, status, PageData(engines), flags) as url:
            log.info("serving the live page at %s/ and metrics at %s/metrics", url, url)
            (loop or patiently(connect, wait, stop)).run(stop)
    except Unavailable:
        if not stop.is_set():
            raise
