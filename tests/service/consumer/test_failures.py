"""Whatever fails, each symbol ends in the state of one uninterrupted run."""

import signal
import threading
import time

from deploy.kafka.broker import Broker, free_port
from harness import crashes, needs
from harness.cluster import Cluster, both_clients, make_ticks
from harness.process import wait_for
from tests.support.offsets import saved

SYMBOLS = 12


def returns_in(ticks):
    return len(ticks) - SYMBOLS


@both_clients
def test_kill_9_at_random_moments(cluster):
    good = make_ticks(SYMBOLS, 2500)
    forecasts = f"{cluster.topic}-f"
    letters = f"{cluster.topic}-d"
    ticks = []
    for i, tick in enumerate(good):
        ticks += [tick] if i % 500 else [tick, (b"S1", b"broken %d" % i)]
    outputs = [
        "--forecast-topic",
        forecasts,
        "--forecast-every-tick",
        "--dead-letter-topic",
        letters,
    ]

    mid_checkpoint = crashes.kill_repeatedly(cluster, ticks, kills=6, seed=1, arguments=outputs)
    cluster.serve(*outputs).learned(returns_in(good)).stop()

    assert mid_checkpoint >= 1
    cluster.assert_same_as_file_run(good)
    once_each = {f"S{i}": list(range(1, 2500)) for i in range(SYMBOLS)}
    assert crashes.forecasts_by_symbol(cluster, forecasts) == once_each
    broken = [tick[1] for tick in ticks if isinstance(tick, tuple)]
    assert [record.value for record in cluster.read(letters)] == broken


@both_clients
def test_a_second_instance_joins_and_the_first_is_killed(cluster):
    ticks = make_ticks(SYMBOLS, 900)
    cluster.send(ticks[:3600])
    first = cluster.serve("--checkpoint-interval", "1h").learned(returns_in(ticks[:3600]))
    second = cluster.serve()
    second.wait_for(second.ticks, "a share of the symbols")

    # The first never reached a timed checkpoint, so this state was saved as it was revoked.
    assert second.metrics().total("records_total") == 0
    assert set(second.ticks().values()) == {299}
    assert first.metrics().total("rebalances_total", event="revoked") == 1
    cluster.send(ticks[3600:7200])
    wait_for(lambda: set((first.ticks() | second.ticks()).values()) == {599}, "both to catch up")
    assert (
        len(first.ticks()) + len(second.ticks()) == len(first.ticks() | second.ticks()) == SYMBOLS
    )

    first.kill()
    cluster.send(ticks[7200:])
    second.learned(returns_in(ticks)).stop()
    cluster.assert_same_as_file_run(ticks)


@both_clients
def test_a_frozen_instance_cannot_overwrite_its_successor(cluster):
    ticks = make_ticks(SYMBOLS, 600)
    frozen = cluster.serve("--checkpoint-interval", "3s").ready()
    frozen.wait_for(lambda: frozen.metrics().total("checkpoint_duration_seconds_count"), "a save")
    cluster.send(ticks[:2400])
    frozen.learned(returns_in(ticks[:2400])).signal(signal.SIGSTOP)  # with unsaved ticks

    successor = cluster.serve()
    cluster.send(ticks[2400:4800])
    successor.learned(returns_in(ticks[:4800]))
    saved(cluster, successor, 4800)
    frozen.signal(signal.SIGCONT)
    frozen.wait_for(lambda: "expelled" in frozen.log, "it to notice")
    frozen.wait_for(lambda: set(frozen.ticks().values()) == {399}, "it to restore a share")
    cluster.assert_same_as_file_run(ticks[:4800])

    cluster.send(ticks[4800:])
    wait_for(lambda: set((frozen.ticks() | successor.ticks()).values()) == {599}, "the rest")
    assert not frozen.ticks().keys() & successor.ticks().keys()
    assert frozen.metrics().total("rebalances_total", event="lost") == 1
    frozen.stop()
    successor.stop()
    cluster.assert_same_as_file_run(ticks)


@both_clients
def test_the_broker_restarts_and_then_the_topic_falls_silent(tmp_path, processes, client):
    needs.java()
    broker = Broker(tmp_path, free_port())
    ticks = make_ticks(SYMBOLS, 1500)
    broker.start()
    try:
        with Cluster(broker.address, processes, client=client) as cluster:
            service = cluster.serve().ready()
            load = threading.Thread(target=cluster.send, args=(ticks[:-1],))
            load.start()
            service.wait_for(service.ticks, "the stream to start")
            broker.stop(force=True)
            time.sleep(4.0)  # the outage lasts longer than the session timeout
            assert service.get("/healthz")[0] == 200
            broker.start()
            load.join()
            service.learned(returns_in(ticks) - 1).ready()

            service.wait_for(
                lambda: service.metrics().total("checkpoint_age_seconds") < 1, "a save"
            )
            rebalances = service.metrics().total("rebalances_total")
            time.sleep(7.0)  # the silence lasts longer than the transaction timeout
            cluster.send(ticks[-1:])
            service.learned(returns_in(ticks))
            assert service.metrics().total("rebalances_total") == rebalances
            service.stop()
            cluster.assert_same_as_file_run(ticks)
    finally:
        broker.stop(force=True)


@both_clients
def test_a_second_instance_with_the_same_id_stops_the_first(cluster):
    ticks = make_ticks(SYMBOLS, 200)
    cluster.send(ticks[:1200])
    first = cluster.serve("--instance-id", "a").learned(returns_in(ticks[:1200]))
    second = cluster.serve("--instance-id", "a")
    assert first.exit_code() == 1
    assert "same --instance-id" in first.log
    cluster.send(ticks[1200:])
    second.learned(returns_in(ticks)).stop()
    cluster.assert_same_as_file_run(ticks)
