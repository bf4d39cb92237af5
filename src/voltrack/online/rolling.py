"""The common part of the estimators that are refitted on a rolling buffer."""

from typing import Any

import numpy as np

from voltrack import arguments
from voltrack.engine import migration
from voltrack.engine.storage import Bytes, Stored, as_bytes, fill
from voltrack.kernels.fitting import rolling
from voltrack.kernels.fitting.two_step import columns_needed
from voltrack.kernels.fitting.window import SHAPES
from voltrack.kernels.fitting.workspace import borrow
from voltrack.kernels.limits import MAX_RETURN, WARM_UP
from voltrack.kernels.numeric.jit import Floats, call, entry_point
from voltrack.online.base import Estimator, garch_forecast
from voltrack.terms import term_names


class RollingEstimator(Estimator):
    """A GARCH(p, q) model that filters each return, and is refitted on the last `window`."""

    window: int
    kernel: str
    refit_every: int

    _VOLATILE = ("_head", "_ring", "_fit", "_learn", "_columns")

    def _set_up_model(self, p: int, q: int, method: int, degree: int) -> None:
        least = 5 * (1 + p + q) * (degree + 1)
        window = arguments.whole("window", self.window, max(least, 10), 10**7)
        head = np.zeros(1, rolling.ROLLING)
        head["p"] = p
        head["q"] = q
        head["method"] = method
        head["degree"] = degree
        head["shape"] = arguments.choice("kernel", self.kernel, SHAPES)
        head["refit_every"] = arguments.whole("refit_every", self.refit_every, 1)
        head["next_refit"] = min(max(WARM_UP, least), window)
        self._head = head
        self._ring = np.zeros(window)
        self._fit = np.zeros((4, 1 + p + q))
        self._next = 0.0
        self._columns = columns_needed(window, p, q, degree)
        self._learn = entry_point(rolling.learn_one, head, self._ring, self._fit, 0.0)

    def learn_one(self, x: Any = None, y: Any = None) -> None:
        if y is None:
            y = x
        if not (isinstance(y, float) and -MAX_RETURN <= y <= MAX_RETURN):
            y = arguments.one_return(y)
        forecast = self._learn(self._head, self._ring, self._fit, y)
        if forecast == rolling.DUE:
            self._track(np.array([y]), None)
        else:
            self._next = forecast

    @property
    def params(self) -> dict[str, float]:
        named = self._named(rolling.ESTIMATE)
        return named if self.is_ready else named | {"omega": self._next}

    @property
    def std_errors(self) -> dict[str, float]:
        """The standard errors of `params` at the last refit. Empty if none were computed."""
        return self._named(rolling.ERRORS) if self._fit[rolling.ERRORS].any() else {}

    @property
    def is_ready(self) -> bool:
        return bool(self._fit[rolling.USABLE, 0] > 0.0)

    @property
    def failed_refits(self) -> int:
        """The number of refits that found no estimate, and so left the parameters unchanged."""
        return int(self._head["failures"][0])

    def _named(self, row: int) -> dict[str, float]:
        names = term_names(self._head["p"][0], self._head["q"][0])
        return dict(zip(names, self._fit[row].tolist(), strict=True))

    def _track(self, returns: Floats, ts: Any) -> Floats:
        out = np.empty(len(returns))
        work = borrow(len(self._ring), self._columns)
        self._next = call(rolling.learn_many, work, self._head, self._ring, self._fit, returns, out)
        return out

    def _forecast(self, horizon: int) -> list[float]:
        if not self.is_ready:
            return [self._next] * horizon
        head = self._head[0]
        newest = self._ring[(head["ticks"] - 1 - np.arange(head["p"])) % len(self._ring)]
        theta = self._fit[rolling.USABLE]
        variances = self._fit[rolling.VARIANCES]
        return garch_forecast(theta.tolist(), (newest**2).tolist(), variances.tolist(), horizon)

    def _body(self) -> list[Bytes]:
        return [as_bytes(array) for array in (self._head, self._ring, self._fit)]

    def _restore(self, stored: Stored) -> None:
        rest = migration.read_record(stored.version, "rolling", stored.body, self._head)
        fill(self._body()[1:], rest)
