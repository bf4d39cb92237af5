"""The tracker's read-only properties."""

import math
from typing import Any

from voltrack.engine import readings
from voltrack.engine.readings import Change, Member
from voltrack.kernels.ensemble import tail
from voltrack.kernels.numeric.jit import Records


def if_known(value: Any) -> float | None:
    """The value as a float, or None if it is NaN."""
    return None if math.isnan(value) else float(value)


class TrackerProperties:
    """The part of `VolatilityTracker` that only reads its state. A missing figure is None."""

    ticks_per_year: float | None
    _state: Records
    _events: Records

    @property
    def members(self) -> dict[str, Member]:
        """Each model's parameters, standard errors, forecast and weight, by name."""
        return readings.members_of(readings.describe(self._state, [0], self._events)[1][0])

    @property
    def params(self) -> dict[str, float]:
        """Every member's parameters, under names such as "two_step.alpha_1"."""
        return {
            f"{name}.{term}": value
            for name, member in self.members.items()
            for term, value in member.params.items()
        }

    @property
    def is_ready(self) -> bool:
        """False during warm-up, which takes 50 returns at the default settings."""
        return bool(self._state["ready"][0])

    @property
    def annualized_volatility(self) -> float | None:
        """The next return's volatility, scaled to a year.

        It is None if `ticks_per_year` was not given and cannot be observed from the timestamps.
        """
        return if_known(readings.annualized(self._summary())[0])

    @property
    def daily_annualized_volatility(self) -> float | None:
        """The next trading day's volatility, scaled to a year. None until a whole day is seen."""
        return if_known(readings.daily_annualized(self._summary())[0])

    @property
    def persistence(self) -> float | None:
        """alpha + beta of the two-step member."""
        return if_known(self._summary()["persistence"][0])

    @property
    def half_life(self) -> float | None:
        """The number of ticks until half of a shock has faded, or None if shocks do not fade."""
        return if_known(self._summary()["half_life"][0])

    @property
    def long_run_variance(self) -> float | None:
        """omega / (1 - persistence), or None if there is no such variance."""
        return if_known(self._summary()["long_run_variance"][0])

    @property
    def lyapunov(self) -> float | None:
        """The two-step member's E log(alpha z ** 2 + beta), which is negative if stationary."""
        return if_known(self._summary()["lyapunov"][0])

    @property
    def is_explosive(self) -> bool:
        """Whether `lyapunov` is at least 0."""
        return bool(self._summary()["lyapunov"][0] >= 0.0)

    @property
    def backtest(self) -> dict[str, Any]:
        """The backtest since warm-up.

        It has the number of scored `ticks`, the mean `qlike` and `ewma_qlike`, and the VaR
        `breaches` at each level.
        """
        return self._backtest("ticks", "")

    @property
    def daily_backtest(self) -> dict[str, Any]:
        """Like `backtest`, for the returns of whole days, with `days` in place of `ticks`."""
        return self._backtest("days", "daily_")

    @property
    def short_backtest(self) -> dict[str, Any]:
        """The backtest of a short position: the `ticks` scored, and VaR `breaches` by level."""
        return self._short_backtest("ticks", "")

    @property
    def daily_short_backtest(self) -> dict[str, Any]:
        """The same for whole days' returns, with `days` in place of `ticks`."""
        return self._short_backtest("days", "daily_")

    @property
    def is_halted(self) -> bool:
        """Whether the price stands still as in a halt, so that the forecasts are held."""
        return bool(self._state["halts"]["is_halted"][0])

    @property
    def changes(self) -> int:
        """The number of change alarms so far. An alarm says that the volatility's level shifted."""
        return int(self._state["changes"]["count"][0])

    @property
    def drift_detected(self) -> bool:
        """Whether the last return raised a change alarm, as in `river.drift`."""
        state = self._state[0]
        was_learned = state["halts"]["length"] == 0
        return bool(was_learned and 0 < state["changes"]["alarm_tick"] == state["ticks"])

    @property
    def change_statistic(self) -> float | None:
        """The evidence for a recent shift. An alarm is raised above 14."""
        return if_known(self._state["changes"]["statistic"][0])

    @property
    def last_change(self) -> Change | None:
        """The `direction` of the last alarm's shift, and its likely `tick` and `ts`."""
        return readings.last_change(self._summary()[0])

    @property
    def shocks(self) -> int:
        """The number of returns that were so large that they look like a wrong price or a split."""
        return int(self._state["shocks"]["count"][0])

    @property
    def failed_refits(self) -> int:
        """The number of refits that found no estimate, and left a member's parameters unchanged."""
        return int(self._state["failures"][0])

    def _summary(self) -> Records:
        return readings.complete(
            readings.describe(self._state, [0], self._events)[0], self.ticks_per_year
        )

    def _backtest(self, count: str, prefix: str) -> dict[str, Any]:
        rows = self._summary()
        return {
            count: int(rows[f"{prefix}scored"][0]),
            "qlike": if_known(readings.mean_loss(rows, f"{prefix}loss")[0]),
            "ewma_qlike": if_known(readings.mean_loss(rows, f"{prefix}ewma_loss")[0]),
            "breaches": dict(zip(tail.LEVELS, rows[f"{prefix}breaches"][0].tolist(), strict=True)),
        }

    def _short_backtest(self, count: str, prefix: str) -> dict[str, Any]:
        row = self._summary()[0]
        breaches = row[f"{prefix}short_breaches"].tolist()
        return {
            count: int(row[f"{prefix}short_scored"]),
            "breaches": dict(zip(tail.LEVELS, breaches, strict=True)),
        }
