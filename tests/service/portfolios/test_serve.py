"""`serve --portfolios` on real Kafka, against `voltrack portfolio` on the same ticks."""

import csv
import io
import json
import time

import pytest
from click.testing import CliRunner

from harness.cluster import both_clients, make_ticks, write_csv
from tests.support.state import partition_of, state
from voltrack import cli
from voltrack.service.kafka.types import Partition
from voltrack.service.portfolios.records import Key, Kind, source_of

DAY = 86_400
FIRST_DAY = 19_000
CRASHES = (300, 302, 304)
BOOKS = """portfolio,symbol,value,quantity,limit
long,S0,1000000,,5000
long,S1,,2000,
long,S4,300000,,
long,S5,200000,,
hedged,S2,500000,,
hedged,S3,-500000,,
hedged,S4,,-100,
"""
SERIES = {
    "value_at_risk_1pct": ("portfolio_value_at_risk", {"level": "0.01"}),
    "expected_shortfall_2_5pct": ("portfolio_expected_shortfall", {"level": "0.025"}),
    "value_at_risk_1pct_10_days": ("portfolio_horizon_value_at_risk", {}),
    "net_value": ("portfolio_net_value", {}),
}


def daily_ticks():
    """Closes of seven symbols, which all fall by a tenth on each day of `CRASHES`."""
    ticks = make_ticks(7, 310)
    for i, tick in enumerate(ticks):
        day = i // 7
        tick["ts"] = 1000 * DAY * (FIRST_DAY + day)
        tick["price"] *= 0.9 ** sum(day >= crash for crash in CRASHES)
    return ticks


TICKS = daily_ticks()


def write(path, text):
    path.with_suffix(".new").write_text(text)
    return path.with_suffix(".new").replace(path)


def file_rows(folder, books):
    """The command's rows, by book and by the number of the day."""
    prices = write_csv(folder / "prices.csv", TICKS)
    line = ["portfolio", str(prices), "--portfolios", str(write(folder / "run.csv", books))]
    done = CliRunner().invoke(cli.voltrack, line, catch_exceptions=False, standalone_mode=False)
    rows = {}
    for row in reversed(list(csv.DictReader(io.StringIO(done.stdout)))):
        own = rows.setdefault(row["portfolio"], {})
        own[len(TICKS) // 7 - 1 - len(own)] = row
    return rows


def send(cluster, first, last):
    cluster.send(TICKS[7 * first : 7 * (last + 1)])


def exporters(services):
    """The metrics of each instance that exports any book."""
    scrapes = {service: service.metrics() for service in services}
    return {s: m for s, m in scrapes.items() if m.by("portfolio", "portfolio_missing_positions")}


def has_figures(metrics, rows, day):
    for column, (name, labels) in SERIES.items():
        expected = {book: float(days[day][column]) for book, days in rows.items()}
        if metrics.by("portfolio", name, **labels) != pytest.approx(expected, rel=1e-9):
            return False
    return True


def wait_for_figures(services, rows, day, is_wanted=lambda metrics: True):
    """Wait until one instance has the file's figures of a day, and return that instance."""

    def exporter():
        found = exporters(services).items()
        return next((s for s, m in found if has_figures(m, rows, day) and is_wanted(m)), None)

    service = services[0].wait_for(exporter, f"the figures of day {day}")
    assert exporters(services).keys() == {service}
    return service


def counts(metrics):
    names = ("portfolio_scored_total", "portfolio_var_breaches_total")
    return tuple(metrics.total(name, portfolio="long") for name in names)


@both_clients
def test_one_instance_and_three_agree_with_a_file_through_a_kill(cluster, tmp_path):
    rows = file_rows(tmp_path, BOOKS)
    assert len({partition_of(f"S{i}", cluster) for i in (0, 1, 4, 5)}) == cluster.partitions
    topic = f"{cluster.topic}-forecasts"
    flags = ("--portfolios", write(tmp_path / "books.csv", BOOKS), "--forecast-topic", topic)
    floor = (0, 0)

    def reach(day):
        nonlocal floor
        breaches = [rows["long"][d]["breached"] == "true" for d in range(300, day + 1)]
        expected = (len(breaches), sum(breaches))

        def has_counts(metrics):
            assert all(now >= before for now, before in zip(counts(metrics), floor, strict=True))
            return counts(metrics) == expected

        exporter = wait_for_figures(services, rows, day, has_counts)
        floor = expected
        return exporter

    send(cluster, 0, 299)
    services = [cluster.serve(*flags)]
    reach(299)
    send(cluster, 300, 300)
    reach(300)
    assert floor == (1, 1)

    services += [cluster.serve(*flags), cluster.serve(*flags)]
    send(cluster, 301, 301)
    reach(301)

    def is_spread():
        shares = [len(s.metrics().by("partition", "lag_records")) for s in services]
        return sorted(shares) == [1, 1, 2]

    services[0].wait_for(is_spread, "a share for each instance")
    send(cluster, 302, 302)
    exporter = reach(302)
    exporter.kill()
    services.remove(exporter)
    reach(302)
    for day in (303, 304):
        send(cluster, day, day)
        exporter = reach(day)
    exporter.stop()
    services.remove(exporter)
    send(cluster, 305, 305)
    metrics = reach(305).metrics()
    assert floor[0] == 6 and floor[1] >= 2
    gain = metrics.total("portfolio_gain", portfolio="long")
    assert gain == pytest.approx(float(rows["long"][305]["gain"]))
    assert metrics.total("portfolio_failures_total") == 0
    services[0].stop()
    cluster.assert_same_as_file_run(TICKS[: 7 * 306])

    forecasts = [(record, json.loads(record.value)) for record in cluster.read(topic)]
    assert all(("symbol" in fields) == (not record.headers) for record, fields in forecasts)
    record, last = [pair for pair in forecasts if pair[0].key == b"portfolio:long"][-1]
    assert record.headers == [("voltrack-kind", b"portfolio")]
    assert (last["portfolio"], last["scored_days"], last["breaches"]) == ("long", *floor)
    assert last["ts"][:10] == rows["long"][305]["date"]
    for column in SERIES:
        assert last[column] == pytest.approx(float(rows["long"][305][column]), rel=1e-9)
    assert sum(last["contributions"].values()) == pytest.approx(last["value_at_risk_1pct"])


def test_edits_a_deleted_topic_and_a_reset_leave_no_wrong_figures(cluster, tmp_path):
    books = write(tmp_path / "books.csv", BOOKS)
    topic = f"{cluster.state_topic}-portfolios"
    send(cluster, 0, 299)
    service = cluster.serve("--portfolios", books)
    wait_for_figures([service], file_rows(tmp_path, BOOKS), 299)

    edited = BOOKS.replace("hedged,S2", "other,S6")
    rows = file_rows(tmp_path, edited)
    write(books, edited + "long,NOWHERE,1,,\n")
    metrics = wait_for_figures([service], rows, 299).metrics()
    assert metrics.by("portfolio", "portfolio_missing_positions")["long"] == 1
    assert metrics.by("portfolio", "portfolio_stale_positions")["long"] == 4  # years have passed
    assert "no price for their quantity: 'NOWHERE'" in service.log
    assert "no price for their quantity: 'S6'" not in service.log
    assert "is overdue: 'S0', 'S1', 'S4', 'S5'" in service.log

    write(books, "portfolio,symbol,value\nlong,S0,much\n")
    service.wait_for(
        lambda: service.metrics().total("portfolio_failures_total", stage="file"), "a failure"
    )
    assert "cannot read the portfolios" in service.log
    send(cluster, 300, 300)
    wait_for_figures([service], rows, 300, lambda metrics: counts(metrics) == (1, 1))
    refused = cluster.serve("--portfolios", books)
    assert refused.exit_code() != 0
    assert "much" in refused.log and "Traceback" not in refused.log
    write(books, edited)

    cluster.admin.delete_topics([topic])
    service.wait_for(lambda: "has been created again" in service.log, "a new topic")
    send(cluster, 301, 301)
    wait_for_figures([service], rows, 301, lambda metrics: counts(metrics)[0] == 2)
    service.stop()

    def manifests():
        latest = {record.key: record.value for record in cluster.read(topic)}
        return sum(key.startswith(b"M") for key, value in latest.items() if value)

    assert manifests() == cluster.partitions
    state(cluster, "reset", "S0")
    assert manifests() == cluster.partitions - 1

    # An open transaction might hold a former exporter's counts.
    producer = cluster.new_producer(transactional_id=cluster.group)
    producer.init_transactions()
    producer.begin_transaction()
    cluster.send([(b"not ours", b"")], 0, producer, topic)
    service = cluster.serve("--portfolios", books)
    service.wait_for(lambda: "exports the books" in service.log, "its turn to export")
    time.sleep(1.5)
    assert not exporters([service])
    producer.commit_transaction()
    producer.close()
    metrics = service.wait_for(lambda: exporters([service]), "the books")[service]
    assert has_figures(metrics, file_rows(tmp_path, edited.replace("S0,1000000", "S5,0")), 301)
    assert metrics.by("portfolio", "portfolio_missing_positions")["long"] == 1
    assert counts(metrics) == (2, 1)

    manifest = Key(Kind.MANIFEST, source_of(cluster.group, Partition(cluster.topic, 1)))
    cluster.send([(manifest.encode(), b"damaged")], 0, topic=topic)
    service.wait_for(lambda: not exporters([service]), "the books to go")
    send(cluster, 302, 302)
    service.learned(6 * 302)
    assert service.metrics().by("stage", "portfolio_failures_total")["assess"] > 0
    assert f"a record for {cluster.topic}[1] cannot be read" in service.log
    service.stop()
