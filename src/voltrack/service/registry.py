"""The symbols that this process tracks. One thread changes them, and others may read."""

import logging
import threading
import time
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voltrack.engine.engine import MOSTLY_ZERO_ADVICE, ModelSettings, Outcome, Pipeline
from voltrack.kernels import sampling
from voltrack.kernels.numeric.jit import Floats, Ints, Records

log = logging.getLogger(__name__)

TOO_MANY = max(sampling.REASONS) + 1
REASONS = sampling.REASONS | {TOO_MANY: "too_many_symbols"}
# `seen` is the wall-clock time of the last tick. The flags say what happened since a checkpoint.
_MARKS = np.dtype([("seen", "f8"), ("changed", "?"), ("learned", "?")])

Shard = dict[str, int]  # the slot of each symbol of one partition


class Snapshot(NamedTuple):
    symbols: list[str]
    summaries: Records
    details: Records


class Board:
    """A symbol that arrives on two partitions has a tracker in each shard. The newer is shown."""

    def __init__(self, settings: ModelSettings, max_symbols: int) -> None:
        self.pipeline = Pipeline(settings)
        self.max_symbols = max_symbols
        self._lock = threading.RLock()
        self._shards: dict[Hashable, Shard] = {}
        self._marks = np.zeros(0, _MARKS)
        self._refits_elsewhere = np.zeros(2, np.int64)

    def __len__(self) -> int:
        with self._lock:
            return sum(map(len, self._shards.values()))

    def attach(self, key: Hashable, shard: Shard) -> None:
        """Start to show a shard, which is empty or was filled by `load`."""
        with self._lock:
            self._shards[key] = shard
            self._refits_elsewhere += self._refits_of(shard)

    def detach(self, key: Hashable) -> None:
        with self._lock:
            shard = self._shards.pop(key)
            self.remove(shard, list(shard))

    def release(self, shard: Shard) -> None:
        """Free the slots of a shard that is not attached."""
        for slot in shard.values():
            self.pipeline.pool.remove(slot)
        shard.clear()

    def load(self, data: bytes, rebuild: bool) -> int:
        with self._lock:
            slot, note = self.pipeline.load(data, rebuild)
            return self._mark_new(slot, note["seen"], changed=note["rebuilt"])

    def dump(self, slot: int) -> bytes:
        return self.pipeline.dump(slot, {"seen": float(self._marks["seen"][slot])})

    def feed(
        self,
        shard: Shard,
        symbols: Sequence[str],
        times: Ints,
        values: Floats,
        is_price: NDArray[np.bool_],
        trades: Ints,
        summarise: bool = False,
    ) -> Outcome:
        with self._lock:
            try:
                slots = np.fromiter(map(shard.__getitem__, symbols), np.int64, len(symbols))
            except KeyError:
                slots = self._admit(shard, symbols)
            kept, status = np.flatnonzero(slots >= 0), np.full(len(slots), TOO_MANY)
            slots = slots[kept]
            outcome = self.pipeline.feed(
                slots, times[kept], values[kept], is_price[kept], trades[kept], summarise
            )
            self._marks["seen"][slots], self._marks["changed"][slots] = time.time(), True
            self._marks["learned"][slots[outcome.positions]] = True
        status[kept] = outcome.status
        outcome = outcome._replace(status=status, positions=kept[outcome.positions])
        for position in np.flatnonzero(outcome.status == sampling.MOSTLY_ZERO).tolist():
            log.warning(MOSTLY_ZERO_ADVICE, symbols[position])
        return outcome

    def _admit(self, shard: Shard, symbols: Sequence[str]) -> Ints:
        """Slots for the symbols, with -1 for each that the cap leaves no room for."""
        new = [symbol for symbol in dict.fromkeys(symbols) if symbol not in shard]
        for symbol in new[: max(self.max_symbols - len(self), 0)]:
            if any(symbol in other for other in self._shards.values()):
                log.warning(
                    "%r arrives on more than one partition, and each has a tracker of its own: "
                    "key the records by symbol",
                    symbol,
                )
            shard[symbol] = self._mark_new(self.pipeline.add(), time.time(), changed=True)
        return np.array([shard.get(symbol, -1) for symbol in symbols], np.int64)

    def _mark_new(self, slot: int, seen: float, changed: bool) -> int:
        if slot >= len(self._marks):
            self._marks = np.resize(self._marks, len(self.pipeline.pool.states))
        self._marks[slot] = seen, changed, False
        return slot

    def marked(self, shard: Shard, flag: str) -> Shard:
        """The symbols that have "changed", or "learned" a return, since `settle`."""
        flags = self._marks[flag][list(shard.values())].tolist()
        return {symbol: shard[symbol] for symbol, on in zip(shard, flags, strict=True) if on}

    def settle(self, shard: Shard) -> None:
        slots = list(shard.values())
        self._marks["changed"][slots] = self._marks["learned"][slots] = False

    def break_prices(self, shard: Shard) -> None:
        self.pipeline.break_prices(list(shard.values()))
        self._marks["changed"][list(shard.values())] = True

    def idle(self, shard: Shard, before: float) -> list[str]:
        """The symbols that were last seen before this wall-clock time."""
        seen = self._marks["seen"][list(shard.values())].tolist()
        return [symbol for symbol, at in zip(shard, seen, strict=True) if at < before]

    def remove(self, shard: Shard, symbols: Sequence[str]) -> None:
        with self._lock:
            gone = {symbol: shard.pop(symbol) for symbol in symbols}
            self._refits_elsewhere -= self._refits_of(gone)
            self.release(gone)

    def _refits_of(self, shard: Shard) -> Ints:
        states, slots = self.pipeline.pool.states, list(shard.values())
        return np.array([states[field][slots].sum() for field in ("refits", "failures")])

    def refits(self) -> Ints:
        """How many refits this process has run, and how many of them failed."""
        with self._lock:
            return sum(map(self._refits_of, self._shards.values()), -self._refits_elsewhere)

    def _shown(self) -> Shard:
        shown: Shard = {}
        times = self.pipeline.pool.states["clock"]["time"]
        for shard in self._shards.values():
            older = shard.keys() & shown.keys()
            kept = {name: shown[name] for name in older if times[shown[name]] > times[shard[name]]}
            shown |= shard | kept
        return shown

    def symbols(self) -> list[str]:
        with self._lock:
            return sorted(self._shown())

    def snapshot(self, symbols: Sequence[str]) -> Snapshot:
        """The figures of those of `symbols` that are still here."""
        with self._lock:
            shown = self._shown()
            here = [symbol for symbol in symbols if symbol in shown]
            return Snapshot(here, *self.pipeline.describe([shown[symbol] for symbol in here]))

    def copy_of(self, symbol: str) -> Records | None:
        """An array of one tracker."""
        with self._lock:
            slot = self._shown().get(symbol)
            return None if slot is None else self.pipeline.pool.one(slot).copy()
