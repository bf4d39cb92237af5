"""Checkpoints on real Kafka hold ticks, and do not hold up learning."""

import sys

import numpy as np
import pytest

import voltrack
from harness.cluster import make_ticks
from harness.crashes import open_transactions
from tests.support import proxy
from tests.support.offsets import committed, saved
from tests.support.state import listed, state

TICKS = make_ticks(4, 300)


@pytest.fixture
def crashed(cluster):
    """Each symbol has a snapshot, and later ticks in the log."""
    service = cluster.serve("--instance-id", "only")
    for end in (400, 600, 800):
        cluster.send(TICKS[end - 200 if end > 400 else 0 : end], partition=0)
        saved(cluster, service, end)
    service.kill()
    assert len(cluster.stored_segments()) >= 2
    return cluster


def test_the_log_is_restored_listed_and_exported_and_a_clean_stop_folds_it(crashed, tmp_path):
    assert [row["ticks"] for row in listed(crashed)] == ["199"] * 4
    state(crashed, "export", tmp_path / "backup")
    prices = np.array([tick["price"] for tick in TICKS[:800:4]])
    expected = voltrack.VolatilityTracker()
    expected.track(np.diff(np.log(prices)), [tick["ts"] / 1000 for tick in TICKS[4:800:4]])
    exported = voltrack.load_backup(tmp_path / "backup")["S0"]
    assert exported.predict_one() == pytest.approx(expected.predict_one(), 1e-6)

    crashed.send(TICKS[800:], partition=0)
    service = crashed.serve("--instance-id", "only")
    saved(crashed, service, len(TICKS))
    assert service.metrics().total("records_total") == 400
    crashed.assert_same_as_file_run(TICKS)
    service.stop()
    assert crashed.stored_segments() == {}
    crashed.assert_same_as_file_run(TICKS)


def test_a_lost_segment_stops_the_service(crashed):
    record = max(crashed.stored_segments().values(), key=lambda record: record.offset)
    crashed.send([(record.key, None)], record.partition, topic=crashed.state_topic)
    service = crashed.serve("--instance-id", "only")
    assert service.exit_code() == 1
    assert "of the log, and it is missing" in service.log and "--forget" in service.log
    assert all("it is missing" in row["status"] for row in listed(crashed))


def test_ticks_are_learned_while_a_checkpoint_is_in_flight(broker, cluster):
    with proxy.Proxy(broker) as between:
        cluster.send(TICKS[:400])
        service = cluster.serve("--brokers", between.address, "--session-timeout", "5s")
        saved(cluster, service, 400)
        between.swallowed = {proxy.TXN_OFFSET_COMMIT}
        cluster.send(TICKS[400:800])
        service.wait_for(lambda: open_transactions(cluster), "the checkpoint to begin")
        cluster.send(TICKS[800:])
        service.learned(len(TICKS) - 4)
        assert service.metrics().total("checkpoint_failures_total") == 0
        assert committed(cluster) == 400
        between.swallowed = set()
        saved(cluster, service, len(TICKS))
        assert service.metrics().total("records_total") == len(TICKS)
        cluster.assert_same_as_file_run(TICKS)


HANGING = """
import sys, threading
from voltrack import cli
from voltrack.service.kafka.python.producer import TransactionalProducer

TransactionalProducer.commit = lambda *_: threading.Event().wait()
cli.voltrack(sys.argv[1:])
"""


def test_a_checkpoint_that_never_ends_is_a_stall(cluster, processes):
    """No broker can hang a client for good, so a client that hangs stands in for one."""
    cluster.send(TICKS)
    place = ["--brokers", cluster.address, "--topic", cluster.topic, "--group", cluster.group]
    quick = ["--session-timeout", "1s", "--stall-timeout", "3s", "--checkpoint-interval", "200ms"]
    service = processes.start(
        sys.executable, "-c", HANGING, "serve", *place, *quick, "--listen", "127.0.0.1:0"
    )
    service.wait_for(lambda: service.get("/healthz")[0] == 503, "the probe to fail")
    assert "its checkpoint has not ended" in service.log
    service.kill()
