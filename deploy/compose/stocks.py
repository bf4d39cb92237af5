"""Compose's feed: the demo's stocks, first their recent history, and then each bar as it ends.

It runs inside the image, and imports private modules. So use it only with its own version's image.
"""

import argparse
import threading
import time
from collections.abc import Iterator

from voltrack.cli.live import stop_on_signals
from voltrack.demo.sessions import BARS, SessionMarket
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.limits import SECOND
from voltrack.service.kafka.errors import patiently
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.replay import ReplaySettings, prepare, publish

_WAIT_SECONDS = 600.0  # for the brokers


def batches(sessions: int, stop: threading.Event) -> Iterator[TickBatch]:
    market = SessionMarket(has_results=True)
    market.start_before(int(time.time() * SECOND), sessions)
    while not stop.is_set():
        ticks = market.advance(BARS, int(time.time() * SECOND))
        if len(ticks):
            yield ticks
        else:
            stop.wait(1.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--brokers", required=True)
    parser.add_argument("--topic", required=True)
    parser.add_argument("--sessions", type=int, default=120, help="the length of the history")
    arguments = parser.parse_args()
    stop = stop_on_signals()
    connection = Connection(arguments.brokers, {})
    settings = ReplaySettings(
        arguments.topic,
        partitions=2,
        replication_factor=None,
        partitioner="murmur2",
        ticks_per_record=1,
    )
    placement = patiently(lambda: prepare(connection, settings, print), _WAIT_SECONDS, stop)
    publish(connection, settings, placement, batches(arguments.sessions, stop), lambda _: None)


if __name__ == "__main__":
    main()
