"""A commit that gets no answer may or may not have happened. Either way nothing counts twice."""

import pytest

from harness import crashes
from harness.cluster import both_clients, make_ticks
from tests.support import offsets
from tests.support.proxy import Proxy

SYMBOLS = 4
EACH = 200
TICKS = make_ticks(SYMBOLS, EACH)
BROKEN = (b"S1", b"broken")


@pytest.mark.parametrize(("lost", "happened"), [("request", False), ("reply", True)])
@both_clients
def test_a_commit_in_doubt(lost, happened, broker, cluster):
    forecasts = f"{cluster.topic}-f"
    letters = f"{cluster.topic}-d"
    outputs = ["--forecast-topic", forecasts, "--forecast-every-tick"]
    outputs += ["--dead-letter-topic", letters]
    with Proxy(broker) as proxy:
        cluster.send(TICKS[:300])
        service = cluster.serve("--brokers", proxy.address, *outputs).ready()
        service.wait_for(lambda: offsets.committed(cluster) == 300, "a checkpoint")

        proxy.lose_next_commit(lost)
        cluster.send([*TICKS[300:310], BROKEN, *TICKS[310:600]])
        service.wait_for(proxy.lost.is_set, "the commit")
        if happened:
            service.wait_for(lambda: offsets.committed(cluster) > 300, "the broker to commit")
        else:
            assert crashes.open_transactions(cluster) and offsets.committed(cluster) == 300
        saved = offsets.committed(cluster)
        service.wait_for(lambda: service.metrics().total("checkpoint_failures_total"), "the doubt")

        cluster.send(TICKS[600:])
        service.wait_for(lambda: offsets.committed(cluster) == len(TICKS) + 1, "the rest")
        metrics = service.metrics()
        service.stop()

    assert metrics.total("checkpoint_failures_total") == 1
    assert metrics.total("rebalances_total", event="lost") == 0
    cluster.assert_same_as_file_run(TICKS)
    once_each = {f"S{i}": list(range(1, EACH)) for i in range(SYMBOLS)}
    assert crashes.forecasts_by_symbol(cluster, forecasts) == once_each
    assert [(record.key, record.value) for record in cluster.read(letters)] == [BROKEN]
    read_again = metrics.total("records_total") - (len(TICKS) + 1)
    assert read_again == 601 - saved  # just those that the commit did not save
