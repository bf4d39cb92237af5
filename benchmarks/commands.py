"""The commands' start-up, and `track` on long files, beside the newest release.

python -m benchmarks.commands [--report-file FILE]
"""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.timing import HEADER, Row, duration, in_turn, speed
from harness import releases
from harness.installations import PRESENT, Installation
from studies.tables import hardware, table
from voltrack import offline
from voltrack.kernels.ensemble.state import TRACKER
from voltrack.kernels.sampling import SAMPLER


def _run(version: Installation, *arguments: object, cache: str = "") -> tuple[float, float]:
    """Returns a command's seconds and peak megabytes. Its output goes to no disk."""
    command = [str(part) for part in (version.executable, "-I", "-m", "voltrack", *arguments)]
    env = version.env | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    start = time.perf_counter()
    quiet = subprocess.DEVNULL
    child = subprocess.Popen(command, stdout=quiet, stderr=quiet, env=env)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def _prices(path: Path, n: int) -> Path:
    with path.open("wb") as file:
        for start in range(0, n, 100_000):
            size = min(n - start, 100_000)
            returns = offline.simulate(size, 2e-9, 0.08, 0.9, seed=start).returns
            times = (1_500_000_000_000 + 1000 * (start + np.arange(size))).astype("datetime64[ms]")
            prices = 100 * np.exp(np.cumsum(returns - returns.mean()))
            pl.DataFrame({"ts": times, "price": prices.round(6)}).write_csv(
                file, include_header=not start
            )
    return path


def _beside_release(small: Path, million: Path, folder: str) -> Iterator[Row]:
    """Time this code and the newest release.

    A first run starts with an empty kernel cache. A later run uses the cache that the last of those
    runs filled.
    """
    release = releases.RELEASES[-1]
    versions = (PRESENT, releases.install(release))
    caches = {}

    def first_run(version: Installation) -> float:
        caches[version] = tempfile.mkdtemp(dir=folder)
        return later_run(small, version)

    def later_run(file: Path, version: Installation) -> float:
        return _run(version, "track", file, cache=caches[version])[0]

    for work, measure, rounds in (
        ("The first `track`, which compiles", first_run, 2),
        ("`track`, 2,264 rows", partial(later_run, small), 3),
        ("`track`, 1 million rows", partial(later_run, million), 3),
    ):
        ours, theirs = in_turn(*(partial(measure, version) for version in versions), rounds=rounds)
        yield speed(work, ours, f"release {release.name}", theirs)


def _timed(work: str, *arguments: object) -> Row:
    _run(PRESENT, *arguments)  # this run is not timed, as it may compile the kernels
    times = [_run(PRESENT, *arguments)[0] for _ in range(3)]
    span = f"{duration(min(times))} to {duration(max(times))}, in {len(times)} runs"
    return work, duration(statistics.median(times)), span


def _alone(report_file: Path, long: Path) -> Iterator[Row]:
    size = (TRACKER.itemsize + SAMPLER.itemsize) / 1000
    yield "A symbol's state in memory", f"{size:.1f} KB", ""
    yield _timed("`voltrack --help`", "--help")
    yield _timed(f"`report`, {report_file.name}", "report", report_file)
    took, peak = _run(PRESENT, "track", long)
    yield "`track`, 10 million rows", duration(took), "one run"
    yield "Its peak memory", f"{peak:.0f} MB", "one run"


def report(report_file: Path | None = None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        small, one, ten = (_prices(Path(folder) / f"{n}.csv", n) for n in (2264, 10**6, 10**7))
        table(
            "The commands, beside the newest release", HEADER, _beside_release(small, one, folder)
        )
        table("The commands", ("Measure", "Result", "Range"), _alone(report_file or small, ten))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--report-file", type=Path, help="to time `report` on")
    file = parser.parse_args().report_file
    print(hardware())
    report(file)
