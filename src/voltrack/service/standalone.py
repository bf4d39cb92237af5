"""The service's loop with no broker, for the demo."""

import logging
import threading
from collections.abc import Iterable

from voltrack.engine.engine import Engine
from voltrack.engine.ticks import TickBatch
from voltrack.service.http.page_data import WATCHED, PageData
from voltrack.service.registry import Registry
from voltrack.service.status import Status

log = logging.getLogger(__name__)


def run(
    batches: Iterable[TickBatch],
    registry: Registry,
    status: Status,
    page_data: PageData,
    stop: threading.Event,
) -> None:
    """Learn the batches, and then wait until told to stop."""
    engine = Engine(registry.settings)
    registry.add("demo", engine)
    status.not_ready = None
    for ticks in batches:
        status.beat()
        status.records += len(ticks)
        for position, reason in status.count(ticks, engine.learn(ticks, admit=registry.admit)):
            status.rejected[reason] += 1
            log.warning("rejected a tick of %r: %s", ticks.symbol_at(position), reason)
        if len(engine) <= WATCHED:
            for symbol in ticks.distinct_symbols():
                page_data.record(symbol)
    if not stop.is_set():
        log.info("learned all %d returns; the page stays up until Ctrl-C", status.learned)
    while not stop.wait(1.0):
        status.beat()
