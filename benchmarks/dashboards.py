"""What the Overview dashboard costs Prometheus for each minute on screen, beside release 2's.

    python -m benchmarks.dashboards [--symbols 1000] [--minutes 30]

`voltrack demo` tracks simulated daily symbols, and a real Prometheus scrapes their headline series
every 5 seconds. The volatility, whose history the dashboard reads, also has a backfill of 90 days.
The demo is then stopped, so that scrapes use no CPU time. Each dashboard is loaded as of the last
scrape, with its own time range and its folded rows closed.
"""

import argparse
import json
import re
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from deploy.grafana import overview
from harness import needs
from harness.dashboards import Prometheus, View, panels_of, seconds_of
from harness.process import Processes, fetch
from harness.releases import RELEASES
from studies.tables import hardware, table

_DAY = 86_400
_RETURNS = 320  # of each symbol
_BACKFILL_DAYS = 90
_ROUNDS = 3


def _write_market(folder: Path, symbols: int) -> Path:
    """Write the returns for the demo, and load the backfill. Returns the path of the returns."""
    generator = np.random.default_rng(0)
    names = [f"SIM-{number:04}" for number in range(symbols)]
    days = (int(time.time()) // _DAY - np.arange(_RETURNS)[::-1]) * _DAY
    volatilities = generator.uniform(0.005, 0.03, symbols)
    returns = volatilities * generator.standard_normal((_RETURNS, symbols))
    columns = {"ts": np.repeat(days, symbols), "symbol": names * _RETURNS}
    pl.DataFrame(columns | {"return": returns.ravel()}).write_csv(folder / "returns.csv")

    lines = [
        f'voltrack_daily_annualized_volatility{{job="voltrack",symbol="{name}"}} {annual} {day}\n'
        for name, annual in zip(names, volatilities * np.sqrt(365), strict=True)
        for day in days[-_BACKFILL_DAYS - 1 : -1]
    ]
    (folder / "history.om").write_text("".join(lines) + "# EOF\n")
    load = "tsdb create-blocks-from openmetrics --max-block-duration=8760h history.om tsdb".split()
    subprocess.run([needs.program("promtool"), *load], cwd=folder, check=True, capture_output=True)
    return folder / "returns.csv"


def _cpu_seconds(api: Prometheus) -> float:
    text = fetch(f"{api.url}/metrics")[1]
    return float(re.findall(r"^process_cpu_seconds_total (\S+)", text, re.MULTILINE)[0])


def _load(dashboard: dict, api: Prometheus, end: float) -> tuple[float, int]:
    """The CPU seconds and the samples of one refresh."""
    before = _cpu_seconds(api)
    view = View(dashboard, api, end)
    answered = 0
    for panel in panels_of(dashboard, folded=False):
        answered += sum(bool(view.series(panel, target)) for target in panel["targets"])
    assert answered > 10, "too few queries found data"
    return _cpu_seconds(api) - before, view.samples_read


def _old_overview() -> dict:
    show = ["git", "show", f"{RELEASES[1].commit}:deploy/grafana/dashboards/overview.json"]
    return json.loads(subprocess.run(show, cwd=needs.ROOT, check=True, capture_output=True).stdout)


def _row(name: str, dashboard: dict, loads: list[tuple[float, int]]) -> list[object]:
    cpu = statistics.median(seconds for seconds, _ in loads)
    samples = loads[0][1]
    each_minute = 60 / seconds_of(dashboard["refresh"])
    per_refresh = [dashboard["refresh"], f"{cpu:.2f} s", f"{samples:,}"]
    return [name, *per_refresh, f"{cpu * each_minute:.2f} s", f"{samples * each_minute:,.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--symbols", type=int, default=1000)
    parser.add_argument("--minutes", type=float, default=30, help="how long Prometheus scrapes")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, Processes(Path(name)) as processes:
        returns = _write_market(processes.folder, options.symbols)
        flags = "--export-series", "headline", "--export-limit", options.symbols
        demo = processes.voltrack("demo", returns, *flags)
        target = {"targets": [demo.url.removeprefix("http://")]}
        config = {
            "global": {"scrape_interval": "5s"},
            "scrape_configs": [{"job_name": "voltrack", "static_configs": [target]}],
        }
        api = Prometheus(processes, processes.folder, config, "--storage.tsdb.retention.time=1y")
        print(f"Prometheus scrapes for {options.minutes:g} minutes, at {api.url}", flush=True)
        time.sleep(60 * options.minutes)
        end = time.time()
        demo.kill()
        time.sleep(15)  # Prometheus marks the series as stale

        boards = {"Release 2": _old_overview(), "Now": overview.build()}
        loads: dict[str, list[tuple[float, int]]] = {name: [] for name in boards}
        for _ in range(_ROUNDS):
            for name, dashboard in boards.items():
                loads[name].append(_load(dashboard, api, end))
    header = ["Overview", "Refresh", "CPU each", "Samples each", "CPU a minute", "Samples a minute"]
    title = f"{options.symbols:,} symbols, {options.minutes:g} minutes of scrapes, {hardware()}"
    table(title, header, (_row(name, boards[name], loads[name]) for name in boards))


if __name__ == "__main__":
    main()
