"""Books in the service: how soon a tick reaches its book's VaR, and the bytes of an old symbol."""

import itertools
import json
import math
import time
from collections.abc import Iterator

import numpy as np

from benchmarks import load
from benchmarks.service.sides import CHECKPOINT_INTERVAL, Plan, Service, Side, book_of, warm_records
from harness.cluster import START, Cluster
from harness.process import Processes
from studies.tables import table
from voltrack import offline
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.kernels.limits import DAY, SECOND
from voltrack.service.kafka.types import Partition
from voltrack.service.portfolios.publisher import Publisher
from voltrack.service.portfolios.records import source_of

_SYMBOLS = 200
_INTERVALS = 4  # that are measured
_TICKS = 40  # of each symbol, spread evenly over those intervals
_PAUSE = 0.02  # seconds between scrapes
_OLD_DAYS = 30
_STEP = round(CHECKPOINT_INTERVAL)  # ticks between checkpoints, at one a second
_STEPS = 3600 // _STEP


def _delays(side: Side, cluster: Cluster, plan: Plan) -> np.ndarray:
    """Returns each tick's delay in checkpoint intervals, until a scrape of its book includes it.

    The group has two instances, and the measured ticks go to the one that does not export the book.
    """
    symbols = plan.count(_SYMBOLS)
    service = Service(side, cluster, symbols)
    flags = ("--portfolios", book_of(cluster, symbols), "--export-limit", 1)
    instances = [service.start(plan.interval, *flags).process for _ in range(2)]
    service.saved(warm_records(cluster, symbols))

    def shares() -> list[list[str]]:
        return [list(one.metrics().by("partition", "lag_records")) for one in instances]

    service.process.wait_for(lambda: sorted(shares()) == [["0"], ["1"]], "a partition each")
    exporter = instances[shares().index(["0"])]
    other = instances[shares().index(["1"])]
    (symbol,) = other.ticks()

    def newest() -> float:
        return exporter.metrics().total("portfolio_last_tick_timestamp_seconds")

    first = START / 1000 + load.WARM
    exporter.wait_for(lambda: newest() == first - 1, "the book")
    sent: list[float] = []
    seen: list[float] = []
    started = time.monotonic()
    while len(seen) < _TICKS:
        elapsed = (time.monotonic() - started) / plan.interval
        if elapsed > _INTERVALS + 60 / plan.interval:
            raise SystemExit(f"the book did not catch up:\n{exporter.log[-2000:]}")
        if len(sent) < min(elapsed / _INTERVALS, 1) * _TICKS:
            tick = {"symbol": symbol, "ts": round(1000 * (first + len(sent))), "return": 1e-4}
            sent.append(time.monotonic())
            cluster.send([tick], partition=1)
        included = round(newest() - first) + 1
        seen += [time.monotonic()] * (included - len(seen))
        time.sleep(_PAUSE)
    for instance in instances:
        instance.stop()
    return (np.array(seen) - sent) / plan.interval


def _bytes_of_old_symbol(days: int) -> tuple[float, float]:
    """Returns the bytes for each checkpoint of one symbol's input, and of its marginals.

    The part `state` has symbols under two hours old, whose days are not forecast one by one yet.
    """
    warm = days * DAY // SECOND
    returns = offline.simulate(warm + _STEP * _STEPS, 2e-10, 0.08, 0.9, dof=8).returns
    prices = (100.0 * np.exp(np.cumsum(returns))).round(6)
    times = START + 1000 * np.arange(len(prices))
    symbol = load.symbol_name(0)
    engine = Engine(ModelSettings())
    publisher = Publisher(source_of("group", Partition("ticks", 0)), engine, frozenset([symbol]))
    sizes = []
    for start, end in itertools.pairwise([0, *range(warm, len(prices) + 1, _STEP)]):
        engine.learn(TickBatch.of([symbol], 0, 1000 * times[start:end], prices[start:end], True))
        publisher.note_changes([symbol])
        records = publisher.take_records(math.inf)
        sizes.append(sum(len(key.encode()) + len(value or b"") for key, value in records))
    pairs = zip(times[warm:].tolist(), prices[warm:].tolist(), strict=True)
    ticks = [{"symbol": symbol, "ts": ts, "price": price} for ts, price in pairs]
    given = sum(len(symbol) + len(json.dumps(tick, separators=(",", ":"))) for tick in ticks)
    return given / _STEPS, float(np.mean(sizes[1:]))


def report(address: str, processes: Processes, plan: Plan) -> None:
    def rows() -> Iterator[tuple[str, ...]]:
        for side in plan.ours:
            with Cluster(address, processes, 2) as cluster:
                delays = _delays(side, cluster, plan)
            yield side.name, f"{np.median(delays):.2f}", f"{delays.max():.2f}"

    title = f"From a tick to its book's VaR, in checkpoint intervals of {plan.interval:g} s"
    table(title, ("Client", "Median", "Longest"), rows())

    days = plan.count(_OLD_DAYS)
    given, written = _bytes_of_old_symbol(days)
    table(
        f"Bytes for each checkpoint, of a held symbol with {days} days of a price a second",
        ("Input", "Portfolio topic", "Over input"),
        [(f"{given:.0f}", f"{written:.0f}", f"{written / given:.2f}×")],
    )
