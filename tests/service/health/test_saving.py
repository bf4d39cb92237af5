"""An instance whose checkpoints fail says so until they work, and then returns to normal."""

import json

import numpy as np
from kafka.admin import ConfigResource

from harness.cluster import START, both_clients, make_ticks
from harness.process import wait_for
from tests.support import proxy
from tests.support.offsets import committed, saved

TICKS = make_ticks(4, 100)


def set_record_limit(cluster, topic, size):
    limit = ConfigResource("topic", topic, {"max.message.bytes": str(size)})
    cluster.admin.alter_configs([limit])

    def has_it():
        found = cluster.admin.describe_configs([ConfigResource("topic", topic)])
        return found["topic"][topic].get("max.message.bytes", {}).get("value") == str(size)

    wait_for(has_it, "the new limit")


def test_a_checkpoint_of_a_marker_alone_does_not_end_a_stall(cluster):
    forecasts = f"{cluster.topic}-f"
    cluster.send(TICKS[:200])
    impatient = ("--stall-timeout", "15s")  # a restore must fit between two reconnects
    service = cluster.serve("--forecast-topic", forecasts, *impatient)
    saved(cluster, service, 200)
    set_record_limit(cluster, forecasts, 200)
    cluster.send(TICKS[200:])

    service.wait_for(lambda: service.get("/healthz")[0] == 503, "the probe to fail")
    assert service.log.count("took over") >= 2
    service.wait_for(lambda: service.metrics().total("checkpoint_lag_records") == 200, "the lag")
    metrics = service.metrics()
    assert "the stall is over" not in service.log
    assert metrics.total("client_rebuilds_total") >= 1 and committed(cluster) == 200
    assert metrics.total("checkpoint_age_seconds") > 12
    assert f"bytes in {forecasts!r}" in service.log

    set_record_limit(cluster, forecasts, 10**6)
    saved(cluster, service, 400)
    service.wait_for(lambda: service.get("/healthz")[0] == 200, "the probe to pass")
    service.wait_for(lambda: service.metrics().total("checkpoint_lag_records") == 0, "no lag")
    service.stop()
    cluster.assert_same_as_file_run(TICKS)


@both_clients
def test_a_snapshot_that_is_too_large_is_named_and_saved_once_the_topic_allows(cluster):
    cluster.create(cluster.state_topic, cleanup_policy="compact", max_message_bytes=2**18)
    prices = np.sort(100 + np.random.default_rng(0).random((12_000, 4)))
    bars = [
        {"symbol": "BUSY", "ts": 1000 * START + 150 * i}
        | dict(zip(("bar_low", "bar_open", "price", "bar_high"), row, strict=True))
        for i, row in enumerate(prices.tolist())
    ]
    cluster.send(
        [(b"BUSY", json.dumps(bars[i : i + 1000]).encode()) for i in range(0, 12_000, 1000)]
    )
    service = cluster.serve("--grace", "2s")
    service.wait_for(lambda: "cannot checkpoint" in service.log, "a checkpoint to fail")
    assert "(the snapshot of 'BUSY')" in service.log
    assert "raise that limit to 1000000" in service.log
    set_record_limit(cluster, cluster.state_topic, 1_000_000)
    saved(cluster, service, 12)
    assert sum(service.metrics().by("reason", "rejected_total").values()) == 0


def test_the_transaction_timeout_comes_back_after_a_slow_checkpoint(broker, cluster):
    name = f"voltrack-{cluster.group}-a"
    ticks = iter(make_ticks(1, 2000))

    def timeout_after_a_tick():
        cluster.send([next(ticks)])
        return cluster.admin.describe_transactions([name])[name].transaction_timeout_ms

    with proxy.Proxy(broker) as between:
        flags = ("--brokers", between.address, "--instance-id", "a", "--session-timeout", "2s")
        cluster.send([next(ticks)])
        service = cluster.serve(*flags)
        saved(cluster, service, 1)
        between.swallowed = {proxy.TXN_OFFSET_COMMIT}
        cluster.send([next(ticks)])
        service.wait_for(lambda: timeout_after_a_tick() == 8000, "a longer timeout")
        between.swallowed = set()
        service.wait_for(lambda: timeout_after_a_tick() == 4000, "the usual timeout", 45)
