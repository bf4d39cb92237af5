"""`voltrack serve` on real Kafka, beside its peers. The broker shares the machine."""

import time
from collections.abc import Iterable

from benchmarks import load
from benchmarks.service import latency, portfolios, rates, restore, state
from benchmarks.service.sides import Plan

PARTS = {
    "state": state,
    "rates": rates,
    "latency": latency,
    "restore": restore,
    "portfolios": portfolios,
}


def report(plan: Plan, parts: Iterable[str] = PARTS) -> None:
    """Run each part on a new broker, so that no part waits for the compaction of older topics."""
    if plan.scale != 1.0:
        print(f"\nAt a scale of {plan.scale:g}, these figures only show that the benchmark runs.")
    for name in parts:
        started = time.monotonic()
        with load.running_broker() as (address, processes):
            PARTS[name].report(address, processes, plan)
        print(f"\nThe part `{name}` took {time.monotonic() - started:.0f} s.", flush=True)
