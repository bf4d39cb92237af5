"""Trackers from a backup of the service's state."""

import os
from pathlib import Path

from voltrack.engine import migration, pool, storage
from voltrack.engine.backup import read_backup
from voltrack.engine.symbol_info import SymbolInfo
from voltrack.kernels import sampling
from voltrack.online.tracker import VolatilityTracker


def _tracker(data: bytes) -> VolatilityTracker:
    version, _, body = storage.unpack(data)
    body = migration.read_record(version, "sampler", body, sampling.new_sampler())
    state = migration.read_tracker(version, body)
    model = VolatilityTracker(*pool.settings_of(state))
    model._adopt(state)
    return model


def load_backup(path: str | os.PathLike[str]) -> dict[str, VolatilityTracker]:
    """Each symbol's tracker, from a file that `voltrack state export` wrote.

    A tracker goes on with the bits that the service would reach on the same returns. A symbol that
    was on several partitions gives its newest tracker. Nothing is unpickled, and Kafka is not
    needed. A file that is truncated, corrupt or from a newer release raises `StateError`.

    A tracker learns returns. If the service takes prices, give it log returns, and with a bar those
    of whole bars. `ticks_per_year` is not stored, so set it if you use it.
    """
    states = [item for checkpoint in read_backup(Path(path)) for item in checkpoint.states.items()]
    newest = dict(sorted(states, key=lambda item: (item[0], SymbolInfo.of(item[1]).recency)))
    return {symbol: _tracker(data) for symbol, data in newest.items()}
