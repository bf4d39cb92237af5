import csv
import io
import os
import pty
import subprocess
import sys
import termios

import numpy as np
import pytest

from harness import needs, process
from harness.cluster import make_ticks, write_csv
from harness.process import COMMAND
from tests.support.commands import voltrack
from voltrack import VolatilityTracker, cli

TICKS = make_ticks(2, 400)


def rows_of(done):
    return list(csv.DictReader(io.StringIO(done.stdout)))


def test_track_gives_the_bits_of_the_library_from_standard_input(tmp_path):
    text = write_csv(tmp_path / "in.csv", TICKS).read_text()
    done = process.voltrack("track", "-", input=text)
    rows = [row for row in rows_of(done) if row["symbol"] == "S1"]
    model = VolatilityTracker()
    returns = [float(row["return"]) for row in rows]
    seconds = [t["ts"] / 1000 for t in TICKS[3::2]]

    assert list(rows[0])[:5] == ["ts", "symbol", "return", "variance", "next_variance"]
    assert rows[0]["ts"] == "2023-11-14T22:14:20Z"
    assert returns == pytest.approx(np.diff(np.log([t["price"] for t in TICKS[1::2]])))
    assert [float(row["variance"]) for row in rows] == model.track(returns, seconds).tolist()
    assert float(rows[-1]["next_variance"]) == model.predict_one()
    assert float(rows[-1]["value_at_risk_1pct"]) == model.value_at_risk(0.01)
    assert float(rows[-1]["annualized_volatility"]) == model.annualized_volatility
    assert (
        done.stderr.startswith("voltrack: read 800 prices of 2 symbols")
        and done.stderr.count("\n") == 1
    )
    manual = (needs.ROOT / "docs" / "commands.md").read_text("utf-8")
    assert [name for name in rows[0] if f"`{name}`" not in manual] == []


def test_symbols_stay_text_in_a_spreadsheet():
    text = io.StringIO()
    names = ["=1+1", "<b>", 'a"b\\', "@x"]
    csv.writer(text).writerows([("symbol", "return"), *((name, 0.1) for name in names)])
    rows = rows_of(voltrack("track", "-", input=text.getvalue()))
    assert [row["symbol"] for row in rows] == ["'=1+1", "<b>", 'a"b\\', "'@x"]


def test_raw_trades_are_warned_of_once_unless_there_are_bars():
    file = needs.data("edge/btcusd_ticks.csv")
    assert voltrack("track", file).stderr.count("--bar 1m") == 1
    with_bars = voltrack("track", file, env={"VOLTRACK_BAR": "1h"}).stderr
    assert "are zero" not in with_bars


def test_a_long_run_shows_progress_on_a_terminal_and_ends_quietly_at_a_closed_pipe(tmp_path):
    np.savetxt(
        tmp_path / "long.csv",
        np.random.default_rng(0).normal(size=600_000),
        "%.3f",
        header="return",
    )
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with subprocess.Popen(
        [*COMMAND, "track", tmp_path / "long.csv"], stdout=subprocess.PIPE, stderr=terminal
    ) as run:
        for _ in range(400_000):
            run.stdout.readline()
        run.stdout.close()
    shown = os.read(screen, 2**20).decode()
    assert run.returncode == 0 and "tracking" in shown and "Error" not in shown


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["track", "nowhere.csv"], "nowhere.csv: it cannot be read"),
        (["track", "-", "--bar", "1m"], "--bar needs times"),
        (["track", "-", "--bar", "soon"], "such as 30s"),
        (["report", "-", "--json"], "too few returns"),
        (["demo", "--listen", "here"], "such as 127.0.0.1:9180"),
        (["replay", "--topic", "t"], "either FILE or --simulate"),
    ],
)
def test_a_mistake_gets_a_message_and_no_traceback(arguments, cause):
    done = voltrack(*arguments, input="price\n1\n2\n3\n", check=False)
    assert done.returncode and cause in done.stderr and "Traceback" not in done.stderr


def test_a_mistake_ends_a_real_process_with_one_line_and_exit_code_1():
    done = process.voltrack("track", "nowhere.csv", check=False)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "nowhere.csv: it cannot be read" in done.stderr


def test_every_flag_has_a_variable_and_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in (needs.ROOT / "docs").glob("*.md"))
    for command in (cli.voltrack.commands | cli.voltrack.commands["state"].commands).values():
        for option in (p for p in command.params if p.param_type_name == "option"):
            assert option.envvar == "VOLTRACK_" + option.opts[0][2:].upper().replace("-", "_")
            assert f"`{option.opts[0]}" in manual


def test_help_loads_nothing_heavy():
    code = "import sys, voltrack.cli; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert "click" in loaded and not {"numpy", "numba", "river", "polars", "kafka"} & set(loaded)
