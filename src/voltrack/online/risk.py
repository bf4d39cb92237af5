"""The tracker's forecasts of days, and its value at risk and expected shortfall."""

import math
from typing import Any, overload

import numpy as np

from voltrack import arguments
from voltrack.errors import InputError
from voltrack.kernels.ensemble import daily_risk, risk, summary, tail
from voltrack.kernels.ensemble.calendar import outlook
from voltrack.kernels.ensemble.calendar.events import NEWS
from voltrack.kernels.limits import DAY, NO_TIME
from voltrack.kernels.numeric.jit import Floats, Records, call
from voltrack.online.properties import TrackerProperties, if_known

_MOST_DAYS = 366


class TrackerRisk(TrackerProperties):
    """The part of `VolatilityTracker` that turns its forecasts into losses."""

    def forecast_days(self, horizon: int) -> list[float] | None:
        """The variances of each of the next `horizon` whole trading days, including their nights.

        The result is None until a whole day has been seen. It is also None if the returns are more
        than 36 hours apart. On daily returns it equals `forecast(horizon)`.
        """
        return self._days(arguments.whole("horizon", horizon, 1, 10**6), self._events)

    def _days(self, horizon: int, events: Records) -> list[float] | None:
        row = self._summary()[0]
        if math.isnan(row["daily_variance"]):
            return None
        return self._path(
            summary.path if row["tick_is_day"] else summary.daily_path, horizon, events
        )

    @overload
    def value_at_risk(
        self, level: float = 0.01, days: None = None, short: bool = False, until: None = None
    ) -> float: ...
    @overload
    def value_at_risk(
        self, level: float = 0.01, days: int | None = None, short: bool = False, until: Any = None
    ) -> float | None: ...
    def value_at_risk(
        self, level: float = 0.01, days: int | None = None, short: bool = False, until: Any = None
    ) -> float | None:
        """The loss, as a positive number, that is exceeded with probability `level`.

        By default this is the loss of the next return, which is expected when the learned trading
        hours say that it will come. So at the close it covers the night.

        The loss is in the unit of the returns. For log returns, a VaR of v is the share
        1 - exp(-v) of a long position's value, or exp(v) - 1 of a short position's.

        Parameters
        ----------
        level
            The chance of a larger loss. It must be below 0.5.
        days
            The total loss over this many trading days, up to 366. The result is None until a whole
            day has been seen.
        short
            The loss of a short position, which is a rise in the price.
        until
            The total loss from the last return until this time, at most 366 days later. It is a
            `datetime` or epoch seconds. The result is None until two returns have had times.
        """
        return if_known(self._risk(level, days, short, until)[0])

    @overload
    def expected_shortfall(
        self, level: float = 0.01, days: None = None, short: bool = False, until: None = None
    ) -> float: ...
    @overload
    def expected_shortfall(
        self, level: float = 0.01, days: int | None = None, short: bool = False, until: Any = None
    ) -> float | None: ...
    def expected_shortfall(
        self, level: float = 0.01, days: int | None = None, short: bool = False, until: Any = None
    ) -> float | None:
        """The mean loss when `value_at_risk` with the same arguments is exceeded."""
        return if_known(self._risk(level, days, short, until)[1])

    def _risk(self, level: float, days: int | None, short: bool, until: Any) -> Floats:
        """The value at risk and the expected shortfall."""
        level = arguments.between("level (the chance of a breach, such as 0.01)", level, 0.0, 0.5)
        short = arguments.flag("short", short)
        if days is not None and until is not None:
            raise InputError("pass days or until, but not both")
        if until is not None:
            return self._risk_until(level, short, arguments.one_time(until, "until"))
        if days is None:
            return self._next_risk(level, short)
        path = self.forecast_days(arguments.whole("days", days, 1, _MOST_DAYS))
        return self._days_unit_risk(level, short) * math.sqrt(sum(path) if path else math.nan)

    def _next_risk(self, level: float, short: bool) -> Floats:
        volatility, uses_day_tails = call(risk.next_return, self._state)
        return self._unit_risk(level, short, uses_day_tails) * volatility

    def _days_unit_risk(self, level: float, short: bool) -> Floats:
        _, uses_day_tails = call(risk.next_return, self._state)
        return self._unit_risk(
            level, short, uses_day_tails or not self._summary()["tick_is_day"][0]
        )

    def _unit_risk(self, level: float, short: bool, of_days: bool) -> Floats:
        """Both figures for a variance of 1, from the tails of the days or else of the returns."""
        part = self._state[0]["daily"]["risk"] if of_days else self._state[0]
        side = part["short_tail" if short else "tail"]
        count = int(side["count"])
        ordered = side["lowest"]
        if level > max(tail.LEVELS):
            values = part["standardised"][:count]
            ordered = np.sort(-values if short else values)
        return np.array(call(daily_risk.risk if of_days else tail.risk, ordered, count, level))

    def _risk_until(self, level: float, short: bool, time: int) -> Floats:
        """The square of each figure grows evenly with trading time, between the known figures.

        Those are the figure of the next return, and that of each whole number of days.
        """
        clock = self._state[0]["clock"]
        if clock["time"] == NO_TIME or clock["usual"] == 0:
            return np.full(2, math.nan)
        if not 0 <= time - int(clock["time"]) <= _MOST_DAYS * DAY:
            raise InputError(
                f"until must be from the last return's time to {_MOST_DAYS} days later"
            )
        found = call(outlook.horizon, self._state, self._events, time)
        days, first_days, news, first_news, returns = found

        # News falls at its own time, so it is taken out of the known figures, and added last.
        volatility, uses_day_tails = call(risk.next_return, self._state)
        of_return = self._unit_risk(level, short, uses_day_tails) ** 2
        first = max(volatility**2 - first_news, 0.0)
        path = self._days(math.floor(days) + 1, self._events[self._events["type"] != NEWS])
        if returns <= 1.0 or path is None:
            return np.sqrt(of_return * (first * returns + news))

        of_day = self._days_unit_risk(level, short) ** 2
        counts = np.arange(1.0, len(path) + 1.0)
        is_later = counts > first_days
        squares = np.column_stack([of_return * first, np.outer(of_day, np.cumsum(path)[is_later])])
        squares = np.maximum.accumulate(squares, axis=1)
        usual = [np.interp(days, [first_days, *counts[is_later]], row) for row in squares]
        return np.sqrt(np.maximum(usual + of_day * news, of_return * volatility**2))

    def _path(self, kernel: Any, horizon: int, events: Records) -> list[float]:
        out = np.empty(horizon)
        call(kernel, self._state, events, out)
        return list(out.tolist())
