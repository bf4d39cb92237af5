"""`--start-at` says where a new group starts, and never moves a group that has read anything."""

import json

import click
import pytest

from harness.cluster import START, make_ticks, write_csv
from tests.support.state import serve_until, state
from voltrack.cli.values import StartAt

TICKS = make_ticks(1, 60)


@pytest.mark.parametrize(
    "text", ["2023-11-14T22:13:20Z", "2023-11-14 22:13:20", "2023-11-14T23:13:20+01", "1700000000"]
)
def test_a_time_is_read_in_each_form(text):
    assert StartAt().convert(text, None, None) == START


@pytest.mark.parametrize("text", ["newest", "", "20231114", "0", "2023-13-01"])
def test_other_text_is_refused(text):
    with pytest.raises(click.BadParameter, match="is not earliest, latest or a time"):
        StartAt().convert(text, None, None)


def test_a_loaded_history_goes_on_from_a_time(cluster, tmp_path):
    for tick in TICKS:
        cluster.producer.send(cluster.topic, json.dumps(tick).encode(), b"S0", None, 0, tick["ts"])
    cluster.producer.flush(60)
    history = write_csv(tmp_path / "history.csv", TICKS[:40])
    state(cluster, "load", history, "--topic", cluster.topic)

    early = cluster.serve("--start-at", "2099-01-01")
    assert early.exit_code() == 1 and "is in the future" in early.log
    service = serve_until(cluster, 60, "--start-at", TICKS[40]["ts"]).learned(59)
    assert service.metrics().total("records_total") == 20
    service.stop()
    cluster.assert_same_as_file_run(TICKS)


def test_latest_counts_once_even_after_kafka_has_forgotten_the_group(cluster):
    cluster.send(TICKS[:20], partition=0)
    service = cluster.serve("--start-at", "latest").ready()
    cluster.send(TICKS[20:40], partition=0)
    service.learned(19).stop()

    cluster.admin.delete_groups([cluster.group])
    cluster.admin.create_partitions({cluster.topic: 5})
    cluster.send(TICKS[40:], partition=0)
    other = [tick | {"symbol": "B"} for tick in TICKS]
    cluster.producer.close()
    cluster.producer = cluster.new_producer()
    cluster.send(other, partition=4)
    cluster.serve("--start-at", "latest").learned(39 + 59).stop()
    cluster.assert_same_as_file_run(TICKS[20:] + other)
