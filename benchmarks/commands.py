"""The commands' start-up, and `track` on long files."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.tables import verdict
from benchmarks.timing import Row, duration, medians
from tests.support.process import COMMAND
from voltrack import offline
from voltrack.kernels.ensemble.state import TRACKER
from voltrack.kernels.sampling import SAMPLER


def _run(*arguments: object, **env: str) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    child = subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=quiet, stderr=quiet, env=os.environ | env
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"voltrack {arguments} failed")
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


def _under(work: str, limit: float, *arguments: object) -> Row:
    (took,) = medians(lambda: _run(*arguments)[0], rounds=5)
    return work, duration(took), f"under {limit:g} s", verdict(took < limit)


def rows(report_file: Path | None) -> Iterator[Row]:
    size = (TRACKER.itemsize + SAMPLER.itemsize) / 1000
    yield "A symbol's state in memory", f"{size:.1f} KB", "at most 56 KB", verdict(size <= 56)
    with tempfile.TemporaryDirectory() as folder:
        small, one, ten = (_prices(Path(folder) / f"{n}.csv", n) for n in (2264, 10**6, 10**7))
        first = _run("track", small, NUMBA_CACHE_DIR=f"{folder}/cache")[0]
        yield "The first `track`, which compiles", duration(first), "", ""
        yield _under("`voltrack --help`", 0.5, "--help")
        yield _under("`track`, 2,264 rows", 3, "track", small)
        yield _under(f"`report`, {(report_file or small).name}", 10, "report", report_file or small)
        (short, _), (long, peak) = _run("track", one), _run("track", ten)
    yield "`track`, 1 million rows", duration(short), "", ""
    yield (
        "`track`, 10 million rows",
        duration(long),
        "at most 12 times that",
        verdict(long <= 12 * short),
    )
    yield "Its peak memory", f"{peak:.0f} MB", "under 2 GB", verdict(peak < 2000)
