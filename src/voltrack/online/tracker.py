"""The default estimator."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from voltrack import arguments
from voltrack.engine import calendar, migration, pool, schedules
from voltrack.engine.storage import Bytes, Stored
from voltrack.errors import InputError
from voltrack.kernels.ensemble import summary, tracker
from voltrack.kernels.ensemble.calendar import outlook
from voltrack.kernels.ensemble.calendar.events import NO_EVENTS
from voltrack.kernels.ensemble.state import new_state
from voltrack.kernels.limits import MAX_RETURN, MAX_TIME, MIN_TIME, NO_TIME, SECOND
from voltrack.kernels.numeric.jit import Floats, Records, call, entry_point
from voltrack.online import inputs
from voltrack.online.base import Estimator
from voltrack.online.risk import TrackerRisk

_NAN = math.nan
_LEAST_RETURN = -MAX_RETURN
_FIRST_SECOND = MIN_TIME / SECOND
_LAST_SECOND = MAX_TIME / SECOND
_PLAIN_NUMBERS = frozenset({float, int, np.float64, np.int64})
_RANGE = ("open_return", "high_return", "low_return")


def _not_a_dict(x: Any) -> InputError:
    return InputError(f'x must be a dict such as {{"ts": time}}, not {x!r}')


def _leave_to_the_general_kernel(*_: Any) -> float:
    return tracker.DUE


def _predict_with(events: Records, state: Records, time: int, seconds: float) -> float:
    time = time if math.isnan(seconds) else round(float(seconds) * SECOND)
    return call(tracker.predict_with_events, state, events, time)


class VolatilityTracker(TrackerRisk, Estimator):
    """Ten variance models on one buffer of returns, mixed by their past loss.

    The models are called members. Three members are the recursive, kernel and two-step
    estimators. The member `adaptive` has the most accurate parameter curves. The other members
    add leverage, heavy tails, and shorter and longer memories.

    With timestamps, the tracker also learns the effect of the time of day, of nights and of
    weekends, and it forecasts whole trading days. It also uses the ranges of bars, if you pass
    them. The defaults suit any asset, frequency and unit. The mean return is assumed to be zero.

    A figure is None if it does not exist, or does not exist yet. A tracker can be pickled. Two
    threads must not use one tracker at the same time.

    Parameters
    ----------
    refit_every
        The number of returns between refits. The forecast still changes with every return.
    seasonal
        Whether timestamps may change the forecast.
    ticks_per_year
        The number of returns in a year, for annualising. By default it is observed from the
        timestamps. A number from 240 to 366 counts trading days. Without timestamps, such a number
        means that the returns are daily.

    Examples
    --------
    >>> from voltrack import offline
    >>> returns = offline.simulate(3000, omega=2e-6, alpha=0.08, beta=0.9, seed=1).returns
    >>> model = VolatilityTracker()
    >>> for r in returns:
    ...     model.learn_one(r)
    >>> print(f"volatility {model.predict_one() ** 0.5:.1%}, VaR {model.value_at_risk(0.01):.1%}")
    volatility 1.4%, VaR 3.3%
    """

    _VOLATILE = ("_state", "_learn", "_predict", "_refitter", "_events")

    def __init__(
        self, refit_every: int = 50, seasonal: bool = True, ticks_per_year: float | None = None
    ) -> None:
        self.refit_every = refit_every
        self.seasonal = seasonal
        self.ticks_per_year = ticks_per_year
        self._set_up()

    def _set_up(self) -> None:
        if self.ticks_per_year is not None:
            arguments.between("ticks_per_year", self.ticks_per_year, 0.0, math.inf)
        every = arguments.whole("refit_every", self.refit_every, 1)
        self._state = new_state(every, arguments.flag("seasonal", self.seasonal))
        self._next = 0.0
        self._events = NO_EVENTS
        self._learn: Callable[..., float] = entry_point(
            tracker.learn_one, self._state, 0.0, 0, _NAN, _NAN, _NAN, _NAN
        )
        self._refitter = pool.SingleTickBatch()
        self._predict: Callable[..., float] = entry_point(tracker.predict, self._state, 0, _NAN)

    def learn_one(self, x: Any = None, y: Any = None) -> None:
        """Learn one return: `learn_one(r)`, `learn_one(y=r)` or `learn_one(x, r)`.

        `x` may hold "ts", the time at which the return ends. It is a `datetime` or epoch seconds. A
        `datetime` with no zone is in UTC.

        `x` may also hold the bar's "open_return", "high_return" and "low_return". Each is measured
        from the previous close, in the unit of the return. The open is optional. A range that is
        missing, flat or impossible is ignored, and so are keys named just "high" or "low".

        A return that is NaN, infinite or above 1e140 raises `InputError`, and is not learned. A
        `DataWarning` says when a halt begins, or if the first returns or times look wrong.
        """
        # This method avoids helper functions, because each call would add 10% to a tick's cost.
        time = NO_TIME
        seconds = _NAN
        opening = _NAN
        high = _NAN
        low = _NAN
        if y is None:
            y = x
        elif x:
            try:
                seconds = x.get("ts")
            except AttributeError:
                raise _not_a_dict(x) from None
            if not (type(seconds) in _PLAIN_NUMBERS and _FIRST_SECOND <= seconds <= _LAST_SECOND):
                time = arguments.one_time(seconds)
                seconds = _NAN
            if "high_return" in x:
                opening = x.get("open_return")
                high = x["high_return"]
                low = x.get("low_return")
                if not (
                    isinstance(opening, float)
                    and isinstance(high, float)
                    and isinstance(low, float)
                ):
                    opening, high, low = map(arguments.one_range, _RANGE, (opening, high, low))
        if not (isinstance(y, float) and _LEAST_RETURN <= y <= MAX_RETURN):
            y = arguments.one_return(y)
        forecast = self._learn(self._state, y, time, seconds, opening, high, low)
        if forecast < 0.0:  # the quick kernel has left this tick to the general one
            time = time if math.isnan(seconds) else round(float(seconds) * SECOND)
            forecast = self._refitter.learn(
                self._state, y, time, (opening, high, low), self._events
            )
            if self._refitter.flags[0]:
                self._next = forecast  # a warning may be turned into an error
                inputs.warn_of_flags(self._refitter.flags)
        self._next = forecast

    def track(
        self,
        returns: Any,
        ts: Any = None,
        open_returns: Any = None,
        high_returns: Any = None,
        low_returns: Any = None,
    ) -> Floats:
        """Learn many returns. Returns the forecast that was made before each of them.

        The results are the same as those of `learn_one`, bit for bit. Opens, highs and lows are
        measured from the previous close, and NaN marks a missing one. With no `ts`, the
        `DatetimeIndex` of a pandas series gives the times.

        If any return or time is masked or cannot be used, nothing is learned. If the times run
        backwards, the returns look like prices, or a halt begins, a `DataWarning` is issued.
        """
        values = arguments.many_returns(returns)
        ranges = arguments.many_ranges(len(values), open_returns, high_returns, low_returns)
        times = inputs.times_of(returns, ts, len(values))
        inputs.warn_of_prices(values)
        inputs.warn_of_disorder(times)
        variances, flags, forecast = pool.learn_alone(
            self._state, values, times, ranges, self._events
        )
        if len(values):
            self._next = forecast
        inputs.warn_of_flags(flags)
        return variances

    def predict_one(self, x: Any = None) -> float:
        """The variance of the next return: at `x["ts"]`, or else after the usual spacing.

        It is 0.0 until the first return that is not zero. After that it is finite and positive.
        """
        if not x:
            return self._next
        try:
            ts = x.get("ts")
        except AttributeError:
            raise _not_a_dict(x) from None
        if type(ts) in _PLAIN_NUMBERS and _FIRST_SECOND <= ts <= _LAST_SECOND:
            return self._predict(self._state, NO_TIME, ts)
        if ts is None:
            return self._next
        return self._predict(self._state, arguments.one_time(ts), _NAN)

    def schedule(self, when: Any, kind: str, value: float | None = None) -> None:
        """Tell the tracker of an event, before the return that it acts on. The returns need times.

        Parameters
        ----------
        when
            A `datetime`, epoch seconds, a `date`, or ISO 8601 text. A `datetime` at midnight stands
            for its date. For a date, the tracker learns whether the move comes on that day or on
            the next.
        kind
            Any words, such as "earnings". The tracker learns what each kind adds to the variance.
            "closed" says that the market is shut. "split" adjusts the log return at that date.
        value
            For "split", the new shares for each old one. For "closed" at a time, the hours for
            which the market stays shut, which are 12 by default.

        Examples
        --------
        >>> model = VolatilityTracker()
        >>> days = np.arange("2025-01-01", "2025-03-01", dtype="datetime64[D]")
        >>> forecasts = model.track(np.resize([0.01, -0.01], len(days)), days)
        >>> usual = model.predict_one()
        >>> model.schedule("2025-03-01", "earnings")
        >>> model.predict_one() > 4 * usual
        True
        """
        event = inputs.event("*", when, kind, value)
        self._use_events(calendar.merged(self._events, calendar.schedule_of([event])))
        call(outlook.refresh, self._state, self._events)
        self._next = self._forecast(1)[0]

    def _use_events(self, events: Records) -> None:
        """The quick kernels take no schedule, so that a tracker with none pays nothing for it."""
        self._events = events
        if len(events):
            self._learn = _leave_to_the_general_kernel
            self._predict = functools.partial(_predict_with, events)

    def _track(self, returns: Floats, ts: Any) -> Floats:
        return self.track(returns, ts)

    def _forecast(self, horizon: int) -> list[float]:
        return self._path(summary.path, horizon, self._events)

    def _body(self) -> list[Bytes]:
        return migration.tracker_body(self._state)

    def _header(self) -> dict[str, Any]:
        return schedules.pack(self._events)

    def _restore(self, stored: Stored) -> None:
        events = schedules.unpack(stored.version, stored.header.get("events"))
        self._adopt(migration.read_tracker(stored.version, stored.body), events)

    def _adopt(self, state: Records, events: Records) -> None:
        self._state = state
        self._use_events(events)
        self._next = self._forecast(1)[0]
