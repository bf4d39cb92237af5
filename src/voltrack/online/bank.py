"""A tracker for each of many symbols."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from voltrack import arguments
from voltrack.engine import migration, storage
from voltrack.engine.calendar import NO_CALENDAR, Calendar, Event
from voltrack.engine.pool import TrackerPool
from voltrack.errors import InputError, StateError
from voltrack.kernels.numeric.jit import Floats, Records
from voltrack.online import inputs
from voltrack.online.tracker import VolatilityTracker
from voltrack.portfolio import risk
from voltrack.portfolio.risk import PortfolioRisk


class TrackerBank:
    """A `VolatilityTracker` for each symbol, with a batch of mixed ticks learned in one call.

    `bank[symbol]` is a copy of that symbol's tracker, and `del bank[symbol]` removes it.

    Parameters
    ----------
    refit_every, seasonal, ticks_per_year
        As for `VolatilityTracker`.
    max_symbols
        The most symbols in the bank. If a batch would exceed it, the whole batch is refused. Each
        symbol takes 68 KB.
    threads
        How many threads share a batch's symbols. The results do not depend on it.

    Examples
    --------
    >>> bank = TrackerBank()
    >>> bank.track(["A", "B", "A"], [0.5, 2.0, -0.5]).tolist()
    [0.0, 0.0, 0.25]
    >>> bank["B"].predict_one()
    4.0
    """

    def __init__(
        self,
        refit_every: int = 50,
        seasonal: bool = True,
        ticks_per_year: float | None = None,
        max_symbols: int = 100_000,
        threads: int = 1,
    ) -> None:
        self._model = VolatilityTracker(refit_every, seasonal, ticks_per_year)
        self._max_symbols = arguments.whole("max_symbols", max_symbols, 1)
        self._threads = threads
        self._pool = TrackerPool(refit_every, seasonal, threads)
        self._calendar = NO_CALENDAR
        self._new_events: list[Event] = []  # they join the calendar together, when it is next used

    def schedule(self, symbol: str, when: Any, kind: str, value: float | None = None) -> None:
        """Schedule an event, as `VolatilityTracker.schedule` does.

        `symbol` need not be in the bank yet. It may be a pattern, in which * stands for any text
        and ? for any one character.
        """
        self._new_events.append(inputs.event(symbol, when, kind, value))

    def _update_calendar(self) -> None:
        if self._new_events:
            added = Calendar(self._new_events)
            self._calendar = Calendar([*self._calendar.events, *added.events])
            self._new_events = []
            for symbol in self._pool:
                if added.names_for(symbol):
                    self._pool.set_schedule(symbol, self._calendar.schedule_for(symbol))

    def track(
        self,
        symbols: Iterable[str],
        returns: Any,
        ts: Any = None,
        open_returns: Any = None,
        high_returns: Any = None,
        low_returns: Any = None,
    ) -> Floats:
        """Learn returns[i] for symbols[i]. Returns the forecast that was made before each return.

        The other arguments are as for `VolatilityTracker.track`. If any tick cannot be used, no
        tick is learned.
        """
        values = arguments.many_returns(returns)
        times = inputs.times_of(returns, ts, len(values))
        ranges = arguments.many_ranges(len(values), open_returns, high_returns, low_returns)
        names = symbols.tolist() if hasattr(symbols, "tolist") else list(symbols)
        if isinstance(symbols, str) or len(names) != len(values):
            raise InputError(f"symbols must hold one name for each of the {len(values)} returns")
        self._update_calendar()
        if self._calendar:  # a split adjusts these two in place
            values = values.copy()
            ranges = ranges.copy()
        try:
            indexes = self._pool.indexes_of(names)
        except TypeError:  # a name that cannot be hashed, which `_admit` refuses
            indexes = np.full(len(names), -1)
        if (indexes < 0).any():
            self._admit(names)
            indexes = self._pool.indexes_of(names)
        if len(values) and np.bincount(indexes).max() >= inputs.ENOUGH:  # all may rise on one day
            inputs.warn_of_prices(values)
        inputs.warn_of_disorder(times, indexes)
        variances, flags = self._pool.learn(indexes, values, times, ranges)
        inputs.warn_of_flags(flags, names)
        return variances

    def _admit(self, names: list[Any]) -> None:
        inputs.check_symbols(names)
        new = [name for name in dict.fromkeys(names) if name not in self._pool]
        if len(self._pool) + len(new) > self._max_symbols:
            raise InputError(f"this batch would pass max_symbols, which is {self._max_symbols}")
        for name in new:
            self._pool.put(str(name), events=self._calendar.schedule_for(name))

    def portfolio(self, positions: Mapping[str, float]) -> PortfolioRisk:
        """The risk of these positions, which map each symbol to a signed value in one currency.

        Asking changes nothing. Each symbol needs two returns with times, or else `InputError` is
        raised. A `DataWarning` names the symbols that are young or stale. A symbol is stale if its
        next return is overdue at the newest time in the bank.
        """
        symbols, values = inputs.positions(positions)
        found = PortfolioRisk(symbols, self._marginals(symbols), values, self._pool.newest_time())
        inputs.warn_of_positions(found.young, found.stale)
        return found

    def covariance(self, symbols: Iterable[str]) -> Floats:
        """The covariance matrix of these symbols' returns over the next day, in the order given.

        It is positive definite, and its diagonal has each symbol's own forecast for the day.
        """
        return risk.covariance(self._marginals(inputs.distinct(symbols)))

    def correlation(self, symbols: Iterable[str]) -> Floats:
        """The correlation matrix that belongs to `covariance`."""
        return risk.correlation(self._marginals(inputs.distinct(symbols)))

    def _marginals(self, symbols: list[str]) -> Records:
        unknown = [symbol for symbol in symbols if symbol not in self._pool]
        if unknown:
            raise InputError(f"the bank has had no return of {inputs.listed(unknown)}")
        self._update_calendar()
        marginals = self._pool.marginals(symbols)
        lacking = list(itertools.compress(symbols, ~risk.has_forecast(marginals)))
        if lacking:
            raise InputError(
                f"there is no forecast of a day for {inputs.listed(lacking)}. A symbol needs two "
                "returns with different times, which track takes as ts, and a price that has moved"
            )
        return marginals

    def __getitem__(self, symbol: str) -> VolatilityTracker:
        """A copy of the symbol's tracker. What the copy learns does not change the bank."""
        self._update_calendar()
        model = self._model.clone()
        model._adopt(self._pool.view(symbol).copy(), self._pool.schedule_of(symbol).copy())
        return model

    def __delitem__(self, symbol: str) -> None:
        self._pool.remove(symbol)

    def __contains__(self, symbol: object) -> bool:
        return symbol in self._pool

    def __iter__(self) -> Iterator[str]:
        return iter(self._pool)

    def __len__(self) -> int:
        return len(self._pool)

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, bytes], bytes]:
        self._update_calendar()
        model = self._model
        settings = {
            "refit_every": model.refit_every,
            "seasonal": model.seasonal,
            "ticks_per_year": model.ticks_per_year,
            "max_symbols": self._max_symbols,
            "threads": self._threads,
        }
        trackers = {
            symbol: storage.pack({}, migration.tracker_body(self._pool.view(symbol)))
            for symbol in self._pool
        }
        return settings, trackers, storage.pack({"events": self._calendar.events})

    def __setstate__(self, stored: tuple[Any, ...]) -> None:
        settings, trackers, *calendars = stored  # there is no calendar before format version 3
        TrackerBank.__init__(self, **settings)
        for data in calendars:
            try:
                self._calendar = Calendar(map(Event._make, storage.unpack(data).header["events"]))
            except StateError as error:
                raise StateError(f"cannot open this pickled bank: {error}") from None
        for symbol, data in trackers.items():
            try:
                version, _, body = storage.unpack(data)
                events = self._calendar.schedule_for(symbol)
                self._pool.put(symbol, migration.read_tracker(version, body), events)
            except StateError as error:
                raise StateError(f"cannot open {symbol!r} in this pickled bank: {error}") from None
