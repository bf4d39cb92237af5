"""A pytest plugin: the option `--quick`, and a closing summary of what a run did not test."""

import collections

import pytest

from harness import needs


def pytest_addoption(parser):
    parser.addoption(
        "--quick",
        action="store_true",
        help="skip the tests that need a server, a browser or an install, and try fewer examples",
    )


def pytest_configure(config):
    needs.is_quick_run = config.getoption("quick")


def _tests(count):
    return "1 test" if count == 1 else f"{count} tests"


def summary(reports):
    """Returns the lines that explain these reports of skipped tests."""
    by_part = collections.defaultdict(list)
    others = []
    for report in reports:
        _, _, message = report.longrepr
        reason = message.removeprefix("Skipped: ")
        part = next((part for part in needs.PARTS if reason.startswith(part.reason(""))), None)
        if part:
            by_part[part].append(reason.removeprefix(part.reason("")))
        else:
            others.append(f"Skipped {report.nodeid}: {reason}")

    lines = []
    for part in needs.PARTS:
        if causes := by_part[part]:
            why = "; ".join(sorted(set(causes)))
            lines.append(f"Skipped {_tests(len(causes))} without {part.name}: {why}.")
            lines.append(f"  Not tested: {part.untested}.")
    return lines + sorted(others)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_terminal_summary(terminalreporter):
    """As the outermost wrapper, this hook writes after pytest's own list of failures."""
    result = yield
    if skipped := terminalreporter.stats.get("skipped"):
        terminalreporter.section("what this run did not test", yellow=True)
        for line in summary(skipped):
            terminalreporter.line(line)
    elif not terminalreporter.config.getoption("collectonly"):
        terminalreporter.line("No test was skipped.")
    return result
