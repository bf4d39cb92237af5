"""Topics that are compacted, grown, deleted or truncated: nothing is skipped or learned twice."""

import contextlib
import sys
import time

import numpy as np
import pytest
from kafka import KafkaConsumer, TopicPartition

from deploy.kafka.broker import Broker, free_port
from harness import needs
from harness.cluster import Cluster, both_clients, make_ticks
from harness.process import wait_for
from tests.support.offsets import saved
from voltrack.io.messages.decoder import UNTIMED

OTHER_GROUP = b'["other","ticks",0,null]'
# With no time, nothing but its offset keeps a tick from being learned twice.
RETURNS = np.random.default_rng(0).normal(0.0, 0.01, 1400).tolist()
UNTIMED_TICKS = [{"symbol": "A", "ts": UNTIMED, "return": value} for value in RETURNS]


def buffer(service):
    rows = service.get("/buffer.csv?symbol=A")[1].splitlines()
    column = rows[0].split(",").index("return")
    return [float(row.split(",")[column]) for row in rows[1:]]


def recreate(cluster, topic):
    cluster.admin.delete_topics([topic])
    wait_for(lambda: topic not in cluster.admin.list_topics(), "the topic to go")
    cluster.create(topic, cluster.partitions)
    cluster.producer.close()
    cluster.producer = cluster.new_producer()


@pytest.mark.parametrize("meanwhile", ["stopped", "running"])
@both_clients
def test_a_recreated_input_is_reported_and_read_from_its_start(meanwhile, cluster):
    cluster.send(UNTIMED_TICKS[:500], partition=0)
    service = cluster.serve()
    saved(cluster, service, 500)
    if meanwhile == "stopped":
        service.stop()
    recreate(cluster, cluster.topic)
    cluster.send(UNTIMED_TICKS[500:1300], partition=0)
    if meanwhile == "stopped":
        service = cluster.serve()
    saved(cluster, service, 800)
    assert buffer(service.ready()) == pytest.approx(RETURNS[:1300], rel=1e-6)
    assert "RECORDS LOST: offset 500" in service.log and "created again" in service.log
    assert service.metrics().total("offset_gaps_total") >= 1


@both_clients
def test_new_partitions_are_read_within_30_seconds(cluster):
    service = cluster.serve().ready()
    cluster.admin.create_partitions({cluster.topic: 6})
    with contextlib.closing(cluster.new_producer()) as producer:
        cluster.send(UNTIMED_TICKS[:10], 5, producer)
    saved(cluster, service, 10, seconds=30)


@both_clients
def test_deleted_topics_of_ours_are_made_again_and_the_state_is_kept(cluster):
    ticks = make_ticks(8, 100)
    forecasts = f"{cluster.topic}-f"
    cluster.send(ticks[:400])
    service = cluster.serve("--forecast-topic", forecasts)
    saved(cluster, service, 400)
    cluster.admin.delete_topics([cluster.state_topic, forecasts])
    later = [tick for tick in ticks[400:] if tick["symbol"] == "S0"]
    cluster.send(later)
    saved(cluster, service, 450)
    service.stop()
    assert f"topic '{cluster.state_topic}' was deleted" in service.log
    assert cluster.serve().ready().ticks() == {"S0": 99} | {f"S{i}": 49 for i in range(1, 8)}
    cluster.assert_same_as_file_run(ticks[:400] + later)


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A broker whose cleaner is quick, and whose files may be cut."""
    needs.java()
    quick = {"log.cleaner.backoff.ms": 200}
    node = Broker(tmp_path_factory.mktemp("own"), free_port(), settings=quick)
    node.start()
    yield node
    node.stop(force=True)


def has_empty_control_batch(address, topic):
    """By the error that it gives the client as it comes."""
    reader = KafkaConsumer(bootstrap_servers=address, isolation_level="read_committed")
    with contextlib.closing(reader):
        reader.assign([TopicPartition(topic, 0)])
        reader.seek_to_beginning()
        try:
            for _ in range(4):
                reader.poll(100)
        except RuntimeError as error:
            return "StopIteration" in str(error)
    return False


@pytest.mark.xdist_group("own")
def test_state_is_read_after_the_cleaner_has_emptied_an_aborted_checkpoint(own, processes):
    ticks = make_ticks(4, 100)
    with Cluster(own.address, processes) as cluster:
        quick = {"delete_retention_ms": 200, "segment_ms": 200, "min_cleanable_dirty_ratio": 0.0}
        cluster.create(cluster.state_topic, cleanup_policy="compact", **quick)
        cluster.send(ticks[:200])
        cluster.serve().learned(196).stop()
        crashed = cluster.new_producer(transactional_id=cluster.topic)
        crashed.init_transactions()
        crashed.begin_transaction()
        cluster.send([(OTHER_GROUP, b"aborted")], 0, crashed, cluster.state_topic)
        with contextlib.closing(cluster.new_producer(transactional_id=cluster.topic)) as successor:
            successor.init_transactions()
        crashed.close()

        def is_cleaned():
            time.sleep(0.2)  # a record rolls the segment only after segment_ms
            cluster.send([(OTHER_GROUP, b"rolls the segment")], 0, topic=cluster.state_topic)
            return has_empty_control_batch(cluster.address, cluster.state_topic)

        wait_for(is_cleaned, "the cleaner", 60)
        cluster.send(ticks[200:])
        cluster.serve().learned(396).stop()
        cluster.assert_same_as_file_run(ticks)


@pytest.mark.xdist_group("own")
@both_clients
def test_a_truncated_input_is_read_on_from_where_it_was_cut(own, processes, client):
    """One instance runs all through. The other finds the log longer again than its offset."""
    broker = own
    data = own.data
    with (
        Cluster(broker.address, processes, client=client) as one,
        Cluster(broker.address, processes, client=client) as other,
    ):
        sizes = {}
        services = []
        for cluster in (one, other):
            cluster.send(UNTIMED_TICKS[:900], partition=0)
            (segment,) = (data / f"{cluster.topic}-0").glob("*.log")
            sizes[segment] = segment.stat().st_size
            cluster.send(UNTIMED_TICKS[900:1000], partition=0)
            services.append(cluster.serve("--session-timeout", "30s"))
            saved(cluster, services[-1], 1000)
        services[1].stop()
        broker.stop(force=True)
        for segment, size in sizes.items():
            with segment.open("r+b") as file:
                file.truncate(size)
        broker.start()
        services[0].wait_for(lambda: "RECORDS LOST" in services[0].log, "it to notice")
        for cluster in (one, other):
            with contextlib.closing(cluster.new_producer()) as producer:
                cluster.send(UNTIMED_TICKS[1000:], 0, producer)
        services[1] = other.serve()
        for service in services:
            service.wait_for(lambda s=service: s.ticks().get("A", 0) >= 1400, "the new records", 40)
            assert buffer(service) == pytest.approx(RETURNS, rel=1e-6)
            assert "truncated. Going on from offset 900" in service.log
            assert service.metrics().total("offset_gaps_total") == 1


# The service, with a restore that reads all its state and then waits for a file to appear.
SLOW_RESTORE = """
import pathlib, runpy, sys, time
from voltrack.service.checkpoint.store import StateStore

restore = StateStore.restore
signal = pathlib.Path(sys.argv.pop(1))

def slow_restore(*arguments):
    states = restore(*arguments)
    print("has read the state", file=sys.stderr, flush=True)
    while not signal.exists():
        time.sleep(0.05)
    return states

StateStore.restore = slow_restore
runpy.run_module("voltrack", run_name="__main__")
"""


def test_a_state_topic_that_is_deleted_during_a_restore_gets_all_the_state(
    cluster, tmp_path, monkeypatch
):
    ticks = make_ticks(4, 20)
    cluster.send(ticks[:-1])
    cluster.serve().learned(75).stop()
    signal = tmp_path / "go on"
    monkeypatch.setattr("harness.process.COMMAND", [sys.executable, "-c", SLOW_RESTORE, signal])
    service = cluster.serve()
    service.wait_for(lambda: "has read the state" in service.log, "the restore")
    cluster.admin.delete_topics([cluster.state_topic])
    service.wait_for(lambda: "has been created again" in service.log, "a new state topic")
    signal.touch()
    cluster.send(ticks[-1:])
    saved(cluster, service, len(ticks))
    service.stop()
    cluster.assert_same_as_file_run(ticks)


def test_a_flag_stops_the_service_on_lost_records_until_it_starts_without_the_flag(cluster):
    cluster.send(UNTIMED_TICKS[:100], partition=0)
    cluster.serve().learned(100).stop()
    cluster.send(UNTIMED_TICKS[100:300], partition=0)
    cluster.admin.delete_records({TopicPartition(cluster.topic, 0): 200})
    stopped = cluster.serve("--stop-on-lost-records")
    assert stopped.exit_code() == 1
    last_line = stopped.log.splitlines()[-1]
    assert "RECORDS LOST: offset 100" in last_line and "go on from offset 200" in last_line
    service = cluster.serve().learned(200)
    assert buffer(service) == pytest.approx(RETURNS[:100] + RETURNS[200:300], rel=1e-6)
    assert service.metrics().total("offset_gaps_total") == 1
