"""The short soak. python -m benchmarks.cluster_soak is the long one."""

import contextlib
import re

import pytest

from harness import needs
from harness.soak import log_files, plan
from harness.soak.run import Soak


def test_one_fault_of_each_kind_on_three_brokers(tmp_path):
    needs.java()
    result = Soak(tmp_path, seed=0, faults=len(plan.KINDS), is_mixed=True).run()
    print(result)
    assert sorted(fault.kind for fault in result.resumed) == sorted(plan.KINDS)
    assert sum(fault.is_long_freeze for fault in result.resumed) == 2
    assert result.transactions["aborted"] > 0
    assert len(result.books) == 3


@pytest.mark.parametrize("seed", range(5))
def test_a_seed_plans_the_same_mix_of_faults_each_time(seed):
    rounds = plan.rounds(seed, 200)
    assert rounds == plan.rounds(seed, 200) != plan.rounds(seed + 1, 200)
    faults = [fault for together in rounds for fault in together]
    assert len(set(faults)) >= 200
    assert {fault.kind for fault in faults} == set(plan.KINDS)
    assert sum(fault.is_long_freeze for fault in faults) >= 20
    assert all(sum(f.kind in plan.BROKER_FAULTS for f in together) <= 1 for together in rounds)


def test_the_log_files_tell_how_a_transaction_ended(broker, cluster):
    """A failed soak quotes these lines, which show whether the service or the reader is wrong."""
    with contextlib.closing(cluster.new_producer(transactional_id=cluster.topic)) as producer:
        producer.init_transactions()
        for end in (producer.abort_transaction, producer.commit_transaction):
            producer.begin_transaction()
            cluster.send([(b"S0", b"1"), (b"S0", b"2")], 0, producer)
            end()
        # This record is accepted only after the last marker has been written.
        producer.begin_transaction()
        cluster.send([(b"S0", b"3")], 0, producer)
        cluster.send([(b"S0", b"4")], 0)
        lines = [log_files.describe([broker], cluster.topic, 0, at) for at in (1, 3, 6, 7, 8)]
        producer.abort_transaction()

    aborted, committed, still_open, plain, absent = lines
    assert re.search(r"epoch 0, sequence 1, .* ABORTED .* marker at offset 2,", aborted)
    assert re.search(r"epoch 0, sequence 2, .* COMMITTED .* marker at offset 5,", committed)
    assert still_open.endswith("STILL OPEN")
    assert plain.endswith("NO TRANSACTION")
    assert absent.endswith("not in the log")
