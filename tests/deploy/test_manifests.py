"""No container engine is needed: these are linted, and held against the real commands."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from harness import needs
from harness.needs import ROOT
from voltrack.cli import voltrack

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


def invocations():
    image = dict(re.findall(r"(VOLTRACK_\w+)=(\S+)", DOCKERFILE.read_text()))
    yield json.loads(re.search(r"^CMD (.*)", DOCKERFILE.read_text(), re.MULTILINE)[1]), image
    for service in SERVICES.values():
        if "build" in service:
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
    command.make_context(command.name, list(arguments[1:]))  # raises on a bad flag or value


def test_compose_pins_its_images_mounts_real_files_and_stays_on_loopback():
    for service in SERVICES.values():
        assert "build" in service or re.search(r":v?\d+\.\d+\.\d+$", service["image"])
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        mounts = [volume.split(":")[0] for volume in service.get("volumes", [])]
        assert all((COMPOSE.parent / path).exists() for path in mounts if path.startswith("."))
