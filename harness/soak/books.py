"""Checks the books' last figures against `voltrack portfolio` on the same ticks."""

import csv
import io
import json
import math
import time

from harness.cluster import write_csv
from harness.process import voltrack, wait_for
from harness.soak.checks import is_book, read_topic
from harness.soak.progress import LIMIT

# The series of each column. The backtest is left out, because the service skips days in an outage.
_SERIES = {
    "net_value": ("portfolio_net_value", {}),
    "volatility": ("portfolio_volatility", {}),
    "value_at_risk_1pct": ("portfolio_value_at_risk", {"level": "0.01"}),
    "expected_shortfall_2_5pct": ("portfolio_expected_shortfall", {"level": "0.025"}),
    "value_at_risk_1pct_10_days": ("portfolio_horizon_value_at_risk", {}),
    "missing_positions": ("portfolio_missing_positions", {}),
}


def _file_run(folder, ticks, files):
    """Returns the last figures, by book and column."""
    prices = write_csv(folder / "ticks.csv", ticks)
    rows = csv.DictReader(io.StringIO(voltrack("portfolio", prices, *files.flags).stdout))
    last = {row["portfolio"]: row for row in rows}
    is_whole = bool(last) and all(row["missing_positions"] == "0" for row in last.values())
    assert is_whole, f"{len(ticks)} ticks are too few for every book to have its figures"
    return {(book, column): float(row[column]) for book, row in last.items() for column in _SERIES}


def _exported(instances):
    """Returns the figures of each instance that exports any."""
    scrapes = [instance.process.metrics() for instance in instances]
    figures = [
        {
            (book, column): value
            for column, (name, labels) in _SERIES.items()
            for book, value in metrics.by("portfolio", name, **labels).items()
        }
        for metrics in scrapes
    ]
    return [own for own in figures if own]


def _records_by_book(cluster, observer, topic):
    found = {}
    for record in filter(is_book, read_topic(cluster, observer, topic)):
        fields = json.loads(record.value)
        found.setdefault(fields["portfolio"], []).append(fields)
    return found


def _differences(found, expected):
    return [
        f"{column} of {book} is {found.get((book, column))} and not {value}"
        for (book, column), value in expected.items()
        if found.get((book, column)) is None
        or not math.isclose(found[book, column], value, rel_tol=1e-9)
    ]


def _wait_until_none(find_faults, where):
    """The figures follow the last ticks by a checkpoint or two."""

    def is_right():
        faults = find_faults()
        latest[:] = faults
        return not faults or time.sleep(0.5)

    latest = []
    wait_for(is_right, lambda: f"a file run's books in {where}: {'; '.join(latest)}", LIMIT)


def check_books(cluster, observer, feed, instances, topic, files):
    """Check the metrics and the forecast topic, while the instances run.

    Returns each book's last record.
    """
    expected = _file_run(cluster.processes.folder, feed.ticks, files)

    def faults_of_metrics():
        try:
            exported = _exported(instances)
        except OSError as error:
            return [f"an instance does not answer ({error})"]
        if len(exported) != 1:
            return [f"{len(exported)} instances export books"]
        return _differences(exported[0], expected)

    def faults_of_topic():
        records = _records_by_book(cluster, observer, topic)
        last = {(book, name): own[-1][name] for book, own in records.items() for name in _SERIES}
        return _differences(last, expected)

    _wait_until_none(faults_of_metrics, "the metrics")
    _wait_until_none(faults_of_topic, "the forecast topic")
    records = _records_by_book(cluster, observer, topic)
    for book, own in records.items():
        for count in ("scored_days", "breaches"):
            counts = [fields[count] for fields in own]
            assert counts == sorted(counts), f"the count {count} of {book} has fallen"
    return {book: own[-1] for book, own in records.items()}
