"""The short soak. python -m benchmarks.cluster_soak is the long one."""

import pytest

from harness import needs
from harness.soak import plan
from harness.soak.run import Soak


def test_one_fault_of_each_kind_on_three_brokers(tmp_path):
    needs.java()
    result = Soak(tmp_path, seed=0, faults=len(plan.KINDS), is_mixed=True).run()
    print(result)
    assert sorted(fault.kind for fault in result.resumed) == sorted(plan.KINDS)
    assert sum(fault.is_long_freeze for fault in result.resumed) == 2
    assert result.transactions["aborted"] > 0


@pytest.mark.parametrize("seed", range(5))
def test_a_seed_plans_the_same_mix_of_faults_each_time(seed):
    rounds = plan.rounds(seed, 200)
    assert rounds == plan.rounds(seed, 200) != plan.rounds(seed + 1, 200)
    faults = [fault for together in rounds for fault in together]
    assert len(set(faults)) >= 200
    assert {fault.kind for fault in faults} == set(plan.KINDS)
    assert sum(fault.is_long_freeze for fault in faults) >= 20
    assert all(sum(f.kind in plan.BROKER_FAULTS for f in together) <= 1 for together in rounds)
