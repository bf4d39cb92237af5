"""Read-only copies of the registry's symbols. Of a symbol in two engines, the newer is taken."""

from collections.abc import Sequence

import numpy as np

from voltrack.engine.engine import Snapshot
from voltrack.kernels.ensemble.summary import DETAIL, SUMMARY
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Records
from voltrack.service.registry import Registry


def symbols(registry: Registry) -> list[str]:
    """In alphabetical order."""
    return sorted(set().union(*(engine.symbols() for engine in registry.engines())))


def figures_of(registry: Registry, wanted: Sequence[str], now: int = NO_TIME) -> Snapshot:
    """Of those symbols that are still here, in the order given. `now` is for `is_open`."""
    among = set(wanted)
    parts = [Snapshot([], np.zeros(0, SUMMARY), np.zeros(0, DETAIL))]
    parts += [e.snapshot([s for s in e.symbols() if s in among], now) for e in registry.engines()]
    names = [symbol for part in parts for symbol in part.symbols]
    summaries = np.concatenate([part.summaries for part in parts])
    newest = {names[row]: row for row in np.argsort(summaries["time"], kind="stable").tolist()}
    here = [symbol for symbol in wanted if symbol in newest]
    rows = [newest[symbol] for symbol in here]
    return Snapshot(here, summaries[rows], np.concatenate([part.details for part in parts])[rows])


def tracker_of(registry: Registry, symbol: str) -> Records | None:
    """An array of one tracker."""
    copies = [engine.copy_of(symbol) for engine in reversed(registry.engines())]
    found = (state for state in copies if state is not None)
    return max(found, key=lambda state: state["clock"]["time"][0], default=None)
