"""The default estimator."""

import math
from typing import Any

import numpy as np

from voltrack import arguments
from voltrack.engine import migration, readings
from voltrack.engine.readings import Member
from voltrack.engine.storage import Bytes, Stored
from voltrack.errors import InputError
from voltrack.kernels.ensemble import summary, tail, tracker
from voltrack.kernels.ensemble.state import new_state
from voltrack.kernels.limits import MAX_RETURN, NO_TIME
from voltrack.kernels.numeric.jit import Floats, Ints, Records, call, entry_point
from voltrack.online.base import Estimator


def _time_in(x: Any) -> int:
    try:
        return arguments.one_time(x.get("ts"))
    except AttributeError:
        raise InputError(f'x must be a dict such as {{"ts": time}}, not {x!r}') from None


def _if_known(value: Any) -> float | None:
    return None if math.isnan(value) else float(value)


class VolatilityTracker(Estimator):
    """Nine variance models on one buffer of returns, mixed by their past loss.

    Three are the recursive, kernel and two-step estimators. The others add leverage, heavy tails
    and shorter and longer memories. Given timestamps, it also learns the time of day, and what a
    night or a weekend does. The defaults suit any asset, frequency and unit.

    Parameters
    ----------
    refit_every
        Returns from one refit to the next. The forecast moves with every return.
    seasonal
        Whether timestamps may change the forecast.
    ticks_per_year
        For `annualized_volatility`. By default it is observed from the timestamps.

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

    _VOLATILE = ("_state", "_learn", "_predict")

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
        self._state, self._next = new_state(every, arguments.flag("seasonal", self.seasonal)), 0.0
        self._learn = entry_point(tracker.learn_one, self._state, 0.0, 0)
        self._predict = entry_point(tracker.predict, self._state, 0)

    def learn_one(self, x: Any = None, y: Any = None) -> None:
        if y is None:
            y, time = x, NO_TIME
        else:
            time = _time_in(x) if x else NO_TIME
        if not (isinstance(y, float) and -MAX_RETURN <= y <= MAX_RETURN):
            y = arguments.one_return(y)
        following = self._learn(self._state, y, time)
        if following == tracker.DUE:
            self._learn_batch(np.array([y]), np.array([time]))
        else:
            self._next = following

    def predict_one(self, x: Any = None) -> float:
        """The variance of the next return: at `x["ts"]`, or else after the usual spacing."""
        if x and (time := _time_in(x)) != NO_TIME:
            return self._predict(self._state, time)
        return self._next

    def value_at_risk(self, level: float = 0.01) -> float:
        """The loss, as a positive number, that the next return passes with probability `level`."""
        return self._risk(level)[0]

    def expected_shortfall(self, level: float = 0.01) -> float:
        """The mean loss when `value_at_risk(level)` is passed."""
        return self._risk(level)[1]

    @property
    def members(self) -> dict[str, Member]:
        """Each model's parameters, standard errors, forecast and weight, by name."""
        return readings.members_of(readings.describe(self._state, [0])[1][0])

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
        return bool(self._state["ready"][0])

    @property
    def annualized_volatility(self) -> float | None:
        """None if `ticks_per_year` is neither stated nor seen in timestamps."""
        return _if_known(readings.annualized(self._summary(), self.ticks_per_year)[0])

    @property
    def persistence(self) -> float | None:
        """alpha + beta of the two-step member."""
        return _if_known(self._summary()["persistence"][0])

    @property
    def half_life(self) -> float | None:
        """Ticks until half of a shock is gone, or None if shocks do not fade."""
        return _if_known(self._summary()["half_life"][0])

    @property
    def long_run_variance(self) -> float | None:
        """omega / (1 - persistence), or None if there is no such variance."""
        return _if_known(self._summary()["long_run_variance"][0])

    @property
    def lyapunov(self) -> float | None:
        """The two-step member's E log(alpha z ** 2 + beta), which is negative if stationary."""
        return _if_known(self._summary()["lyapunov"][0])

    @property
    def is_explosive(self) -> bool:
        return bool(self._summary()["lyapunov"][0] >= 0.0)

    @property
    def backtest(self) -> dict[str, Any]:
        """Since warm-up: `ticks`, mean `qlike` and `ewma_qlike`, and VaR `breaches` by level."""
        rows = self._summary()
        return {
            "ticks": int(rows["scored"][0]),
            "qlike": _if_known(readings.mean_loss(rows, "loss")[0]),
            "ewma_qlike": _if_known(readings.mean_loss(rows, "ewma_loss")[0]),
            "breaches": dict(zip(tail.LEVELS, rows["breaches"][0].tolist(), strict=True)),
        }

    @property
    def failed_refits(self) -> int:
        """How many refits found no estimate, and left a member's parameters as they were."""
        return int(self._state["failures"][0])

    def _summary(self) -> Records:
        return readings.describe(self._state, [0])[0]

    def _risk(self, level: float) -> tuple[float, float]:
        level = arguments.between("level (the chance of a breach, such as 0.01)", level, 0.0, 0.5)
        state = self._state[0]
        count, ordered = int(state["tail"]["count"]), state["tail"]["lowest"]
        if level > max(tail.LEVELS):
            ordered = np.sort(state["standardised"][:count])
        loss, shortfall = call(tail.risk, ordered, count, level)
        return loss * math.sqrt(self._next), shortfall * math.sqrt(self._next)

    def _track(self, returns: Floats, ts: Any) -> Floats:
        return self._learn_batch(returns, arguments.many_times(ts, len(returns)))

    def _learn_batch(self, returns: Floats, times: Ints) -> Floats:
        out, slots = np.empty(len(returns)), np.zeros(len(returns), np.int64)
        if len(returns):
            batch = (self._state, slots, returns, times, out, tracker.NO_SUMMARIES, 0, 1)
            self._next = call(tracker.learn_batch, tracker.workspace(), *batch)
        return out

    def _forecast(self, horizon: int) -> list[float]:
        out = np.empty(horizon)
        call(summary.path, self._state, out)
        return list(out.tolist())

    def _body(self) -> list[Bytes]:
        return migration.tracker_body(self._state)

    def _restore(self, stored: Stored) -> None:
        self._adopt(migration.read_tracker(stored.version, stored.body))

    def _adopt(self, state: Records) -> None:
        self._state = state
        self._next = self._forecast(1)[0]
