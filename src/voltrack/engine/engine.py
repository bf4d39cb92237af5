"""The engine: it turns ticks into returns, and learns them. Files, the demo and Kafka all use it.

Each symbol has a sampler and a tracker. The sampler checks ticks, orders them, and makes bars and
returns. The tracker learns the returns, and makes the forecasts.
"""

import dataclasses
import itertools
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from voltrack.engine import migration, pool, readings, samplers, schedules, storage
from voltrack.engine.calendar import Calendar, since
from voltrack.engine.rebuild import rebuilt
from voltrack.engine.settings import ModelSettings, SettingsChanged
from voltrack.engine.ticks import TickBatch
from voltrack.kernels import sampling
from voltrack.kernels.ensemble.calendar import outlook
from voltrack.kernels.ensemble.calendar.events import NO_EVENTS
from voltrack.kernels.ensemble.state import new_state
from voltrack.kernels.ensemble.summary import DETAIL, SUMMARY
from voltrack.kernels.ensemble.tracker import NO_RANGES, WENT_BACK
from voltrack.kernels.limits import DAY, NO_TIME
from voltrack.kernels.numeric.jit import Floats, Ints, Records, call

# A function that takes the symbols that are new in a batch, and returns those that may be tracked.
Admit = Callable[[list[str]], list[str]]

_REFIT_COUNTS = ("refits", "failures")
_NO_TICKS = TickBatch.of([], 0, 0, [], False)
# A symbol is quiet after this long with no tick. Until then its ticks may be coming from a backlog,
# whose times are far behind the wall clock, so the wall clock must not close its bar.
_QUIET_SECONDS = 2.0
_COPIES = 64  # trackers that `as_of` copies at a time


class Outcome(NamedTuple):
    """The result of learning one batch.

    `status` has an entry for each tick, and `counts` has one for each status code. The other fields
    have an entry for each return. Not every tick makes a return: a symbol's first price makes none,
    and all the ticks of a bar make one.
    """

    status: Ints  # a code of `kernels.sampling`, which says what became of the tick
    # The position in the batch of the tick that completed the return. A tick can complete several.
    positions: Ints
    times: Ints
    returns: Floats
    variances: Floats  # the forecast that was made before the return
    flags: Ints  # bits, such as `tracker.SHOCK`
    summaries: Records  # the figures after the return. Empty unless `summarise` was set
    details: Records  # the members after the return. Empty unless `curves` was set as well
    # How many ticks got each status. This includes ticks that were queued in an earlier batch, and
    # were rejected during this one.
    counts: Ints


class Readings(NamedTuple):
    """A copy of some symbols' figures, with a row of `SUMMARY` and of `READING_DETAIL` for each."""

    symbols: list[str]
    summaries: Records
    details: Records

    def rows(self, part: slice) -> "Readings":
        return Readings(self.symbols[part], self.summaries[part], self.details[part])


class Engine:
    """A sampler and a tracker for each symbol. One thread may write while others read."""

    def __init__(self, settings: ModelSettings) -> None:
        self.settings = settings
        self.calendar = settings.calendar
        self._lock = threading.RLock()
        self._trackers = pool.TrackerPool(settings.refit_every, settings.seasonal, settings.threads)
        self._samplers = samplers.SamplerPool(settings.bar)
        # By index, the monotonic time at which the symbol's last tick arrived. It is not stored.
        self._arrived = np.zeros(0)
        # Refit counts loaded from snapshots or recovered, minus those of removed symbols.
        # `refit_counts` subtracts this from the trackers' counts, to get this engine's own.
        self._inherited_counts = np.zeros(len(_REFIT_COUNTS), np.int64)

    def __len__(self) -> int:
        return len(self._trackers)

    def __contains__(self, symbol: object) -> bool:
        return symbol in self._trackers

    def symbols(self) -> list[str]:
        with self._lock:
            return list(self._trackers)

    def learn(self, ticks: TickBatch, summarise: bool = False, admit: Admit = list) -> Outcome:
        """Learn a batch. By default every new symbol is admitted.

        With `summarise`, the outcome has the symbol's figures after each return.
        """
        with self._lock:
            indexes = self._indexes_for(ticks, admit)
            self._arrived[indexes[indexes >= 0]] = time.monotonic()
            if self._has_events():
                self._restore_past_events(indexes, ticks)
            return self._learn(indexes, ticks, self.settings, summarise)

    def _has_events(self) -> bool:
        return bool(self.calendar) or self._trackers.has_had_events

    def _restore_past_events(self, indexes: Ints, ticks: TickBatch) -> None:
        """A schedule drops past events. They count again if the symbol's time goes back by days."""
        rows = np.flatnonzero((indexes >= 0) & (ticks.times != NO_TIME))
        is_older = ticks.times[rows] + DAY < self._trackers.last_times(indexes[rows])
        for symbol in ticks.distinct_symbols(rows[is_older]):
            self._trackers.set_schedule(symbol, self.calendar.schedule_for(symbol))

    def rescheduled(self, ticks: TickBatch, outcome: Outcome) -> list[str]:
        """The symbols whose time went back in this batch, so that past events count again.

        Their last snapshots lack those events, so the tick log cannot restore these symbols.
        """
        if not self._has_events():
            return []
        return ticks.distinct_symbols(outcome.positions[outcome.flags & WENT_BACK > 0])

    def set_calendar(self, calendar: Calendar) -> list[str]:
        """Give each symbol its events from this calendar, for the ticks that come from now on.

        Returns the symbols whose coming events have changed. Each of them needs a new snapshot
        before any later tick of it is saved.
        """
        changed = []
        with self._lock:
            self.calendar = calendar
            for symbol in self._trackers:
                wanted = self._coming(symbol, calendar.schedule_for(symbol))
                present = self._coming(symbol, self._trackers.schedule_of(symbol))
                if wanted.tobytes() != present.tobytes():
                    self._trackers.set_schedule(symbol, wanted)
                    changed.append(symbol)
        return changed

    def _coming(self, symbol: str, events: Records) -> Records:
        """Those of the events that can still act on the symbol."""
        return since(events, self.time_of(symbol)) if len(events) else events

    def time_of(self, symbol: str) -> int:
        """The event time of a known symbol's last learned return, or else of its last tick."""
        with self._lock:
            time = int(self._trackers.view(symbol)["clock"]["time"][0])
            if time == NO_TIME:
                sampler, _ = self._samplers.get(self._index_of(symbol))
                time = int(sampler["time"][0])
            return time

    def recover(self, ticks: TickBatch, grace: int, ranges: bool) -> None:
        """Learn ticks from the tick log, under the settings that they were first learned with.

        Their symbols must be loaded already. Their refits are not counted a second time.
        """
        with self._lock:
            indexes = self._trackers.indexes_of(ticks.symbols)[ticks.codes]
            counts_before = self.refit_counts()
            settings = dataclasses.replace(self.settings, grace=grace, ranges=ranges)
            self._learn(indexes, ticks, settings)
            self._inherited_counts += self.refit_counts() - counts_before

    def _learn(
        self,
        indexes: Ints,
        ticks: TickBatch,
        settings: ModelSettings,
        summarise: bool = False,
        now: int = NO_TIME,
    ) -> Outcome:
        """Sample the ticks, and learn their returns. `indexes` has each tick's symbol.

        If `now` is a time, `ticks` is ignored, and `indexes` lists the symbols to move on to that
        time. Their bars that have ended by then are closed and learned.
        """
        if not settings.ranges:
            ticks = dataclasses.replace(ticks, ranges=None)
        status, counts, sampled = self._samplers.sample(indexes, ticks, settings.grace, now)

        # The kernel needs contiguous arrays, so each field is copied out of the records.
        positions = sampled["position"].copy()
        times = sampled["time"].copy()
        returns = sampled["value"].copy()
        log_prices = sampled["log_price"].copy()
        ranges = sampled["range"].copy() if settings.ranges else NO_RANGES
        summaries = np.zeros(len(returns) if summarise else 0, SUMMARY)
        details = np.zeros(len(returns) if summarise and settings.curves else 0, DETAIL)
        variances, flags = self._trackers.learn(
            indexes[positions], returns, times, ranges, summaries, details, log_prices
        )
        flags |= sampled["flags"]
        summaries = readings.complete(summaries, settings.ticks_per_year)
        return Outcome(
            status, positions, times, returns, variances, flags, summaries, details, counts
        )

    def _indexes_for(self, ticks: TickBatch, admit: Admit) -> Ints:
        """The index of each tick's symbol, or -1 for a new symbol that was not admitted."""
        indexes = self._trackers.indexes_of(ticks.symbols)[ticks.codes]
        is_new = indexes < 0
        if is_new.any():
            earliest = int(ticks.times[is_new].min())
            for symbol in admit(ticks.distinct_symbols(is_new)):
                events = since(self.calendar.schedule_for(symbol), earliest)
                self._put(symbol, None, sampling.new_sampler(), samplers.EMPTY_QUEUE, events)
            indexes = self._trackers.indexes_of(ticks.symbols)[ticks.codes]
        return indexes

    def _put(
        self,
        symbol: str,
        tracker: Records | None,
        sampler: Records,
        queue: Records,
        events: Records,
    ) -> None:
        index = self._trackers.put(symbol, tracker, events)
        self._samplers.put(index, sampler, queue)
        if index >= len(self._arrived):
            self._arrived = np.resize(self._arrived, 2 * index + 1)
        self._arrived[index] = -math.inf

    def _index_of(self, symbol: str) -> int:
        return int(self._trackers.indexes_of([symbol])[0])

    def _known(self, symbols: Iterable[str]) -> list[str]:
        return [symbol for symbol in symbols if symbol in self._trackers]

    def break_prices(self) -> None:
        """Make no return from any symbol's last price to its next. Call this after lost ticks."""
        with self._lock:
            self._samplers.break_prices()

    def remove(self, symbols: Iterable[str]) -> None:
        """Remove these symbols. An unknown symbol is ignored."""
        with self._lock:
            for symbol in symbols:
                if symbol in self._trackers:
                    self._inherited_counts -= _refit_counts_of(self._trackers.view(symbol))
                    self._samplers.remove(self._index_of(symbol))
                    self._trackers.remove(symbol)

    def read(self, symbols: Sequence[str], now: int = NO_TIME) -> Readings:
        """Return the figures of these symbols. An unknown symbol is left out.

        `now` only decides whether each symbol usually trades at present, which is `is_open`.
        """
        with self._lock:
            known = self._known(symbols)
            summaries, details = self._trackers.describe(known, now)
        return Readings(known, readings.complete(summaries, self.settings.ticks_per_year), details)

    def marginals(self, symbols: Sequence[str]) -> tuple[list[str], Records]:
        """Return the known ones among these symbols, and a row of `MARGINAL` for each."""
        with self._lock:
            known = self._known(symbols)
            rows = self._trackers.marginals(known)
            rows["log_price"] = self._samplers.log_prices(self._trackers.indexes_of(known))
        return known, rows

    def as_of(self, symbols: Sequence[str], now: int) -> Iterator[tuple["Engine", list[str]]]:
        """Yield pairs of an engine and the symbols to read from it, as they would be at `now`.

        In this engine only a later tick closes a bar, so that the state is a function of the ticks
        alone. But a reader wants to see a bar as soon as the bar has ended. A quiet symbol with an
        open bar or queued ticks is therefore copied to a temporary engine, which moves on to `now`.
        All other symbols are read from this engine.
        """
        with self._lock:
            known = self._known(symbols)
            indexes = self._trackers.indexes_of(known)
            is_quiet = self._arrived[indexes] < time.monotonic() - _QUIET_SECONDS
            needs_copy = is_quiet & self._samplers.has_unlearned_ticks(indexes)
        yield self, list(itertools.compress(known, (~needs_copy).tolist()))
        to_copy = list(itertools.compress(known, needs_copy.tolist()))
        for start in range(0, len(to_copy), _COPIES):
            copy = self._copy_with(to_copy[start : start + _COPIES])
            names = copy.symbols()
            copy._learn(copy._trackers.indexes_of(names), _NO_TICKS, self.settings, now=now)
            yield copy, names

    def _copy_with(self, symbols: list[str]) -> "Engine":
        copy = Engine(self.settings)
        with self._lock:
            for symbol in self._known(symbols):
                sampler, queue = self._samplers.get(self._index_of(symbol))
                events = self._trackers.schedule_of(symbol)
                copy._put(symbol, self._trackers.view(symbol), sampler, queue, events)
        return copy

    def copy_of(self, symbol: str) -> Records | None:
        """A copy of the symbol's tracker, as an array of one. None for an unknown symbol."""
        with self._lock:
            return self._trackers.view(symbol).copy() if symbol in self else None

    def refit_counts(self) -> Ints:
        """How many refits this engine has run itself, and how many of them failed."""
        with self._lock:
            totals = np.array([self._trackers.total(name) for name in _REFIT_COUNTS])
            return totals - self._inherited_counts

    def dump(self, symbol: str, notes: dict[str, Any]) -> bytes:
        """Return a snapshot, which is the symbol's whole state. `notes` go into its header."""
        with self._lock:
            sampler, queue = self._samplers.get(self._index_of(symbol))
            header = {"bar": self.settings.bar, **notes}
            if len(queue):
                header["queue"] = samplers.pack_queue(queue)
            header |= schedules.pack(self._coming(symbol, self._trackers.schedule_of(symbol)))
            body = [storage.as_bytes(sampler), *migration.tracker_body(self._trackers.view(symbol))]
            return storage.pack(header, body)

    def load(self, symbol: str, data: bytes, rebuild: bool = False) -> tuple[dict[str, Any], bool]:
        """Set a symbol's state from a snapshot.

        Returns the snapshot's header, and whether the state was migrated or rebuilt. A snapshot
        that was made with other settings raises `SettingsChanged`, unless `rebuild` is set. A
        rebuild cannot change the length of the bars.

        The symbol gets the events that the snapshot holds, so that `recover` learns each tick as it
        was first learned. Call `set_calendar` after that.
        """
        version, header, body = storage.unpack(data)
        sampler = sampling.new_sampler()
        body = migration.read_record(version, "sampler", body, sampler)
        tracker = migration.read_tracker(version, body)
        if version == 1 and not header["bar"]:
            # Version 1 had no queue, so it had learned every tick up to the newest one. Any older
            # tick must count as late.
            sampler["floor"] = sampler["time"]
        queue = samplers.unpack_queue(version, header.pop("queue", None))
        events = schedules.unpack(version, header.pop("events", None))

        wanted = self.settings
        refit_every, seasonal = pool.settings_of(tracker)
        stored = dataclasses.replace(
            wanted, bar=header["bar"], refit_every=refit_every, seasonal=seasonal
        )
        if stored != wanted:
            can_rebuild = stored.bar == wanted.bar
            if not (rebuild and can_rebuild):
                raise SettingsChanged(stored, can_rebuild)
            tracker = rebuilt(tracker, wanted.refit_every, wanted.seasonal)

        with self._lock:
            self.remove([symbol])
            self._put(symbol, tracker, sampler, queue, events)
            if stored != wanted:
                self._trackers.set_schedule(symbol, events)  # for the rebuilt forecasts
            self._inherited_counts += _refit_counts_of(tracker)
        return header, stored != wanted or version != storage.VERSION


def _refit_counts_of(tracker: Records) -> Ints:
    return np.array([tracker[name][0] for name in _REFIT_COUNTS])


def compile_kernels() -> None:
    """Compile or load every kernel of the engine, so that the first tick does not wait."""
    engine = Engine(ModelSettings())
    engine.learn(_NO_TICKS)
    engine.read([])
    call(outlook.refresh, new_state(1, True), NO_EVENTS)
