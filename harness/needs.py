"""The real parts that a test needs, such as Kafka, a browser or the market data.

A test, or its fixture, calls a function of this module before it uses a part. That call sorts the
test, so no test carries a mark:

- If the part is missing, the test is skipped. If `CI` is set, the test fails instead.
- In a quick run, the test is skipped if the part is a server, a browser or an installation.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from deploy.kafka import broker

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("MARKET_DATA", ROOT.parent / "shared" / "data"))

is_quick_run = False  # `pytest --quick` sets it


class Part(NamedTuple):
    """Something outside this project that tests need."""

    name: str
    untested: str  # what a run without this part does not test
    is_slow: bool = False  # whether a quick run leaves it out

    def reason(self, cause):
        """The reason that pytest records for a skipped test."""
        return f"needs {self.name}: {cause}"


KAFKA = Part(
    "Kafka",
    "the guarantee that no tick is lost or learned twice, and the rest of the Kafka service",
    is_slow=True,
)
SCHEMA_REGISTRY = Part(
    "a schema registry", "Avro and Protobuf with the schemas of a real registry", is_slow=True
)
PROMETHEUS = Part(
    "Prometheus",
    "the alert rules, the dashboards' queries, real scrapes and the backfill",
    is_slow=True,
)
CHROMIUM = Part("Chromium", "the live page and the report in a browser", is_slow=True)
INSTALLATION = Part(
    "an installation",
    "installing voltrack, the lowest versions of its dependencies, and that programs and stored "
    "state from each release still work",
    is_slow=True,
)
IMAGE_BUILD = Part(
    "a build of the kernels",
    "that the container image compiles every kernel when it is built",
    is_slow=True,
)
CONDA_PROGRAM = Part(
    "a program from conda-forge", "the kustomization with kubectl, and Compose's own check"
)
HISTORY = Part("git history", "that programs and stored state from each release still work")
OPENSSL = Part("openssl", "connections over TLS")
MARKET_DATA = Part("the market data", "accuracy on real series, and reading real files")
TOOL = Part("a common program", "the set-up commands and the tutorials that run the program")

PARTS = (
    KAFKA,
    SCHEMA_REGISTRY,
    PROMETHEUS,
    CHROMIUM,
    INSTALLATION,
    IMAGE_BUILD,
    CONDA_PROGRAM,
    HISTORY,
    OPENSSL,
    MARKET_DATA,
    TOOL,
)
_PART_OF_PROGRAM = {
    "chromium": CHROMIUM,
    "openssl": OPENSSL,
    "prometheus": PROMETHEUS,
    "promtool": PROMETHEUS,
    "uv": INSTALLATION,
}


def _skip_if_quick(part):
    if is_quick_run and part.is_slow:
        pytest.skip(part.reason("a quick run leaves it out, and `make test` does not"))


def _missing(part, cause):
    if os.environ.get("CI"):
        pytest.fail(part.reason(cause))
    pytest.skip(part.reason(cause))


def java():
    """Java, to run Apache Kafka. Maven is needed too until Kafka has been downloaded."""
    _skip_if_quick(KAFKA)
    if tool := broker.missing_tool():
        _missing(KAFKA, f"{tool} is not installed")


def program(name, part=None):
    """Returns the program's path. `part` says what the program is for, if its name does not."""
    part = part or _PART_OF_PROGRAM.get(name, TOOL)
    _skip_if_quick(part)
    return shutil.which(name) or _missing(part, f"{name} is not installed")


def conda_program(name):
    """Returns the path of a program that `.ci/run` installs with micromamba.

    On a machine with neither the program nor micromamba, the test is skipped even in CI.
    """
    if path := shutil.which(name, path=ROOT / ".tools" / "conda" / "bin") or shutil.which(name):
        return path
    if shutil.which("micromamba"):
        _missing(CONDA_PROGRAM, f"{name} is not installed")
    pytest.skip(CONDA_PROGRAM.reason(f"neither {name} nor micromamba is installed"))


def uv():
    """Returns the path of uv, which installs voltrack into a new environment."""
    _skip_if_quick(INSTALLATION)
    return shutil.which("uv", path=Path(sys.executable).parent) or program("uv")


def build_of_the_kernels():
    """The minute that it takes to compile every kernel again, as an installation does."""
    _skip_if_quick(IMAGE_BUILD)


def commit(name):
    """A commit of this repository, which a shallow clone may lack."""
    command = [program("git", HISTORY), "cat-file", "-e", f"{name}^{{commit}}"]
    if subprocess.run(command, cwd=ROOT, capture_output=True).returncode:
        _missing(HISTORY, f"this clone lacks commit {name[:7]}, so run git fetch --unshallow")


def data(name):
    """Returns the path of a file or a folder in the market data."""
    if not (DATA / name).exists():
        if os.environ.get("WITHOUT_MARKET_DATA"):
            pytest.skip(MARKET_DATA.reason("this run goes without it"))
        if DATA.is_dir():
            _missing(MARKET_DATA, f"the folder in MARKET_DATA lacks {name}")
        _missing(MARKET_DATA, "set MARKET_DATA to its folder")
    return DATA / name
