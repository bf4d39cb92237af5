"""`voltrack state load`: backups and history files, their partitions and their offsets."""

import click
import pytest

from deploy.kafka.broker import Broker, free_port
from harness.cluster import Cluster, file_run, make_ticks, write_csv
from tests.support.state import (
    as_if_served,
    listed,
    markers,
    partition_of,
    put,
    serve_until,
    state,
    values,
)
from voltrack.errors import VoltrackError
from voltrack.service.checkpoint.state_records import Marker
from voltrack.service.kafka.python.partitioners import partition_for

TICKS = make_ticks(6, 300)
SYMBOLS = [f"S{i}" for i in range(6)]


def of(symbol, ticks):
    return [tick for tick in ticks if tick["symbol"] == symbol]


def places(cluster, *arguments):
    return {row["symbol"]: int(row["partition"]) for row in listed(cluster, *arguments)}


def test_a_backup_goes_on_to_the_same_bits_in_a_new_cluster(cluster, processes, tmp_path):
    cut = 1003  # in the middle of a bar
    path = tmp_path / "backup"
    cluster.send(TICKS[:cut])
    service = serve_until(cluster, cut, "--bar", "3m")
    state(cluster, "export", path)
    service.stop()

    other = Broker(tmp_path, free_port())
    other.start()
    try:
        with Cluster(other.address, processes, partitions=3) as new:
            with pytest.raises(VoltrackError, match="does not exist: create it, or name another"):
                state(new, "load", path)
            new.create(cluster.topic, 3)  # the same name, and other offsets
            new.topic = cluster.topic
            told = state(new, "load", path).stderr
            assert "--bar 180s" in told and "warning" not in told
            new.send(TICKS[cut:])
            serve_until(new, len(TICKS) - cut, "--bar", "3m").stop()
            new.assert_same_as_file_run(TICKS, bar=180 * 10**6)
    finally:
        other.stop(force=True)


def test_a_live_symbol_is_warmed_up_from_a_history_file(cluster, tmp_path):
    live = [tick for i, tick in enumerate(TICKS[:1200]) if tick["symbol"] != "S1" or i >= 1100]
    as_if_served(cluster, live)
    cluster.send(TICKS[1200:])
    before = values(cluster)
    history = write_csv(tmp_path / "history.csv", TICKS[:1200])

    with pytest.raises(VoltrackError, match=r"'S1' was learned with \(--bar 300s.*no --bar"):
        state(cluster, "load", history, "S1", "--bar", "5m")
    with pytest.raises(VoltrackError, match="the file has no symbol 'S9'"):
        state(cluster, "load", history, "S1", "S9")
    assert values(cluster) == before
    told = state(cluster, "load", history, "S1", "--partitioner", "murmur2").stderr
    assert "loaded 1 symbols" in told and told.count("warning") == 1
    assert "'S1' stayed where" in told  # the test's producer does not use murmur2
    assert [key[2] for key, value in values(cluster).items() if value != before[key]] == ["S1"]

    service = cluster.serve().learned(len(TICKS) - 6)
    assert service.metrics().total("rejected_total") == 0
    service.stop()
    cluster.assert_same_as_file_run(TICKS)


def test_a_new_group_on_the_same_topic_reads_on_from_the_backups_offsets(cluster, tmp_path):
    as_if_served(cluster, TICKS[:600])
    state(cluster, "export", tmp_path / "backup")
    had = markers(cluster)
    cluster.send(TICKS[600:])
    cluster.group = f"{cluster.group}-2"
    cluster.state_topic = f"{cluster.state_topic}-2"
    with pytest.raises(click.UsageError, match="--bar is for a history file"):
        state(cluster, "load", tmp_path / "backup", "--bar", "1m")
    assert "warning" not in state(cluster, "load", tmp_path / "backup").stderr
    places_read = {number: marker[:2] for number, marker in markers(cluster).items()}
    assert places_read == {number: marker[:2] for number, marker in had.items()}

    service = cluster.serve("--expire-after", "1h").learned(len(TICKS) - 6)
    assert service.metrics().total("records_total") == len(TICKS) - 600
    service.stop()
    cluster.assert_same_as_file_run(TICKS)


def test_ticks_that_would_be_skipped_or_repeated_are_named(cluster, tmp_path):
    as_if_served(cluster, TICKS[:600])
    path = tmp_path / "backup"
    number = partition_of("S0", cluster)
    state(cluster, "export", path)
    had = markers(cluster)[number]
    short = write_csv(tmp_path / "short.csv", of("S0", TICKS[:300]))
    assert "beyond the end of the file for 'S0'" in state(cluster, "load", short).stderr
    cluster.send(of("S0", TICKS[600:]))
    long = write_csv(tmp_path / "long.csv", of("S0", TICKS))
    assert f"yet to read wait in {cluster.topic}[{number}]" in state(cluster, "load", long).stderr

    put(cluster, number, {None: had._replace(offset=had.offset - 1).encode()})
    with pytest.raises(VoltrackError, match="'S0' would learn records twice"):
        state(cluster, "load", path, "S0")
    put(cluster, number, {None: had._replace(offset=had.offset + 200).encode()})
    assert "beyond the end of the file for 'S0'" in state(cluster, "load", path, "S0").stderr
    assert markers(cluster)[number].offset == had.offset + 200


def test_a_new_symbol_goes_where_its_ticks_will(cluster, tmp_path):
    history = write_csv(tmp_path / "history.csv", TICKS[:120])
    with pytest.raises(VoltrackError, match="with --topic"):
        state(cluster, "load", history)

    def load(group, *arguments):
        flags = "--group", cluster.group + group
        told = state(cluster, "load", history, "--topic", cluster.topic, *flags, *arguments).stderr
        return places(cluster, *flags), "nothing shows" in told

    murmur2, crc32 = (
        {symbol: partition_for(symbol.encode(), 4, name) for symbol in SYMBOLS}
        for name in ("murmur2", "crc32")
    )
    assert murmur2 != crc32
    assert load("a") == (murmur2, True)
    assert load("b", "--partitioner", "crc32") == (crc32, False)
    cluster.send([{"symbol": f"other{i}", "price": 1} for i in range(20)])
    assert load("c") == (crc32, False)


def test_a_load_replaces_each_tracker_of_a_split_symbol_corrupt_or_not(cluster, tmp_path):
    as_if_served(cluster, of("S0", TICKS[:120]))
    number = partition_of("S0", cluster)
    put(cluster, (number + 1) % 4, {"S0": b"junk", None: Marker(1, 0).encode()})
    history = write_csv(tmp_path / "history.csv", of("S0", TICKS))
    state(cluster, "load", history)
    assert [(row["partition"], row["status"]) for row in listed(cluster)] == [(str(number), "ok")]
    assert sum(marker.symbols for marker in markers(cluster).values()) == 1
    assert cluster.stored() == file_run(history)
