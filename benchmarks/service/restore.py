"""Restoring 10,000 warm symbols beside release 1, and the memory that they take."""

import re
import statistics
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from benchmarks import load
from benchmarks.service import spread
from benchmarks.service.sides import Plan, Service, release_1, warm_records
from benchmarks.tables import table
from benchmarks.timing import duration
from tests.support.cluster import Cluster
from tests.support.process import Processes

_SYMBOLS = 10_000
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 5
_ENOUGH = 30.0  # seconds of rounds, past which the one that crosses them is the last
_STATIC = ("--instance-id", "only")  # so that a successor need not wait for the session's end
_HEADER = ("Client", "After", "Time", "Ours", "Release 1", "As fast", "Range of the rounds")


class _Restore(NamedTuple):
    """The seconds that the log gives, those from the command to the figures, and the peak MB."""

    logged: float
    whole: float
    peak: float


def _peak(service: Service) -> float:
    return load.megabytes(service.process, "VmHWM")


def _restore(service: Service, plan: Plan) -> _Restore:
    """It is left running."""
    started = time.monotonic()
    process = service.start(plan.interval, *_STATIC).process
    line = rf"restored {service.symbols} symbols in ([\d.]+) s"
    found = process.wait_for(lambda: re.search(line, process.log), "its restore", 600)
    service.learned(load.WARM, pause=0.0)
    return _Restore(max(float(found[1]), 0.005), time.monotonic() - started, _peak(service))


def _rounds(services: Sequence[Service], plan: Plan, clean: bool) -> list[Sequence[_Restore]]:
    """Each service's restores, one at a time. After kills, the last round ends in a clean stop."""
    rounds, started = [], time.monotonic()
    for number in range(1, _MOST_ROUNDS + 1):
        is_last = number == _MOST_ROUNDS or (
            number >= _FEWEST_ROUNDS
            and (time.monotonic() - started) * number / (number - 1) > _ENOUGH * plan.scale
        )
        rounds.append([])
        for service in services:
            rounds[-1].append(_restore(service, plan))
            if clean or is_last:
                service.process.stop()
            else:
                service.process.kill()
        if is_last:
            break
    return list(zip(*rounds, strict=True))


def _learn(services: Sequence[Service], plan: Plan) -> list[float]:
    """Gives each one's peak MB. Ours are killed once a checkpoint covers every tick.

    Release 1 makes a single checkpoint, at its stop. That is its best case, a topic that is fully
    compacted, and a kill would leave it the same records.
    """
    release, *ours = services
    records = warm_records(release.cluster, release.symbols)
    release.start(3600, *_STATIC)
    for service in ours:
        service.start(plan.interval, *_STATIC)
    peaks = []
    for service in ours:
        service.saved(records)
        service.process.get("/metrics")
        peaks.append(_peak(service))
        service.process.kill()
    release.learned(load.WARM, pause=1.0)
    release.process.get("/metrics")
    peaks.insert(0, _peak(release))
    release.process.stop()
    return peaks


def report(address: str, processes: Processes, plan: Plan) -> None:
    symbols = plan.count(_SYMBOLS)
    with Cluster(address, processes, 1) as cluster:
        services = [Service(side, cluster, symbols) for side in (release_1(), *plan.ours)]
        learning, restoring = _learn(services, plan), [0.0] * len(services)

        def rows() -> Iterator[tuple[str, ...]]:
            for after, clean in (("`kill -9`", False), ("a clean stop", True)):
                found = _rounds(services, plan, clean)
                for i, restores in enumerate(found):
                    restoring[i] = max(restoring[i], *(restore.peak for restore in restores))
                for service, restores in zip(services[1:], found[1:], strict=True):
                    for i, name in enumerate(("the restore", "from the command to readable")):
                        pairs = [(a[i], b[i]) for a, b in zip(restores, found[0], strict=True)]
                        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
                        cells = duration(ours), duration(theirs), *spread.ratio(ours, theirs, pairs)
                        yield service.side.name, after, name, *cells

        table(f"Restoring {symbols:,} warm symbols", _HEADER, rows())
    peaks = zip(services, learning, restoring, strict=True)
    table(
        f"Peak memory with {symbols:,} warm symbols",
        ("Version", "Learning a backlog, and a scrape", "Restoring"),
        [(service.side.name, f"{a:.0f} MB", f"{b:.0f} MB") for service, a, b in peaks],
    )
