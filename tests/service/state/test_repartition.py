"""A topic that gains partitions keeps what was learned."""

import re

import pytest
from kafka import TopicPartition

from harness.cluster import Cluster, make_ticks
from harness.process import wait_for
from tests.support import offsets
from tests.support.state import listed, partition_of, serve_until, state, values
from voltrack.errors import VoltrackError

SYMBOLS = [f"S{i}" for i in range(16)]
TICKS = make_ticks(len(SYMBOLS), 30)
BEFORE = TICKS[:160]
BETWEEN = TICKS[160:320]
AFTER = TICKS[320:]


@pytest.fixture
def cluster(broker, processes):
    with Cluster(broker.address, processes, partitions=2) as own:
        yield own


def grow(cluster, size):
    """Add partitions, and return the symbols that move."""
    old = {symbol: partition_of(symbol, cluster) for symbol in SYMBOLS}
    cluster.admin.create_partitions({cluster.topic: size})
    cluster.partitions = size

    def is_known():
        cluster.producer.close()
        cluster.producer = cluster.new_producer()
        return len(cluster.producer.partitions_for(cluster.topic)) == size

    wait_for(is_known, "the new partitions")
    return {symbol for symbol in SYMBOLS if partition_of(symbol, cluster) != old[symbol]}


def announced(service):
    line = service.wait_for(lambda: re.search("has grown from 2.*", service.log), "the growth")[0]
    assert "partitioner crc32" in line and "murmur2" not in line
    return set(re.findall(r"'(S\d+)'", line))


def assert_placed_by_key(cluster):
    found = [(row["symbol"], int(row["partition"])) for row in listed(cluster)]
    assert found == [(symbol, partition_of(symbol, cluster)) for symbol in sorted(SYMBOLS)]


def test_growth_under_a_running_service_is_announced_and_loses_nothing(cluster):
    """With three partitions, some symbols move from one old partition to the other."""
    cluster.send(BEFORE)
    service = serve_until(cluster, len(BEFORE))
    moving = grow(cluster, 3)
    assert announced(service) == moving
    quiet = min(moving)  # it gets no second tracker
    between = [tick for tick in BETWEEN if tick["symbol"] != quiet]
    cluster.send(between)
    offsets.saved(cluster, service, len(BEFORE + between))
    service.stop()
    cluster.send(AFTER)

    before = values(cluster)
    with pytest.raises(VoltrackError, match=r"flags differ.*Nothing was changed"):
        state(cluster, "repartition", "--price-field", "another")
    assert values(cluster) == before
    told = state(cluster, "repartition").stderr
    assert told.count("moved") == len(moving) and told.count("joined") == len(moving) - 1
    assert_placed_by_key(cluster)
    assert "no symbol has to move" in state(cluster, "repartition").stderr

    service = serve_until(cluster, len(BEFORE + between + AFTER))
    service.stop()
    assert "has grown" not in service.log
    cluster.assert_same_as_file_run(BEFORE + between + AFTER)


def test_ticks_that_are_unread_or_gone_are_not_lost_in_silence(cluster, tmp_path):
    cluster.send(BEFORE[:80])
    serve_until(cluster, 80).stop()
    cluster.send(BEFORE[80:])
    moving = grow(cluster, 4)
    with pytest.raises(VoltrackError, match="has not yet read all records"):
        state(cluster, "repartition")

    cluster.send(BETWEEN)
    service = serve_until(cluster, len(BEFORE + BETWEEN))
    assert announced(service) == moving  # although the topic grew while it was stopped
    service.stop()
    state(cluster, "export", tmp_path / "split")
    other = ("--group", f"{cluster.group}-2")
    assert (
        "run voltrack state repartition"
        in state(cluster, "load", tmp_path / "split", *other).stderr
    )
    assert listed(cluster, *other) == listed(cluster)  # both trackers of each symbol are kept

    first = next(tick["symbol"] for tick in BETWEEN if partition_of(tick["symbol"], cluster) == 3)
    cluster.admin.delete_records({TopicPartition(cluster.topic, 3): 1})
    with pytest.raises(VoltrackError, match=f"for '{first}', the topic does not yield"):
        state(cluster, "repartition")
    assert "ticks were lost" in state(cluster, "repartition", "--allow-loss").stderr
    # One price is gone, and no return is taken across that gap.
    returns = {row["symbol"]: int(row["ticks"]) for row in listed(cluster)}
    assert returns == dict.fromkeys(SYMBOLS, 19) | {first: 17}


def test_load_follows_its_partitioner_for_a_backup_from_before_or_after(cluster, tmp_path):
    cluster.send(BEFORE)
    serve_until(cluster, len(BEFORE)).stop()
    state(cluster, "export", tmp_path / "earlier")
    moving = grow(cluster, 3)
    state(cluster, "export", tmp_path / "later")
    cluster.send(BETWEEN)

    def load(backup, group):
        cluster.group = f"{cluster.topic}-{group}"
        cluster.state_topic = f"voltrack-state-{cluster.group}"
        return state(cluster, "load", tmp_path / backup, "--partitioner", "crc32").stderr

    for backup in ("later", "earlier"):
        assert "warning" not in load(backup, backup)
        assert_placed_by_key(cluster)
    serve_until(cluster, len(BEFORE + BETWEEN)).stop()
    cluster.assert_same_as_file_run(BEFORE + BETWEEN)

    cluster.partitions = 2  # as a producer that has not noticed the growth
    cluster.send([tick for tick in AFTER if tick["symbol"] == min(moving)])
    assert f"warning: '{min(moving)}' moved out of" in load("later", "third")
