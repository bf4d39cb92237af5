"""voltrack works with the lowest version of each dependency that `pyproject.toml` allows."""

import csv
import json
import math
import sys
import tomllib

import openpyxl
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from harness import crashes, installations, needs
from harness.cluster import make_ticks, write_csv
from harness.installations import PRESENT

pytestmark = pytest.mark.xdist_group("lowest")  # so that its kernels are compiled once

PROJECT = tomllib.loads((needs.ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = ("avro", "calendars", "confluent", "excel", "protobuf")
REQUIRED = PROJECT["dependencies"] + [
    r for e in EXTRAS for r in PROJECT["optional-dependencies"][e]
]
DECLARED = {r.name: r.specifier for r in map(Requirement, REQUIRED)}
LOCKED = list(map(Requirement, (needs.ROOT / "requirements.lock").read_text().splitlines()))
TICKS = make_ticks(2, 300)

LIBRARY = """
import json, pickle, voltrack

returns = voltrack.offline.simulate(300, 0.1, 0.1, 0.8, seed=1).returns.tolist()
found = {}
for name in ("RecursiveTVARCH", "KernelTVARCH", "TwoStepTVGARCH", "VolatilityTracker"):
    model, metric = getattr(voltrack, name)(), voltrack.metrics.QLIKE()
    model.track(returns[:200])
    model = pickle.loads(pickle.dumps(model))
    for r in returns[200:]:
        metric.update(r, model.predict_one())
        model.learn_one(r)
    found[name] = metric.get()
found["risk"] = model.value_at_risk(0.01)
found["bank"] = voltrack.TrackerBank(threads=2).track("A B".split() * 150, returns)[-1]
print(json.dumps(found))
"""


def bound(name, operator):
    (version,) = (clause.version for clause in DECLARED[name] if clause.operator == operator)
    return Version(version)


@pytest.fixture(scope="module")
def lowest():
    """Indirect dependencies keep their locked versions, so that no new release can fail a test."""
    direct = tuple(DECLARED)  # by prefix, as the version of polars-runtime decides that of polars
    indirect = "".join(f"{pin}\n" for pin in LOCKED if not pin.name.startswith(direct))

    def fill(installation):
        (installation.folder / "indirect.txt").write_text(indirect)
        options = ["--resolution", "lowest-direct", "--constraint", "indirect.txt"]
        options += ["--only-binary", ":all:", "--requirement", needs.ROOT / "pyproject.toml"]
        installation.install(*options, *(f"--extra={e}" for e in EXTRAS), "pytest", "hypothesis")
        installation.install("--no-deps", "--editable", needs.ROOT)

    return installations.cached("lowest", f"{REQUIRED}\n{indirect}", fill)


@pytest.fixture
def file(tmp_path):
    return write_csv(tmp_path / "ticks.csv", TICKS)


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="old versions lack wheels for new Pythons")
def test_each_lower_bound_is_the_version_that_is_tested(lowest):
    code = "import sys, importlib.metadata as m; print(*map(m.version, sys.argv[1:]))"
    installed = map(Version, lowest.python("-c", code, *DECLARED).split())
    assert dict(zip(DECLARED, installed, strict=True)) == {n: bound(n, ">=") for n in DECLARED}


@pytest.mark.parametrize("name", ["confluent-kafka", "kafka-python", "llvmlite", "numba"])
def test_an_upper_bound_allows_no_series_after_the_locked_one(name):
    (pin,) = (clause for pin in LOCKED if pin.name == name for clause in pin.specifier)
    locked = Version(pin.version)
    assert bound(name, "<") == Version(f"{locked.major}.{locked.minor + 1}")


def test_track(lowest, file):
    found, expected = (
        list(csv.DictReader(one.voltrack("track", file).splitlines())) for one in (lowest, PRESENT)
    )
    assert len(found) == len(TICKS) - 2
    for row, wanted in zip(found, expected, strict=True):
        assert list(row) == list(wanted)
        assert (row["ts"], row["symbol"]) == (wanted["ts"], wanted["symbol"])
        assert float(row["next_variance"]) == pytest.approx(float(wanted["next_variance"]))


def test_report(lowest, file):
    found, expected = (
        json.loads(one.voltrack("report", file, "--symbol", "S0", "--json"))["symbols"]["S0"]
        for one in (lowest, PRESENT)
    )
    assert found.keys() == expected.keys() and found["refusals"] == {}
    for study in ("garch", "atv_garch"):
        assert found[study]["loglik"] == pytest.approx(expected[study]["loglik"])
    assert "data:image/svg+xml" in lowest.voltrack("report", file, "--symbol", "S0")


def test_the_library(lowest):
    found, expected = (json.loads(one.python("-c", LIBRARY)) for one in (lowest, PRESENT))
    assert found == pytest.approx(expected)


def test_replay_and_serve(lowest, cluster, file):
    forecasts = f"{cluster.topic}-f"
    lowest.voltrack("replay", file, "--brokers", cluster.address, "--topic", cluster.topic)
    service = lowest.serve(cluster, "--forecast-topic", forecasts, "--forecast-every-tick")
    variances = service.learned(len(TICKS) - 2).metrics().by("symbol", "variance")
    assert service.get("/")[0] == service.get("/buffer.csv?symbol=S0")[0] == 200
    service.stop()

    once_each = list(range(1, 300))
    assert crashes.forecasts_by_symbol(cluster, forecasts) == {"S0": once_each, "S1": once_each}
    restored = lowest.serve(cluster, "--client", "confluent").ready().metrics()
    assert restored.by("symbol", "variance") == variances and len(variances) == 2
    assert restored.total("records_total") == 0


def test_avro_and_protobuf(lowest):
    options = ["--noconftest", "-p", "no:cacheprovider", "-k", "not broken and not its_digits"]
    files = ["tests/io/messages/schemas/test_avro.py", "tests/io/messages/schemas/test_protobuf.py"]
    assert " passed" in lowest.python("-m", "pytest", *options, *files, cwd=needs.ROOT)


def test_a_workbook(lowest, tmp_path):
    book = openpyxl.Workbook()
    for row in [["Title"], [], ["Date", "Close"], ["2025-01-13", 1.5], ["2025-01-14", 1.6]]:
        book.active.append(row)
    book.save(file := tmp_path / "book.xlsx")
    (row,) = csv.DictReader(lowest.voltrack("track", file).splitlines())
    assert float(row["return"]) == pytest.approx(math.log(1.6 / 1.5))


def test_the_private_parts_of_numba(lowest):
    options = [
        "--noconftest",
        "-p",
        "no:cacheprovider",
        "tests/kernels/numeric/test_numba_internals.py",
    ]
    assert " passed" in lowest.python("-m", "pytest", *options, cwd=needs.ROOT)
