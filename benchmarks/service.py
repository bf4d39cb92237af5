"""`voltrack serve` on real Kafka, with its default settings. The broker shares the machine."""

import json
import re
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator
from typing import Any

from benchmarks import load
from benchmarks.load import WARM
from benchmarks.tables import table, verdict
from benchmarks.timing import HEADER, Row, duration, faster, medians
from tests.support.cluster import Cluster
from tests.support.process import COMMAND, Process, Processes

_SYMBOLS = 1000
_SINGLES, _ARRAYS = 7000, 16_000  # ticks of each symbol
_MEASURE, _SCRAPE = 31.0, 15.0  # seconds: three checkpoints, and two scrapes
_CONSUMERS = [sys.executable, "-m", "benchmarks.consumers"]


def _serve(cluster: Cluster, *flags: object, timed: bool = False) -> Process:
    command = [*_CONSUMERS, "timed"] if timed else COMMAND
    place = ["--brokers", cluster.address, "--topic", cluster.topic, "--group", uuid.uuid4().hex]
    return cluster.processes.start(*command, "serve", *place, "--listen", "127.0.0.1:0", *flags)


def _progress(service: Process, symbols: int = _SYMBOLS) -> int:
    """The last symbol's ticks, which is far cheaper to ask for than a scrape."""
    rows = json.loads(service.get(f"/page/symbols?search=S{symbols - 1:05d}")[1])["rows"]
    return rows[0]["ticks"] if rows else 0


def _tick_time(service: Process, end: int, scraped: bool = False) -> float:
    service.wait_for(lambda: _progress(service) > WARM, "warm symbols")
    first, start, scrapes = _progress(service), time.perf_counter(), 0
    last, elapsed = first, 0.0
    while elapsed < _MEASURE:
        time.sleep(0.5)
        if scraped and elapsed > _SCRAPE * (scrapes + 0.5):
            scrapes += len(service.get("/metrics")[1]) > 0
        if (now := _progress(service)) >= end:
            break
        last, elapsed = now, time.perf_counter() - start
    service.stop()
    return elapsed / ((last - first) * _SYMBOLS)


def _peer(name: str, cluster: Cluster) -> float:
    command = [*_CONSUMERS, name, cluster.address, cluster.topic]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    return 1.0 / float(done.stdout.splitlines()[-1])


def _clocks(service: Process) -> Any:
    return json.loads(service.log.splitlines()[-1])


def _stages(singles: Cluster) -> Iterator[Row]:
    service = _serve(singles, timed=True)
    _tick_time(service, WARM + _SINGLES)
    clocks = _clocks(service)
    for stage in ("client", "decode", "model", "checkpoint"):
        yield (
            f"A tick's time in the {stage} stage",
            duration(clocks[stage] / clocks["records"]),
            "",
            "",
        )


def _latency(cluster: Cluster, rate: float) -> Iterator[Row]:
    load.produce(cluster, _SYMBOLS, range(WARM), 100)
    service, end = _serve(cluster, timed=True), WARM + int(_MEASURE * rate / _SYMBOLS)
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
        ours, scraped, batched, bare, quix, quix_batched, confluent = medians(
            lambda: _tick_time(_serve(singles), WARM + _SINGLES),
            lambda: _tick_time(_serve(singles), WARM + _SINGLES, scraped=True),
            lambda: _tick_time(_serve(arrays), WARM + _ARRAYS),
            lambda: _peer("kafka_python", plain),
            lambda: _peer("quix", plain),
            lambda: _peer("quix", arrays),
            lambda: _peer("confluent", plain),
            rounds=rounds,
        )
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
