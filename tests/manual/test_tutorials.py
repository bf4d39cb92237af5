"""The tutorials' commands run as they are printed, and give the output that is shown."""

import doctest
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import yaml
from arch.data import sp500

import voltrack
from deploy.kafka.broker import free_port
from harness import needs
from harness.process import wait_for
from tests.support.prometheus import RULES, promtool

PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
ENV = os.environ | {"PATH": PATH, "no_proxy": "127.0.0.1"}
MATCHES = doctest.OutputChecker().check_output
KEEP_RUNNING = ("voltrack serve", "voltrack demo", "prometheus ")


def steps(name, replacements):
    """Each command, with the output that is shown for it, or None."""
    text = (needs.ROOT / "docs" / "tutorials" / name).read_text("utf-8")
    for pattern, value in replacements.items():
        text = re.sub(pattern, value, text)
    for commands, shown in re.findall(
        r"^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", text, re.M | re.S
    ):
        *before, last = commands.splitlines()
        yield from ((command, None) for command in before)
        yield last, shown or None


def follow(name, processes, replacements, **variables):
    """Gives the processes that keep running."""
    needs.program("curl")
    env = ENV | variables
    running = []
    said = []
    ports = {"9180": str(free_port()), "9091": str(free_port())}

    def run(command):
        done = subprocess.run(
            command, shell=True, cwd=processes.folder, env=env, capture_output=True, text=True
        )
        said.append(f"{command}\n{done.stdout}{done.stderr}")
        return done

    for command, shown in steps(name, ports | replacements):
        if command.startswith(KEEP_RUNNING):
            place = ["env", "-C", processes.folder]
            running.append(processes.start(*place, *shlex.split(command), env=env))
        elif shown:
            wait_for(
                lambda c=command, s=shown: MATCHES(s, run(c).stdout, doctest.ELLIPSIS),
                lambda: said[-1],
            )
        elif command != "make kafka":  # which has a test of its own
            assert run(command).returncode == 0, said[-1]
    return running


def test_the_engineers(cluster, processes):
    needs.program("prometheus")
    own = {r"127\.0\.0\.1:9092": cluster.address, r"(?<=[ '])ticks\b": f"{cluster.topic}-new"}
    service, _ = follow("engineer.md", processes, own, VOLTRACK_GROUP=cluster.group)
    before = service.ticks()
    service.signal(signal.SIGINT)
    assert service.exit_code() == 0
    again = processes.start(*service.popen.args, env=ENV | {"VOLTRACK_GROUP": cluster.group})
    assert again.ready().ticks() == before


def test_the_analysts(processes):
    follow("analyst.md", processes, {})
    assert "SPX" in (processes.folder / "spx.html").read_text("utf-8")


def test_the_analysts_alert_fires_on_that_day_and_not_a_week_before(tmp_path):
    rows = voltrack.track(sp500.load().loc[:"2018-02-05"]).set_index("ts")["daily_variance"]
    hourly = rows.asfreq("h", "ffill").iloc[-15 * 24 - 1 :].tolist()
    values = " ".join(repr(value) for value in hourly for _ in range(12))
    series = {"series": 'voltrack_daily_variance{job="voltrack", symbol="SPX"}', "values": values}
    query = 'count(ALERTS{alertname="VoltrackVolatilitySpike", alertstate="firing"})'
    checks = [
        {"expr": query, "eval_time": "8d30m", "exp_samples": []},
        {"expr": query, "eval_time": "15d30m", "exp_samples": [{"labels": "{}", "value": 1}]},
    ]
    case = {"interval": "5m", "input_series": [series], "promql_expr_test": checks}
    test = {"rule_files": [str(RULES / "alerts.yml")], "evaluation_interval": "5m", "tests": [case]}
    (tmp_path / "test.yml").write_text(yaml.safe_dump(test))
    assert "SUCCESS" in promtool("test", "rules", tmp_path / "test.yml")
