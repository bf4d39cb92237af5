"""No container engine is needed: these are linted, and held against the real commands."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from deploy import generate
from harness import needs
from harness.needs import ROOT
from voltrack.cli import voltrack
from voltrack.demo import sessions

DOCKERFILE = ROOT / "deploy/Dockerfile"
COMPOSE = ROOT / "deploy/compose.yaml"
KUBERNETES = ROOT / "deploy/kubernetes/voltrack.yaml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]


@pytest.mark.parametrize(
    "command",
    [
        ["hadolint", DOCKERFILE],
        ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE],
        ["kubernetes-validate", "--strict", KUBERNETES],
    ],
    ids=lambda command: command[0],
)
def test_the_linters_pass(command):
    tool = Path(sys.executable).with_name(command[0])
    done = subprocess.run([tool, *command[1:]], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_image_compiles_every_kernel_that_the_service_runs(tmp_path, processes):
    needs.build_of_the_kernels()
    cache = tmp_path / "kernels"
    (code,) = re.findall(r'python -c "(.*)"', DOCKERFILE.read_text())
    env = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    subprocess.run([sys.executable, "-c", code], env=env, check=True)
    built = set(cache.rglob("*.nbc"))
    demo = processes.voltrack("demo", env=env)
    demo.wait_for(demo.ticks, "ticks")
    for route in ("/page/symbols", "/page/symbol?symbol=SIM-FX", "/buffer.csv?symbol=SIM-FX"):
        assert demo.get(route)[0] == 200
    demo.stop()
    assert built and set(cache.rglob("*.nbc")) == built


def on_this_machine(arguments):
    """Replace the folder that Compose mounts with its source."""
    return [word.replace("/etc/voltrack", str(ROOT / "deploy/compose")) for word in arguments]


def invocations():
    image = dict(re.findall(r"(VOLTRACK_\w+)=(\S+)", DOCKERFILE.read_text()))
    yield json.loads(re.search(r"^CMD (.*)", DOCKERFILE.read_text(), re.MULTILINE)[1]), image
    for service in SERVICES.values():
        if "build" in service and "entrypoint" not in service:
            yield service["command"], service["environment"]
    config, deployment, _ = yaml.safe_load_all(KUBERNETES.read_text())
    (container,) = deployment["spec"]["template"]["spec"]["containers"]
    yield container["args"], config["data"] | {entry["name"]: "x" for entry in container["env"]}


@pytest.mark.parametrize(("arguments", "variables"), list(invocations()))
def test_each_command_flag_and_variable_exists(arguments, variables, monkeypatch):
    command = voltrack.commands[arguments[0]]
    known = {parameter.envvar for parameter in command.params} | {"VOLTRACK_SASL_PASSWORD"}
    assert variables.keys() <= known
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    command.make_context(command.name, on_this_machine(arguments[1:]))  # raises on a bad flag


def test_compose_pins_its_images_mounts_real_files_and_stays_on_loopback():
    for service in SERVICES.values():
        assert "build" in service or re.search(r":v?\d+\.\d+\.\d+$", service["image"])
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        mounts = [volume.split(":")[0] for volume in service.get("volumes", [])]
        assert all((COMPOSE.parent / path).exists() for path in mounts if path.startswith("."))


def test_the_generated_files_are_current():
    for path, text in generate.files().items():
        assert path.read_text("utf-8") == text, "run python -m deploy.generate"


def test_compose_itself_accepts_the_file():
    command = [needs.conda_program("docker-compose"), "--file", COMPOSE, "config"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    services = yaml.safe_load(done.stdout)["services"]
    assert all(service["tmpfs"] == ["/tmp"] for service in services.values() if "build" in service)

    prometheus = services["prometheus"]
    (kept,) = [mount["target"] for mount in prometheus["volumes"] if mount["type"] == "volume"]
    assert f"--storage.tsdb.path={kept}" in prometheus["command"]
    scrapes = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())
    targets = {job["static_configs"][0]["targets"][0] for job in scrapes["scrape_configs"]}
    serving = [name for name, one in services.items() if "serve" in (one.get("command") or [])]
    assert targets == {f"{name}:9180" for name in serving}


def test_composes_feed_and_service_show_trading_hours_events_and_books(cluster, processes):
    feed = on_this_machine(SERVICES["feed"]["entrypoint"][1:] + SERVICES["feed"]["command"])
    place = ["--brokers", cluster.address, "--topic", cluster.topic]  # the last flag counts
    feeding = processes.start(sys.executable, *feed, *place, "--sessions", 7)
    files = [word for word in SERVICES["voltrack"]["command"] if word.endswith(".csv")]
    service = cluster.serve(*on_this_machine(files))

    def has_caught_up():
        metrics = service.metrics()
        last_ticks = metrics.by("symbol", "last_tick_timestamp_seconds")
        recent = {name for name, when in last_ticks.items() if time.time() - when < 3 * 86_400}
        missing = metrics.by("portfolio", "portfolio_missing_positions")
        return recent == set(sessions.SYMBOLS) and missing == {"hedged": 0, "long-only": 0}

    service.wait_for(has_caught_up, "the history and the books")
    metrics = service.metrics()
    for when in metrics.by("symbol", "last_tick_timestamp_seconds").values():
        assert 14.5 < when % 86_400 / 3600 <= 21
    assert metrics.total("next_event_info", kind="earnings") == len(sessions.SYMBOLS)
    assert metrics.by("portfolio", "portfolio_limit") == {"hedged": 150_000, "long-only": 175_000}
    assert metrics.total("rejected_total") == 0
    feeding.stop()
    service.stop()
