"""Restoring 10,000 warm symbols beside release 1, and the memory that they take."""

import re
import statistics
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from benchmarks import load
from benchmarks.service import spread
from benchmarks.service.sides import Plan, Service, release_1, warm_records
from benchmarks.timing import duration
from harness.cluster import Cluster
from harness.process import Processes
from studies.tables import table

_SYMBOLS = 10_000
_ROUNDS = 3
_LOGGED = 99  # ticks of each symbol, which is what the log holds on average with 10,000 symbols
_STATIC = ("--instance-id", "only")  # so that a successor need not wait for the session's end
_HEADER = ("After", "Time", "Ours", "Release 1", "As fast", "Range of the rounds")


class _Restore(NamedTuple):
    """The cost of one restore.

    It has the seconds that the service logs, the seconds from the command's start until the figures
    can be read, and the peak megabytes.
    """

    logged: float
    whole: float
    peak: float


def _peak(service: Service) -> float:
    return load.megabytes(service.process, "VmHWM")


def _restore(service: Service, plan: Plan, ticks: int, clean: bool) -> _Restore:
    started = time.monotonic()
    process = service.start(plan.interval, *_STATIC).process
    line = rf"restored {service.symbols} symbols in ([\d.]+) s"
    found = process.wait_for(lambda: re.search(line, process.log), "its restore", 600)
    service.learned(ticks, pause=0.0)
    result = _Restore(max(float(found[1]), 0.005), time.monotonic() - started, _peak(service))
    process.stop() if clean else process.kill()
    return result


def _learn(release: Service, ours: Service, busy: Service, plan: Plan) -> list[float]:
    """Let the services learn the ticks. Returns each service's peak megabytes.

    The first two services make one checkpoint, when they stop. So their state topics look fully
    compacted. `busy` makes checkpoints as usual, and only its memory is measured.
    """
    warm_records(release.cluster, release.symbols)
    for service, interval in ((release, 3600), (ours, 3600), (busy, plan.interval)):
        service.start(interval, *_STATIC)
    peaks = []
    for service in (release, ours, busy):
        service.learned(load.WARM, pause=1.0)
        service.process.get("/metrics")
        peaks.append(_peak(service))
        service.process.stop()
    return peaks


def _rows(
    after: str, ours: Sequence[_Restore], theirs: Sequence[_Restore]
) -> Iterator[tuple[str, ...]]:
    for i, name in enumerate(("the restore", "from the command to readable")):
        pairs = [(a[i], b[i]) for a, b in zip(ours, theirs, strict=True)]
        mine, other = map(statistics.median, zip(*pairs, strict=True))
        yield after, name, duration(mine), duration(other), *spread.ratio(mine, other, pairs)


def report(address: str, processes: Processes, plan: Plan) -> None:
    """Print the table of restores.

    Both Kafka clients restore with kafka-python, so only one is timed. Release 1 has no tick log to
    recover.
    """
    symbols = plan.count(_SYMBOLS)
    sides = (release_1(), plan.ours[0], plan.ours[-1])
    with Cluster(address, processes, 1) as cluster:
        release, ours, busy = (Service(side, cluster, symbols) for side in sides)
        learning = _learn(release, ours, busy, plan)
        rounds = [
            [_restore(s, plan, load.WARM, True) for s in (release, ours)] for _ in range(_ROUNDS)
        ]
        theirs, stopped = zip(*rounds, strict=True)

        before = ours.committed()
        load.Feed(cluster, symbols).send(range(load.WARM, load.WARM + _LOGGED), _LOGGED)
        ours.start(plan.interval, *_STATIC).saved(before + symbols)
        ours.process.kill()
        killed = [_restore(ours, plan, load.WARM + _LOGGED, False) for _ in range(_ROUNDS)]
    rows = [*_rows("a clean stop", stopped, theirs), *_rows("`kill -9`", killed, theirs)]
    table(f"Restoring {symbols:,} warm symbols", _HEADER, rows)
    peaks = {
        "release 1, learning a backlog": learning[0],
        "release 1, restoring": max(restore.peak for restore in theirs),
        f"{ours.side.name}, learning a backlog": learning[1],
        f"{busy.side.name}, the same with checkpoints": learning[2],
        "restoring": max(restore.peak for restore in [*stopped, *killed]),
    }
    rows = [(work, f"{size:.0f} MB") for work, size in peaks.items()]
    table(f"Peak memory with {symbols:,} warm symbols, and a scrape", ("Work", "Resident"), rows)
