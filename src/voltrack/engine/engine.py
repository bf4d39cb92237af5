"""The engine: ticks in, forecasts out. Files, the demo and Kafka all take this one path."""

import dataclasses
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from voltrack.engine import migration, pool, readings, storage
from voltrack.engine.settings import ModelSettings, SettingsChanged
from voltrack.engine.ticks import TickBatch
from voltrack.kernels import sampling
from voltrack.kernels.ensemble.summary import SUMMARY
from voltrack.kernels.ensemble.tracker import NO_RANGES
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Floats, Ints, Records, call

# Given the symbols that are new in a batch, it gives those that are to be tracked.
Admit = Callable[[list[str]], list[str]]
_COUNTS = ("refits", "failures")
_NONE_GIVEN = np.zeros(0, sampling.RANGE)


class Outcome(NamedTuple):
    """What a batch came to. `status` has an entry for each tick, and the rest for each return."""

    status: Ints  # see `kernels.sampling`
    positions: Ints  # of the tick that gave the return
    times: Ints
    returns: Floats
    variances: Floats  # the forecast made before it
    events: Ints  # bits, such as `tracker.SHOCK`
    summaries: Records  # after it, if they were asked for


class Snapshot(NamedTuple):
    """A copy of some symbols' figures, with a row of `SUMMARY` and of `DETAIL` for each."""

    symbols: list[str]
    summaries: Records
    details: Records


class Engine:
    """A sampler and a tracker for each symbol. One thread may change it while others read."""

    def __init__(self, settings: ModelSettings) -> None:
        self.settings = settings
        self._lock = threading.RLock()
        self._trackers = pool.TrackerPool(settings.refit_every, settings.seasonal, settings.threads)
        self._samplers = np.zeros(0, sampling.SAMPLER)  # by the tracker's slot
        self._inherited = np.zeros(len(_COUNTS), np.int64)  # counts that came, less those that left

    def __len__(self) -> int:
        return len(self._trackers)

    def __contains__(self, symbol: object) -> bool:
        return symbol in self._trackers

    def symbols(self) -> list[str]:
        with self._lock:
            return list(self._trackers)

    def learn(self, ticks: TickBatch, summarise: bool = False, admit: Admit = list) -> Outcome:
        """With `summarise`, the outcome has the symbol's figures after each return."""
        n, settings = len(ticks), self.settings
        given = ticks.ranges if settings.ranges else None
        has_ranges = given is not None or settings.bar > 0
        columns = (
            np.array(ticks.times, np.int64),
            np.array(ticks.values, np.float64),
            np.array(ticks.is_price, np.bool_),
            np.array(ticks.trade_ids, np.int64),
            np.array(_NONE_GIVEN if given is None else given, sampling.RANGE),
        )
        status, returns, times = np.empty(n, np.int64), np.empty(n), np.empty(n, np.int64)
        ranges = np.empty((n if has_ranges else 0, 3))
        with self._lock:
            slots, sampled = self._slots_for(ticks, admit), (status, returns, times, ranges)
            call(sampling.sample, self._samplers, settings.bar, slots, *columns, *sampled)
            at = np.flatnonzero(status < sampling.KEPT)
            returns, times = returns[at], times[at]
            ranges = ranges[at] if has_ranges and settings.ranges else NO_RANGES
            summaries = np.zeros(len(at) if summarise else 0, SUMMARY)
            variances, events = self._trackers.learn(slots[at], returns, times, ranges, summaries)
        summaries = readings.complete(summaries, settings.ticks_per_year)
        return Outcome(status, at, times, returns, variances, events, summaries)

    def _slots_for(self, ticks: TickBatch, admit: Admit) -> Ints:
        slots = self._trackers.slots_of(ticks.symbols)[ticks.codes]
        if (is_new := slots < 0).any():
            for symbol in admit(ticks.distinct_symbols(is_new)):
                self._put(symbol, None, sampling.new_sampler())
            slots = self._trackers.slots_of(ticks.symbols)[ticks.codes]
        return slots

    def _put(self, symbol: str, tracker: Records | None, sampler: Records) -> None:
        slot = self._trackers.put(symbol, tracker)
        if slot >= len(self._samplers):
            self._samplers = np.resize(self._samplers, 2 * slot + 1)
        self._samplers[slot] = sampler[0]

    def break_prices(self) -> None:
        """Ticks were lost, so no symbol's next price may be compared with its last."""
        with self._lock:
            self._samplers["broken"] = True

    def remove(self, symbols: Iterable[str]) -> None:
        """Pass over any that are not here."""
        with self._lock:
            for symbol in filter(self.__contains__, symbols):
                self._inherited -= [self._trackers.view(symbol)[name][0] for name in _COUNTS]
                self._trackers.remove(symbol)

    def snapshot(self, symbols: Sequence[str], now: int = NO_TIME) -> Snapshot:
        """The figures of those of `symbols` that are here. `now` is only for `is_open`."""
        with self._lock:
            here = list(filter(self.__contains__, symbols))
            summaries, details = self._trackers.describe(here, now)
        return Snapshot(here, readings.complete(summaries, self.settings.ticks_per_year), details)

    def copy_of(self, symbol: str) -> Records | None:
        """An array of the symbol's one tracker."""
        with self._lock:
            return self._trackers.view(symbol).copy() if symbol in self else None

    def refit_counts(self) -> Ints:
        """How many refits this engine has run itself, and how many of them failed."""
        with self._lock:
            return np.array([self._trackers.total(name) for name in _COUNTS]) - self._inherited

    def dump(self, symbol: str, notes: dict[str, Any]) -> bytes:
        """A symbol's whole state, with the caller's notes."""
        with self._lock:
            sampler = self._samplers[self._trackers.slots_of([symbol])]
            body = [storage.as_bytes(sampler), *migration.tracker_body(self._trackers.view(symbol))]
            return storage.pack({"bar": self.settings.bar, **notes}, body)

    def load(self, symbol: str, data: bytes, rebuild: bool = False) -> tuple[dict[str, Any], bool]:
        """Give a symbol dumped state. Gives the notes, and whether `dump` would now differ.

        State from other settings raises `SettingsChanged`, unless `rebuild` lets the buffer be
        learned again.
        """
        version, header, body = storage.unpack(data)
        sampler, wanted = sampling.new_sampler(), self.settings
        tracker = migration.read_tracker(
            version, migration.read_record(version, "sampler", body, sampler)
        )
        every, seasonal = pool.settings_of(tracker)
        had = dataclasses.replace(wanted, bar=header["bar"], refit_every=every, seasonal=seasonal)
        if had != wanted:
            if had.bar != wanted.bar or not rebuild:
                raise SettingsChanged(had, can_rebuild=had.bar == wanted.bar)
            tracker = pool.relearned(tracker, wanted.refit_every, wanted.seasonal)
        with self._lock:
            self.remove([symbol])
            self._put(symbol, tracker, sampler)
            self._inherited += [tracker[name][0] for name in _COUNTS]
        return header, had != wanted or version != storage.VERSION


def compile_kernels() -> None:
    """Have every kernel of the engine ready, so that the first tick does not wait for them."""
    engine = Engine(ModelSettings())
    engine.learn(TickBatch.of([], 0, 0, [], False))
    engine.snapshot([])
