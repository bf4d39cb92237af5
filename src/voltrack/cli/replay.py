"""The command `voltrack replay`."""

from typing import Any

import click

from voltrack.cli import live, options, wiring
from voltrack.cli.options import flag
from voltrack.cli.values import Duration
from voltrack.errors import InputError


@click.command()
@click.argument("file", required=False)
@flag("--topic", "The topic to publish to. It is created if it is missing.", required=True)
@flag(
    "--partitions",
    "The number of partitions, if the topic is created.",
    type=click.IntRange(1),
    default=6,
)
@flag(
    "--replication-factor",
    "The number of replicas, if the topic is created. [default: the brokers']",
    type=click.IntRange(1, 2**15 - 1),
)
@options.partitioner
@flag(
    "--wait",
    "How long to wait for the brokers, if they cannot be reached at the start.",
    type=Duration(),
)
@flag(
    "--ticks-per-record",
    "The number of ticks in each record. A larger number is faster.",
    type=click.IntRange(1, 1000),
    default=1,
)
@flag(
    "--simulate", "Publish the demo's daily market until stopped, in place of FILE.", is_flag=True
)
@live.rate
@options.together(options.cluster, options.reading, options.ranges)
def replay(file: str | None, simulate: bool, rate: float | None, **flags: Any) -> None:
    """Publish FILE to Kafka as ticks, keyed by symbol."""
    from voltrack.demo import market, pacing
    from voltrack.service import logs
    from voltrack.service.kafka.errors import patiently
    from voltrack.service.replay import ReplaySettings, prepare, publish

    if simulate == bool(file):
        raise click.UsageError("give either FILE or --simulate")
    connection = wiring.connection(flags)
    ticks = wiring.read(file, flags).ticks if file else None
    stop = live.stop_on_signals()
    total = len(ticks) if ticks else None
    settings = wiring.filled(ReplaySettings, flags)
    click.get_current_context().with_resource(logs.forwarded(wiring.say))
    placement = patiently(lambda: prepare(connection, settings, wiring.say), flags["wait"], stop)
    if ticks:
        batches = pacing.from_file(ticks, rate, stop)
    else:
        batches = pacing.from_market(market.Market(), rate or live.SIMULATED_RATE, stop)
    with wiring.progress("publishing", "ticks", total) as on_ticks:
        sent = publish(connection, settings, placement, batches, on_ticks)
    if total and sent < total:
        raise InputError(f"stopped after {sent} of {total} ticks")
    wiring.say(f"published {sent} ticks to {settings.topic}")
