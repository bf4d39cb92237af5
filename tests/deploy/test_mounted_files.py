"""A running process follows a ConfigMap, whose files change in the way that the kubelet uses."""

import os
import shutil
import tempfile
from pathlib import Path

from harness.cluster import START, make_ticks, write_csv


def project(mount, **files):
    """Write a new folder, rename a link to it over `..data`, and delete the old folder.

    The links that the process opens never change. The files all get one time of modification.
    """
    data = mount / "..data"
    old = data.resolve() if data.exists() else None
    new = Path(tempfile.mkdtemp(prefix="..", dir=mount))
    for name, text in files.items():
        (new / f"{name}.csv").write_text(text)
        os.utime(new / f"{name}.csv", (0, 0))
    (mount / "..data_tmp").symlink_to(new.name)
    (mount / "..data_tmp").replace(data)
    if old:
        shutil.rmtree(old)
    else:
        for name in files:
            (mount / f"{name}.csv").symlink_to(f"..data/{name}.csv")


def events(day):
    return f"symbol,ts,kind\nS0,2023-11-{day}T22:13:20Z,earnings\n"  # the 14th is START


def books(value):
    return f"portfolio,symbol,value\ndesk,S0,{value}\n"


def test_each_swap_is_seen_and_a_bad_file_shows_until_it_is_mended(processes, tmp_path):
    mount = tmp_path / "mount"
    mount.mkdir()
    project(mount, events=events(24), portfolios=books(100))
    times = range(START - 80 * 86_400_000, START, 86_400_000)
    daily = [tick | {"ts": ts} for tick, ts in zip(make_ticks(1, 80), times, strict=True)]
    files = ["--events", mount / "events.csv", "--portfolios", mount / "portfolios.csv"]
    service = processes.voltrack("demo", write_csv(tmp_path / "ticks.csv", daily), *files)

    def shown():
        metrics = service.metrics()
        day = 14 + (metrics.total("next_event_timestamp_seconds") - START / 1000) / 86_400
        refused = {file for file, is_so in metrics.by("file", "file_refused").items() if is_so}
        return day, metrics.total("portfolio_gross_value"), refused

    def expect(*figures):
        service.wait_for(lambda: shown() == figures, figures, 30)

    expect(24, 100, set())
    service.wait_for(lambda: f"until Ctrl-C\nOpen {service.url}/ " in service.log, "the address")
    project(mount, events=events(25), portfolios=books(200))
    expect(25, 200, set())
    project(mount, events=events(99), portfolios=books("abc"))
    expect(25, 200, {"calendar", "portfolios"})
    project(mount, events=events(26), portfolios=books("abc"))
    expect(26, 200, {"portfolios"})
    project(mount, events=events(26), portfolios=books(300))
    expect(26, 300, set())
    service.stop()
