"""The engine: ticks in, forecasts out. Files, the demo and Kafka all take this one path."""

import dataclasses
import itertools
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from voltrack.engine import migration, pool, readings, samplers, storage
from voltrack.engine.settings import ModelSettings, SettingsChanged
from voltrack.engine.ticks import TickBatch
from voltrack.kernels import sampling
from voltrack.kernels.ensemble.summary import SUMMARY
from voltrack.kernels.ensemble.tracker import NO_RANGES
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Floats, Ints, Records

# Given the symbols that are new in a batch, it gives those that are to be tracked.
Admit = Callable[[list[str]], list[str]]
_COUNTS = ("refits", "failures")
_NO_TICKS = TickBatch.of([], 0, 0, [], False)
_QUIET = 2.0  # seconds. A symbol whose ticks are still coming may be far behind the clock
_COPIES = 64  # trackers at a time


class Outcome(NamedTuple):
    """What a batch came to. `status` has an entry for each tick, and the rest for each return."""

    status: Ints  # see `kernels.sampling`
    positions: Ints  # of the tick that gave the return. With a grace period one may give several
    times: Ints
    returns: Floats
    variances: Floats  # the forecast made before it
    events: Ints  # bits, such as `tracker.SHOCK`
    summaries: Records  # after it, if they were asked for
    counts: Ints  # ticks by status, with those that waited from earlier batches and were left out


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
        self._samplers = samplers.SamplerPool(settings.bar)
        self._arrived = np.zeros(0)  # by slot, when its last tick came. It is no part of the state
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
        with self._lock:
            slots = self._slots_for(ticks, admit)
            self._arrived[slots[slots >= 0]] = time.monotonic()
            return self._learn(slots, ticks, summarise)

    def learn_again(self, ticks: TickBatch, grace: int, ranges: bool) -> None:
        """Learn known symbols' ticks as they were learned before, and count no refits."""
        with self._lock:
            slots = self._trackers.slots_of(ticks.symbols)[ticks.codes]
            before = self.refit_counts()
            then = dataclasses.replace(self.settings, grace=grace, ranges=ranges)
            self._learn(slots, ticks, settings=then)
            self._inherited += self.refit_counts() - before

    def _learn(
        self,
        slots: Ints,
        ticks: TickBatch,
        summarise: bool = False,
        now: int = NO_TIME,
        settings: ModelSettings | None = None,
    ) -> Outcome:
        settings = settings or self.settings
        ticks = ticks if settings.ranges else dataclasses.replace(ticks, ranges=None)
        status, counts, found = self._samplers.sample(slots, ticks, settings.grace, now)
        names = ("position", "time", "value", "range")
        at, times, returns, ranges = (found[name].copy() for name in names)
        ranges = ranges if settings.ranges else NO_RANGES
        summaries = np.zeros(len(at) if summarise else 0, SUMMARY)
        variances, events = self._trackers.learn(slots[at], returns, times, ranges, summaries)
        summaries = readings.complete(summaries, settings.ticks_per_year)
        events |= found["flags"]
        return Outcome(status, at, times, returns, variances, events, summaries, counts)

    def _slots_for(self, ticks: TickBatch, admit: Admit) -> Ints:
        slots = self._trackers.slots_of(ticks.symbols)[ticks.codes]
        if (is_new := slots < 0).any():
            for symbol in admit(ticks.distinct_symbols(is_new)):
                self._put(symbol, None, sampling.new_sampler())
            slots = self._trackers.slots_of(ticks.symbols)[ticks.codes]
        return slots

    def _put(self, symbol: str, tracker: Records | None, *sampler: Records) -> None:
        slot = self._trackers.put(symbol, tracker)
        self._samplers.put(slot, *sampler)
        if slot >= len(self._arrived):
            self._arrived = np.resize(self._arrived, 2 * slot + 1)
        self._arrived[slot] = -math.inf

    def _slot(self, symbol: str) -> int:
        return int(self._trackers.slots_of([symbol])[0])

    def break_prices(self) -> None:
        """Ticks were lost, so no symbol's next price may be compared with its last."""
        with self._lock:
            self._samplers.break_prices()

    def remove(self, symbols: Iterable[str]) -> None:
        """Pass over any that are not here."""
        with self._lock:
            for symbol in filter(self.__contains__, symbols):
                self._inherited -= [self._trackers.view(symbol)[name][0] for name in _COUNTS]
                self._samplers.remove(self._slot(symbol))
                self._trackers.remove(symbol)

    def snapshot(self, symbols: Sequence[str], now: int = NO_TIME) -> Snapshot:
        """The figures of those of `symbols` that are here. `now` is only for `is_open`."""
        with self._lock:
            here = list(filter(self.__contains__, symbols))
            summaries, details = self._trackers.describe(here, now)
        return Snapshot(here, readings.complete(summaries, self.settings.ticks_per_year), details)

    def as_of(self, symbols: Sequence[str], now: int) -> Iterator[tuple["Engine", list[str]]]:
        """Engines to read these symbols from, so that each bar that has ended by `now` counts.

        Only a later tick closes a bar in the state. So the bar of a symbol that has gone quiet is
        closed in a copy, and the state stays a function of the ticks alone.
        """
        with self._lock:
            here = list(filter(self.__contains__, symbols))
            slots = self._trackers.slots_of(here)
            is_quiet = self._arrived[slots] < time.monotonic() - _QUIET
            is_copied = (is_quiet & self._samplers.has_unused(slots)).tolist()
        yield self, [symbol for symbol, copied in zip(here, is_copied, strict=True) if not copied]
        copied = list(itertools.compress(here, is_copied))
        for start in range(0, len(copied), _COPIES):
            copy = Engine(self.settings)
            with self._lock:
                names = list(filter(self.__contains__, copied[start : start + _COPIES]))
                for name in names:
                    copy._put(
                        name, self._trackers.view(name), *self._samplers.get(self._slot(name))
                    )
            copy._learn(copy._trackers.slots_of(names), _NO_TICKS, now=now)
            yield copy, names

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
            sampler, queue = self._samplers.get(self._slot(symbol))
            notes = notes | ({"queue": samplers.pack_queue(queue)} if len(queue) else {})
            body = [storage.as_bytes(sampler), *migration.tracker_body(self._trackers.view(symbol))]
            return storage.pack({"bar": self.settings.bar, **notes}, body)

    def load(self, symbol: str, data: bytes, rebuild: bool = False) -> tuple[dict[str, Any], bool]:
        """Give a symbol dumped state. Gives the notes, and whether `dump` would now differ.

        State from other settings raises `SettingsChanged`, unless `rebuild` lets the buffer be
        learned again.
        """
        version, header, body = storage.unpack(data)
        sampler = sampling.new_sampler()
        wanted = self.settings
        tracker = migration.read_tracker(
            version, migration.read_record(version, "sampler", body, sampler)
        )
        if version == 1 and not header["bar"]:  # it had no queue, so it had used every tick
            sampler["floor"] = sampler["time"]
        every, seasonal = pool.settings_of(tracker)
        had = dataclasses.replace(wanted, bar=header["bar"], refit_every=every, seasonal=seasonal)
        if had != wanted:
            if had.bar != wanted.bar or not rebuild:
                raise SettingsChanged(had, can_rebuild=had.bar == wanted.bar)
            tracker = pool.relearned(tracker, wanted.refit_every, wanted.seasonal)
        queue = samplers.unpack_queue(version, header.pop("queue", None))
        with self._lock:
            self.remove([symbol])
            self._put(symbol, tracker, sampler, queue)
            self._inherited += [tracker[name][0] for name in _COUNTS]
        return header, had != wanted or version != storage.VERSION


def compile_kernels() -> None:
    """Have every kernel of the engine ready, so that the first tick does not wait for them."""
    engine = Engine(ModelSettings())
    engine.learn(_NO_TICKS)
    engine.snapshot([])
