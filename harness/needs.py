"""Real parts that a test needs. Without one it skips and says why, except in CI, where it fails."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from deploy.kafka import broker

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("MARKET_DATA", ROOT.parent / "shared" / "data"))


def _lacking(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def java():
    if missing := broker.missing_tool():
        _lacking(f"{missing}, to run Apache Kafka")


def program(name):
    return shutil.which(name) or _lacking(f"the program {name}")


def uv():
    return shutil.which("uv", path=Path(sys.executable).parent) or program("uv")


def commit(name):
    command = [program("git"), "cat-file", "-e", f"{name}^{{commit}}"]
    if subprocess.run(command, cwd=ROOT, capture_output=True).returncode:
        _lacking(f"commit {name} in this clone's history: run git fetch --unshallow")


def data(name):
    if not (DATA / name).exists():
        if os.environ.get("WITHOUT_MARKET_DATA"):
            pytest.skip("needs the market data, which this run goes without")
        _lacking(f"the market data's {name}: set MARKET_DATA to its folder")
    return DATA / name
