"""The service with no broker."""

import logging
import threading
from collections.abc import Iterable

import numpy as np

from voltrack.demo.pacing import Batch
from voltrack.kernels.sampling import NO_TRADE
from voltrack.service.http.page_data import WATCHED, Views
from voltrack.service.registry import Board, Shard
from voltrack.service.status import Status

log = logging.getLogger(__name__)


def run(
    batches: Iterable[Batch], board: Board, status: Status, views: Views, stop: threading.Event
) -> None:
    """Learn the batches, and then wait until told to stop."""
    shard: Shard = {}
    board.attach("demo", shard)
    status.not_ready = None
    for symbols, times, values, is_price in batches:
        status.beat()
        status.records += len(values)
        kinds, trades = np.full(len(values), is_price), np.full(len(values), NO_TRADE)
        outcome = board.feed(shard, symbols, times, values, kinds, trades)
        for position, reason in status.count(outcome):
            status.rejected[reason] += 1
            log.warning("rejected a tick of %r: %s", symbols[position], reason)
        if len(shard) <= WATCHED:
            for symbol in set(symbols):
                views.record(symbol)
    if not stop.is_set():
        log.info("learned all %d returns; the page stays up until Ctrl-C", status.learned)
    while not stop.wait(1.0):
        status.beat()
