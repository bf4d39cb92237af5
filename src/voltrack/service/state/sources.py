"""The state that `load` is to write: from a backup, or learned from a history file."""

import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from voltrack.engine.backup import SavedPartition, read_backup
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.symbol_info import SymbolInfo
from voltrack.engine.ticks import TickBatch
from voltrack.errors import InputError, StateError
from voltrack.figures.file_warnings import FileWarnings
from voltrack.kernels.limits import NO_TIME
from voltrack.service.state.names import resolve

_PIECE = 50_000  # ticks


class NewState(NamedTuple):
    """The state to write for one symbol, in the present format version."""

    symbol: str
    data: bytes
    info: SymbolInfo
    origin: SavedPartition | None  # None for a history file


class Source(NamedTuple):
    """What is to be loaded."""

    states: list[NewState]
    backup: list[SavedPartition]  # all of a backup's checkpoints, or none for a history file
    is_whole: bool  # whether every symbol of that backup is loaded

    @property
    def checkpoints(self) -> list[SavedPartition]:
        """The checkpoints that are loaded as a whole."""
        return self.backup if self.is_whole else []


def _dump(engine: Engine, symbol: str) -> bytes:
    """Return a snapshot that is marked as seen now, so that the service does not expire it."""
    return engine.dump(symbol, {"seen": time.time()})


def from_backup(path: Path, given: Collection[str]) -> Source:
    """Read the given symbols from a backup, or all its symbols if none is given."""
    checkpoints = read_backup(path)
    states = []
    known = {symbol for checkpoint in checkpoints for symbol in checkpoint.states}
    if not known:
        raise InputError(f"the backup {path} holds no symbols")
    wanted = resolve(given, known, f"the backup {path}") or known
    for checkpoint in checkpoints:
        for symbol in sorted(wanted & checkpoint.states.keys()):
            data = checkpoint.states[symbol]
            try:
                info = SymbolInfo.of(data)
            except StateError as error:
                raise StateError(f"cannot open {symbol!r} in the backup {path}: {error}") from None
            engine = Engine(info.settings)
            engine.load(symbol, data)
            states.append(NewState(symbol, _dump(engine, symbol), info, checkpoint))
    return Source(states, checkpoints, wanted == known)


def from_history(
    ticks: TickBatch,
    given: Collection[str],
    settings: ModelSettings,
    warn: Callable[[str], object],
    on_ticks: Callable[[int], object],
) -> Source:
    """Learn the given symbols' ticks, or all ticks, as `voltrack track` would."""
    if settings.bar and (ticks.times == NO_TIME).all():
        raise InputError("--bar needs times, and this file has none")
    wanted = resolve(given, ticks.distinct_symbols(), "the file")
    is_wanted = np.array([not wanted or symbol in wanted for symbol in ticks.symbols])
    engine = Engine(settings)
    file_warnings = FileWarnings(warn)
    for start in range(0, len(ticks), _PIECE):
        whole = ticks[start : start + _PIECE]
        piece = whole[is_wanted[whole.codes]]
        file_warnings.add(piece, engine.learn(piece))
        on_ticks(len(whole))
    file_warnings.finish(ticks)
    dumps = {symbol: _dump(engine, symbol) for symbol in engine.symbols()}
    states = [NewState(symbol, data, SymbolInfo.of(data), None) for symbol, data in dumps.items()]
    return Source(states, [], False)
