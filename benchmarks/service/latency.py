"""The delay from producing a tick to reading its figures, for this code and for release 1.

Each service runs at half of its highest rate.
"""

import contextlib
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks import load, turns
from benchmarks.service import spread
from benchmarks.service.sides import Plan, Service, backlog, release_1, warm
from benchmarks.timing import duration
from harness.cluster import Cluster
from harness.process import Processes
from studies.tables import table

_SYMBOLS = 1000
_MOST_RATE = 450_000  # ticks a second that the backlog allows
_WINDOWS = 2  # each lasts one checkpoint interval
_LEAD_IN = 0.1  # the share of an interval that is not measured
_PAUSE = 0.01  # seconds between an answer and the next question
_PATIENCE = 120.0  # seconds to catch up in
_PERCENTILES = {"median": 50, "99th percentile": 99}
_HEADER = (
    "Client",
    "Records a second",
    "Delay",
    "Ours",
    "Release 1",
    "As prompt",
    "Range of the windows",
)


class _Delays(NamedTuple):
    """The delays of the last symbol's ticks in seconds, and the rate that the producer reached."""

    seconds: np.ndarray
    rate: float

    def percentile(self, level: int) -> tuple[float, list[float]]:
        """Returns a percentile of all the delays, and the same percentile in each window."""
        parts = [self.seconds, *np.array_split(self.seconds, _WINDOWS)]
        whole, *windows = (float(np.percentile(part, level)) for part in parts)
        return whole, windows


def _top_rates(services: Sequence[Service], plan: Plan) -> list[float]:
    """Measure each service's highest rate. They read one backlog in turns, for one interval."""
    cluster = services[0].cluster
    symbols = services[0].symbols
    ticks = backlog(plan, plan.interval, symbols, _MOST_RATE)
    load.Feed(cluster, symbols).send(ticks)
    runners = [service.in_turns(len(services) * plan.interval, ticks.stop) for service in services]
    turns.run(runners, plan.interval, 2)
    for service in services:
        service.check_undisturbed()
        service.process.kill()
    return [1.0 / turns.tick_time(runner.blocks) for runner in runners]


def _delays(service: Service, rate: float, plan: Plan) -> _Delays:
    """A tick's delay ends with the first answer of the service that counts the tick."""
    each = rate * plan.interval / service.symbols
    skipped = round(_LEAD_IN * each)
    first = service.ticks()
    ticks = range(first, first + skipped + max(round(_WINDOWS * each), _WINDOWS))
    feed = load.Feed(service.cluster, service.symbols)
    counts = [first]
    times = [0.0]
    deadline = time.monotonic() + len(ticks) * service.symbols / rate + _PATIENCE
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(feed.send, ticks, 1, rate)
        while counts[-1] < ticks.stop and time.monotonic() < deadline:
            time.sleep(_PAUSE)
            counts.append(service.ticks())
            times.append(time.monotonic())
        sent = np.array(sending.result())
    if counts[-1] < ticks.stop:
        raise SystemExit(f"{service.side.name} did not catch up:\n{service.process.log[-2000:]}")
    service.check_undisturbed()
    seen = np.array(times)[np.searchsorted(counts, ticks, side="right")]
    kept = service.symbols * (len(sent) - 1) / (sent[-1] - sent[0])
    return _Delays((seen - sent)[skipped:], kept)


def _live(service: Service, rates: Sequence[float], plan: Plan) -> list[_Delays]:
    """Measure one service's delays. The service runs alone, and is never frozen."""
    service.start(plan.interval).learned(load.WARM)
    found = [_delays(service, rate, plan) for rate in rates]
    service.process.kill()
    return found


def _rows(services: Sequence[Service], tops: Sequence[float], plan: Plan) -> Iterator[tuple]:
    (theirs,) = _live(services[0], [tops[0] / 2], plan)
    for service, top in zip(services[1:], tops[1:], strict=True):
        same, own = _live(service, [tops[0] / 2, top / 2], plan)
        for name, level in _PERCENTILES.items():
            (ours, our_windows) = same.percentile(level)
            (peer, windows) = theirs.percentile(level)
            cells = spread.ratio(ours, peer, list(zip(our_windows, windows, strict=True)))
            rate = f"{same.rate:,.0f}, half of release 1's top"
            yield service.side.name, rate, name, duration(ours), duration(peer), *cells
        for name, level in _PERCENTILES.items():
            ours, windows = own.percentile(level)
            rate = f"{own.rate:,.0f}, half of its own top"
            yield service.side.name, rate, name, duration(ours), "", "", spread.span(windows)


def report(address: str, processes: Processes, plan: Plan) -> None:
    sides = [release_1(), *plan.ours]
    symbols = plan.count(_SYMBOLS)
    with contextlib.ExitStack() as stack:
        shared, *own = (
            stack.enter_context(Cluster(address, processes, 1)) for _ in range(1 + len(sides))
        )
        racing = [Service(side, shared, symbols) for side in sides]
        live = [Service(side, cluster, symbols) for side, cluster in zip(sides, own, strict=True)]
        warm([*racing, *live])
        tops = _top_rates(racing, plan)
        found = ((side.name, f"{top:,.0f}") for side, top in zip(sides, tops, strict=True))
        table("The top rate, at a tick a record", ("Version", "Records a second"), found)
        title = f"From produced to readable, with {symbols:,} warm symbols"
        table(title, _HEADER, _rows(live, tops, plan))
