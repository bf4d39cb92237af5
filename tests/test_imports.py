"""Imports point one way, and each outside package's private parts stay in one place."""

import re

import pytest

from harness import needs
from tests.support.imports import imported_names

SOURCE = needs.ROOT / "src"

# For each package, its parts from the top down. A part imports only those on lower lines.
LEVELS = {
    "voltrack": [
        {"__main__"},
        {"cli"},
        {"__init__"},  # the library's public names
        {"service", "demo", "report"},
        {"batch"},
        {"figures"},
        {"io", "online", "offline", "metrics"},
        {"portfolio"},
        {"engine"},
        {"arguments", "durations", "extras"},
        {"kernels"},
        {"errors", "terms"},
    ],
    "voltrack.service": [
        {"consumer", "state", "replay", "standalone"},
        {"portfolios"},
        {"checkpoint", "http"},
        {"health", "live_calendar", "live_portfolios", "provisioning"},
        {"engines", "file_watcher", "logs", "settings", "version"},
        {"kafka"},
        {"__init__"},
    ],
    "voltrack.service.kafka": [
        {"factories"},
        {"confluent"},
        {"python", "msk", "oauth"},
        {"errors", "interface", "tokens", "transactions"},
        {"types"},
        {"__init__"},
    ],
    "voltrack.kernels": [
        {"portfolio"},
        {"ensemble", "sampling"},
        {"fitting", "history"},
        {"limits"},
        {"numeric"},
        {"__init__"},
    ],
}
# The only place that may import each of these.
CONFINED = {
    "kafka": "voltrack.service.kafka.python",
    "kafka.coordinator": "voltrack.service.kafka.python.internals",
    "confluent_kafka": "voltrack.service.kafka.confluent",
    "numba": "voltrack.kernels.numeric",
    "numba.core": "voltrack.kernels.numeric.numba_internals",
    "llvmlite": "voltrack.kernels.numeric",
    "click": "voltrack.cli",
}
WITHOUT_FLAGS = ("voltrack.engine", "voltrack.kernels")
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*|\bVOLTRACK_[A-Z_]+")

MODULES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts): path.read_text("utf-8")
    for path in sorted(SOURCE.rglob("*.py"))
}


def is_within(name, package):
    return f"{name}.".startswith(f"{package}.")


def place(name, package):
    """The part of `package` that holds `name`, and its level. Other names are its `__init__`'s."""
    levels = {part: i for i, parts in enumerate(LEVELS[package]) for part in parts}
    part = name.removeprefix(package).lstrip(".").partition(".")[0]
    return (part, levels[part]) if part in levels else ("__init__", levels["__init__"])


def is_allowed(module, name):
    for package in LEVELS:
        if is_within(module, package) and is_within(name, package):
            (part, level) = place(module, package)
            (other, other_level) = place(name, package)
            if part != other and other_level <= level:
                return False
    return all(is_within(module, only) for what, only in CONFINED.items() if is_within(name, what))


def faults(module, text):
    names = imported_names(module.rpartition(".")[0], text)
    found = [name for name in names if not is_allowed(module, name)]
    if any(is_within(module, package) for package in WITHOUT_FLAGS):
        found += FLAG.findall(text)
    return found


@pytest.mark.parametrize("package", LEVELS)
def test_each_part_has_a_level(package):
    inside = [name.removeprefix(f"{package}.") for name in MODULES if is_within(name, package)]
    assert {name.partition(".")[0] for name in inside} == set().union(*LEVELS[package])


def test_no_module_breaks_a_rule():
    assert [(name, fault) for name, text in MODULES.items() for fault in faults(name, text)] == []


@pytest.mark.parametrize(
    ("module", "text"),
    [
        ("engine.pool", "import voltrack.online.bank"),
        ("engine.pool", "def f():\n    from voltrack import offline"),
        ("engine.pool", "from ..service import status"),
        ("engine.pool", "from voltrack import VolatilityTracker"),
        ("engine.pool", "importlib.import_module('voltrack.cli')"),
        ("engine.pool", "raise StateError(f'pass --rebuild for {symbol}')"),
        ("online.bank", "from voltrack.io import epochs"),
        ("demo.market", "from voltrack.service.health.status import Status"),
        ("errors", "from voltrack.kernels import limits"),
        ("kernels.sampling", "from voltrack import arguments"),
        ("kernels.fitting.qmle", "from voltrack.kernels.ensemble import state"),
        ("kernels.numeric.__init__", "from ..fitting import qmle"),
        ("kernels.numeric.simd", "from numba import core"),
        ("kernels.numeric.simd", "import numba\nnumba.core.cgutils"),
        ("service.checkpoint.store", "from voltrack.service.consumer import outputs"),
        ("service.kafka.python.topics", "from ..confluent import settings"),
        ("service.consumer.loop", "from kafka.errors import KafkaError"),
    ],
)
def test_a_broken_rule_is_found(module, text):
    assert len(faults(f"voltrack.{module}", text)) == 1
