"""Trackers from a backup of the service's state."""

import os
from pathlib import Path

from voltrack.engine import migration, pool, schedules, storage
from voltrack.engine.backup import read_backup
from voltrack.engine.symbol_info import SymbolInfo
from voltrack.kernels import sampling
from voltrack.online.tracker import VolatilityTracker


def _tracker(data: bytes) -> VolatilityTracker:
    version, header, body = storage.unpack(data)
    body = migration.read_record(version, "sampler", body, sampling.new_sampler())
    state = migration.read_tracker(version, body)
    model = VolatilityTracker(*pool.settings_of(state))
    model._adopt(state, schedules.unpack(version, header.get("events")))
    return model


def load_backup(path: str | os.PathLike[str]) -> dict[str, VolatilityTracker]:
    """Load each symbol's tracker from a file that `voltrack state export` wrote.

    On the same returns, a tracker continues exactly as the service would, bit for bit. If a symbol
    was on several partitions, its newest tracker is returned. Nothing is unpickled, and Kafka is
    not needed. A file that is truncated, corrupt or from a newer release raises `StateError`.

    A tracker has the coming events of the service's calendar.

    A tracker learns returns. If the service reads prices, pass log returns to the tracker. If the
    service uses `--bar`, pass the log returns of whole bars. `ticks_per_year` is not stored, so set
    it again if you use it.
    """
    states = [item for checkpoint in read_backup(Path(path)) for item in checkpoint.states.items()]
    states.sort(key=lambda item: (item[0], SymbolInfo.of(item[1]).recency))
    newest = dict(states)  # a symbol's newest state comes last, and replaces the others
    return {symbol: _tracker(data) for symbol, data in newest.items()}
