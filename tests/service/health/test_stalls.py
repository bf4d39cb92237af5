"""An instance that gets nothing done says why, reconnects, and then fails its probe."""

import threading
import time

import pytest

from deploy.kafka.broker import Broker, free_port
from harness import crashes, needs
from harness.cluster import Cluster, both_clients, make_ticks
from tests.support import proxy
from tests.support.offsets import saved

TICKS = make_ticks(4, 200)
IMPATIENT = ("--stall-timeout", "6s", "--session-timeout", "2s")


class Swallowed:
    """One kind of request for the proxy to lose. It notes when the proxy first meets one."""

    def __init__(self, kind):
        self._kind = kind
        self.has_matched = threading.Event()

    def __contains__(self, kind):
        if kind == self._kind:
            self.has_matched.set()
        return kind == self._kind


@pytest.mark.parametrize(
    ("kind", "reason"),
    [
        (proxy.FETCH, "have been waiting at offset"),
        (proxy.TXN_OFFSET_COMMIT, "has not been saved"),
        (proxy.JOIN_GROUP, "has not got through a rebalance"),
    ],
)
@both_clients
def test_a_stall_is_explained_and_ends_with_its_cause(kind, reason, broker, cluster):
    with proxy.Proxy(broker) as between:
        cluster.send(TICKS[:400])
        service = cluster.serve("--brokers", between.address, *IMPATIENT)
        saved(cluster, service, 400)
        between.swallowed = Swallowed(kind)
        if kind == proxy.JOIN_GROUP:
            cluster.admin.create_partitions({cluster.topic: 5})
            service.wait_for(lambda: reason in service.log, "the rebalance")
        elif kind == proxy.FETCH:
            # A fetch that was already on its way has ended once the client sends the next one.
            service.wait_for(between.swallowed.has_matched.is_set, "a fetch to be lost")
        cluster.send(TICKS[400:])

        service.wait_for(lambda: service.get("/healthz")[0] == 503, "the probe to fail")
        first = next(line for line in service.log.splitlines() if "STALLED" in line)
        assert reason in first and "Reconnecting" in first
        assert service.metrics().total("client_rebuilds_total") >= 1

        between.swallowed = set()
        saved(cluster, service, 800)
        service.wait_for(lambda: service.get("/healthz")[0] == 200, "the probe to pass")
        service.stop()
    cluster.assert_same_as_file_run(TICKS)


def test_a_restore_keeps_its_membership_however_long_it_takes(cluster):
    cluster.send(TICKS[:400])
    cluster.serve().learned(396).stop()
    former = cluster.new_producer(transactional_id=cluster.topic)
    former.init_transactions()
    former.begin_transaction()
    record = next(iter(cluster.stored_records().values()))
    cluster.send([(record.key, b"stale")], record.partition, former, cluster.state_topic)

    service = cluster.serve("-X", "max_poll_interval_ms=3000", *IMPATIENT)
    service.wait_for(lambda: service.get("/readyz") == (503, "restoring state\n"), "the restore")
    before = members(cluster)
    time.sleep(8.0)  # the restore lasts longer than the poll interval and the stall timeout
    assert members(cluster) == before and len(before) == 1
    assert service.get("/healthz")[0] == 200 and "STALLED" not in service.log
    former.abort_transaction()
    former.close()
    cluster.send(TICKS[400:])
    service.learned(796).stop()
    cluster.assert_same_as_file_run(TICKS)


def members(cluster):
    group = cluster.admin.describe_groups([cluster.group])[cluster.group]
    return [member["member_id"] for member in group["members"]]


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    """A broker that allows only short transactions, and requests as small as Event Hubs does."""
    needs.java()
    limits = {"transaction.max.timeout.ms": 8000, "socket.request.max.bytes": 1_046_528}
    node = Broker(tmp_path_factory.mktemp("strict"), free_port(), settings=limits)
    node.start()
    yield node
    node.stop(force=True)


SMALL_REQUESTS = ("-X", "max_request_size=1000000")


@pytest.mark.xdist_group("strict")
@both_clients
def test_a_checkpoint_fits_the_longest_transaction_that_the_brokers_allow(
    strict, processes, client
):
    ticks = make_ticks(1300, 2)
    with Cluster(strict.address, processes, client=client) as cluster:
        service = cluster.serve(*SMALL_REQUESTS, "--export-limit", 0)
        for start in range(0, 2600, 650):
            cluster.send(ticks[start : start + 650])
            saved(cluster, service, start + 650)
        service.stop()
        cluster.assert_same_as_file_run(ticks)


@pytest.mark.xdist_group("strict")
@both_clients
def test_a_checkpoint_that_is_too_slow_is_made_smaller(strict, processes, client):
    ticks = make_ticks(4, 1000)
    with (
        Cluster(strict.address, processes, client=client) as cluster,
        proxy.Proxy(strict) as between,
    ):
        forecasts = f"{cluster.topic}-f"
        for start in range(0, len(ticks), 1000):
            cluster.send(ticks[start : start + 1000])
        between.bytes_a_second = 250_000
        outputs = ("--forecast-topic", forecasts, "--forecast-every-tick", *SMALL_REQUESTS)
        service = cluster.serve("--brokers", between.address, *outputs, "--session-timeout", "4s")
        saved(cluster, service, len(ticks), 150)
        assert "checkpoints are now limited to" in service.log
        service.stop()
        cluster.assert_same_as_file_run(ticks)
        once_each = {f"S{i}": list(range(1, 1000)) for i in range(4)}
        assert crashes.forecasts_by_symbol(cluster, forecasts) == once_each


@pytest.mark.xdist_group("strict")
@both_clients
def test_no_request_is_larger_than_it_is_told(strict, processes, client):
    ticks = make_ticks(100, 3)
    with Cluster(strict.address, processes, client=client) as cluster:
        letters = f"{cluster.topic}-d"
        cluster.send([(b"S0", b"x" * 600_000)])
        cluster.send(ticks)
        service = cluster.serve("--max-request-size", 300_000, "--dead-letter-topic", letters)
        saved(cluster, service, 301)
        assert service.metrics().total("checkpoint_failures_total") == 0
        service.stop()
        cluster.assert_same_as_file_run(ticks)
        (letter,) = cluster.read(letters)
        assert 250_000 < len(letter.value) < 300_000
        assert ("voltrack-truncated", b"true") in letter.headers
