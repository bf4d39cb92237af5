"""`voltrack serve` on real Kafka, with its default settings. The broker shares the machine."""

import json
import re
import signal
import statistics
import sys
import time
import uuid
from collections.abc import Iterator
from typing import Any

from benchmarks import load
from benchmarks.load import WARM
from benchmarks.tables import table, verdict
from benchmarks.timing import HEADER, Row, duration, faster
from benchmarks.turns import Runner, tick_times
from tests.support.cluster import Cluster
from tests.support.process import COMMAND, Process, Processes

_SYMBOLS = 1000
_SINGLES, _ARRAYS = 7000, 24_000  # ticks of each symbol
_LIVE = 31.0  # seconds, with three checkpoints
_CONSUMERS = [sys.executable, "-m", "benchmarks.consumers"]


def _serve(cluster: Cluster, *flags: object, timed: bool = False) -> Process:
    command = [*_CONSUMERS, "timed"] if timed else COMMAND
    place = ["--brokers", cluster.address, "--topic", cluster.topic, "--group", uuid.uuid4().hex]
    return cluster.processes.start(*command, "serve", *place, "--listen", "127.0.0.1:0", *flags)


def _progress(service: Process, symbols: int = _SYMBOLS) -> int:
    """The last symbol's ticks, which is far cheaper to ask for than a scrape."""
    rows = json.loads(service.get(f"/page/symbols?search=S{symbols - 1:05d}")[1])["rows"]
    return rows[0]["ticks"] if rows else 0


def _ours(cluster: Cluster, each: int, *flags: object, timed: bool = False) -> Runner:
    service = _serve(cluster, *flags, timed=timed)
    return Runner(
        service, lambda: _SYMBOLS * _progress(service), _SYMBOLS * WARM, _SYMBOLS * (WARM + each)
    )


def _peer(name: str, cluster: Cluster, each: int, *options: object) -> Runner:
    peer = cluster.processes.start(*_CONSUMERS, name, cluster.address, cluster.topic, *options)

    def ticks() -> int:
        return int(["0", *re.findall(r"\n(\d+)(?=\n)", peer.log[-100:])][-1])

    return Runner(peer, ticks, 100_000, _SYMBOLS * each - 5000)


def _measure(*runners: Runner) -> list[float]:
    times = tick_times(*runners)
    for runner in runners:
        runner.process.signal(signal.SIGTERM)
    for runner in runners:
        runner.process.exit_code()
    return times


def _round(singles: Cluster, arrays: Cluster, plain: Cluster) -> list[float]:
    """Five share the clock, so the default intervals of 10 s and 5 s are stretched by five."""
    flags = ("--checkpoint-interval", "50s")
    ours, scraped = _ours(singles, _SINGLES, *flags), _ours(singles, _SINGLES, *flags)
    scraped.chore = lambda: scraped.process.get("/metrics")
    batched, bare = _ours(arrays, _ARRAYS, *flags), _peer("kafka_python", plain, _SINGLES)
    return _measure(ours, scraped, batched, bare, _peer("quix", plain, _SINGLES, 25))


def _clocks(service: Process) -> Any:
    return json.loads(service.log.splitlines()[-1])


def _stages(singles: Cluster) -> Iterator[Row]:
    runner = _ours(singles, _SINGLES, timed=True)
    _measure(runner)
    clocks = _clocks(runner.process)
    for stage in ("client", "decode", "model", "checkpoint"):
        yield (
            f"A tick's time in the {stage} stage",
            duration(clocks[stage] / clocks["records"]),
            "",
            "",
        )


def _latency(cluster: Cluster, rate: float) -> Iterator[Row]:
    load.produce(cluster, _SYMBOLS, range(WARM), 100)
    service, end = _serve(cluster, timed=True), WARM + int(_LIVE * rate / _SYMBOLS)
    service.wait_for(lambda: _progress(service) == WARM, "warm symbols")
    load.produce(cluster, _SYMBOLS, range(WARM, end), rate=rate)
    service.wait_for(lambda: _progress(service) == end, "every tick")
    service.stop()
    for name, delay in zip(("median", "99th percentile"), _clocks(service)["delays"], strict=True):
        yield (
            f"From produced to readable at {rate:,.0f} records a second, {name}",
            duration(delay),
            "",
            "",
        )


def _ten_thousand(cluster: Cluster) -> Iterator[Row]:
    load.produce(cluster, 10_000, range(WARM), 100)
    flags = ("--group", cluster.group, "--checkpoint-interval", "1h")
    service = _serve(cluster, *flags).ready()
    empty = load.megabytes(service)
    service.wait_for(lambda: time.sleep(1) or _progress(service, 10_000) == WARM, "all ticks", 600)
    service.get("/metrics")
    peak, start = load.megabytes(service, "VmHWM"), time.perf_counter()
    service.stop()
    stopping, size = (
        time.perf_counter() - start,
        sum(len(r.value) for r in cluster.read(cluster.state_topic)),
    )

    service = _serve(cluster, *flags).ready()
    restore = float(re.search(r"restored 10000 symbols in ([\d.]+) s", service.log)[1])
    peak = max(peak, load.megabytes(service, "VmHWM"))
    service.stop()
    yield "Memory with no symbols", f"{empty:.0f} MB", "", ""
    yield "Peak memory, 10,000 warm symbols", f"{peak:.0f} MB", "under 1 GB", verdict(peak < 1000)
    yield "A checkpoint, for each changed symbol", f"{size / 10_000 / 1000:.1f} KB", "", ""
    yield "Stopping, with a checkpoint of 10,000 symbols", duration(stopping), "", ""
    yield "Restoring 10,000 symbols from a compacted topic", duration(restore), "", ""


def _compare(address: str, processes: Processes, rounds: int) -> tuple[list[Row], list[Row], float]:
    with (
        Cluster(address, processes, 1) as singles,
        Cluster(address, processes, 1) as arrays,
        Cluster(address, processes, 1) as plain,
    ):
        load.produce(singles, _SYMBOLS, range(WARM), 100)
        load.produce(singles, _SYMBOLS, range(WARM, WARM + _SINGLES))
        load.produce(plain, _SYMBOLS, range(_SINGLES))
        load.produce(arrays, _SYMBOLS, range(WARM + _ARRAYS), 100)
        results = [_round(singles, arrays, plain) for _ in range(rounds)]
        ours, scraped, batched, bare, quix = map(statistics.median, zip(*results, strict=True))
        (confluent,) = _measure(_peer("confluent", plain, _SINGLES))
        (quix_batched,) = _measure(_peer("quix", arrays, WARM + _ARRAYS))
        comparisons = [
            faster("`serve`, a tick a record", ours, "Quix Streams, stateful EWMA", quix, 1.5),
            faster("The same", ours, "kafka-python, decoding only", bare, 0.65),
            faster("The same, scraped every 15 s", scraped, "not scraped", ours, 0.95),
            faster(
                "`serve`, 100 ticks a record", batched, "Quix Streams, a tick a record", quix, 5
            ),
        ]
        others: list[Row] = [
            ("confluent-kafka, decoding only, a record", duration(confluent), "", ""),
            ("Quix Streams' EWMA at 100 ticks a record, a tick", duration(quix_batched), "", ""),
            *_stages(singles),
        ]
    return comparisons, others, 1.0 / ours


def report(rounds: int) -> None:
    with load.running_broker() as (address, processes):
        comparisons, others, top_rate = _compare(address, processes, rounds)
    table("The service, a tick", HEADER, comparisons)
    with load.running_broker() as (address, processes):
        with Cluster(address, processes, 1) as live:
            others += _latency(live, top_rate / 2)
        with Cluster(address, processes, 1) as wide:
            others += _ten_thousand(wide)
    table("The service, otherwise", ("Measure", "Result", "Target", ""), others)
