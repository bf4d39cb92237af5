"""A run ends by saying which tests it skipped, and what that leaves untested."""

import os
import subprocess
import sys

from harness import needs

TESTS = """
import pytest
from harness import needs

@pytest.fixture
def broker():
    needs.java()

def test_through_a_fixture(broker): pass
def test_directly(): needs.java()
def test_in_a_browser(): needs.program("chromium")
def test_on_data(): needs.data("prices.csv")
def test_with_its_own_reason(): pytest.skip("not on this platform")
def test_with_no_needs(): pass
"""
GUARANTEE = "  Not tested: the guarantee that no tick is lost or learned twice"


def run(folder, *options, programs=(), **variables):
    """Run `TESTS` on a machine that has only these programs. Returns pytest's lines."""
    (folder / "test_sample.py").write_text(TESTS)
    for name in programs:
        (folder / name).touch(0o755)  # the tests only look for it
    env = os.environ | {"CI": "", "WITHOUT_MARKET_DATA": "", "MARKET_DATA": str(folder)}
    env |= {"PATH": str(folder), "PYTHONPATH": str(needs.ROOT)}
    env |= {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": "", **variables}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "tests.support.skips", *options]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    return done.stdout.splitlines()


def test_the_projects_own_runs_have_the_summary(pytestconfig):
    assert pytestconfig.pluginmanager.has_plugin("tests.support.skips")


def test_with_no_java_it_says_that_the_guarantee_was_not_tested(tmp_path):
    """The tests run in a worker process, as they do under `make test`."""
    *_, title, kafka, untested, data, _, other, totals = run(
        tmp_path, "-p", "xdist.plugin", "--numprocesses", "1", programs=["chromium"]
    )
    assert "what this run did not test" in title
    assert kafka == "Skipped 2 tests without Kafka: java is not installed."
    assert untested.startswith(GUARANTEE)
    assert data.startswith("Skipped 1 test without the market data") and "prices.csv" in data
    assert other == "Skipped test_sample.py::test_with_its_own_reason: not on this platform"
    assert totals.startswith("2 passed, 4 skipped")


def test_a_quick_run_skips_servers_and_browsers_even_in_ci_and_says_so(tmp_path):
    (tmp_path / "prices.csv").touch()
    lines = run(tmp_path, "--quick", programs=["java", "mvn", "chromium"], CI="true")
    assert lines[-6].startswith("Skipped 2 tests without Kafka: a quick run leaves it out")
    assert lines[-5].startswith(GUARANTEE)
    assert lines[-4].startswith("Skipped 1 test without Chromium: a quick run leaves it out")
    assert lines[-1].startswith("2 passed, 4 skipped")


def test_with_every_part_nothing_is_skipped(tmp_path):
    (tmp_path / "prices.csv").touch()
    lines = run(tmp_path, "-k", "not own_reason", programs=["java", "mvn", "chromium"])
    assert lines[-2] == "No test was skipped."
    assert lines[-1].startswith("5 passed")


def test_in_ci_a_missing_part_is_a_failure(tmp_path):
    lines = run(tmp_path, "-k", "directly", CI="true")
    assert any("needs Kafka: java is not installed" in line for line in lines)
    assert lines[-1].startswith("1 failed")
