"""The recursive tvARCH estimator."""

from typing import Any

import numpy as np

from voltrack import arguments
from voltrack.engine import migration
from voltrack.engine.storage import Bytes, Stored, as_bytes, fill
from voltrack.kernels.fitting import recursive
from voltrack.kernels.limits import MAX_RETURN, WARM_UP
from voltrack.kernels.numeric.jit import Floats, call, entry_point
from voltrack.online.base import Estimator, garch_forecast
from voltrack.terms import term_names


class RecursiveTVARCH(Estimator):
    """Time-varying ARCH(p), moved one small step by each return.

    With y the squared return and x = (1, y[t - 1], ..., y[t - p]):

        a += step_size * (y[t] - a . x) * x / sum(x) ** 2

    Parameters
    ----------
    p
        The number of lags.
    step_size
        A larger step follows a change sooner, but makes the estimates noisier.
    normalize
        Whether to divide y by its running mean first, so that units do not matter. With False, the
        update is exactly the equation above and starts from a = 0. `params` may then be negative,
        but the forecast is never negative.

    Examples
    --------
    >>> model = RecursiveTVARCH(p=1, step_size=0.5, normalize=False)
    >>> model.learn_one(1.0)
    >>> model.learn_one(-2.0)
    >>> model.params
    {'omega': 0.9375, 'alpha_1': 0.4375}
    >>> model.predict_one()
    2.6875

    References
    ----------
    Dahlhaus and Subba Rao, "A recursive online algorithm for the estimation of time-varying ARCH
    parameters".
    """

    _VOLATILE = ("_head", "_a", "_lags", "_learn")

    def __init__(self, p: int = 5, step_size: float = 0.01, normalize: bool = True) -> None:
        self.p = p
        self.step_size = step_size
        self.normalize = normalize
        self._set_up()

    def _set_up(self) -> None:
        p = arguments.whole("p", self.p, 0, 10_000)
        self._head = np.zeros(1, recursive.RECURSION)
        self._head["step"] = arguments.between("step_size", self.step_size, 0.0, 1.0)
        self._head["normalize"] = arguments.flag("normalize", self.normalize)
        self._a = np.zeros(p + 1)
        self._lags = np.zeros(p)
        self._next = 0.0
        self._a[0] = float(self.normalize)
        self._learn = entry_point(recursive.learn_one, self._head, self._a, self._lags, 0.0)

    def learn_one(self, x: Any = None, y: Any = None) -> None:
        if y is None:
            y = x
        if not (isinstance(y, float) and -MAX_RETURN <= y <= MAX_RETURN):
            y = arguments.one_return(y)
        self._next = self._learn(self._head, self._a, self._lags, y)

    @property
    def params(self) -> dict[str, float]:
        values = self._usable() if self.normalize else self._a.tolist()
        return dict(zip(term_names(len(self._lags), 0), values, strict=True))

    @property
    def is_ready(self) -> bool:
        return bool(self._head["ticks"][0] >= WARM_UP and self._next > 0.0)

    def _usable(self) -> list[float]:
        theta = np.empty_like(self._a)
        call(recursive.usable_parameters, self._head, self._a, theta)
        return list(theta.tolist())

    def _track(self, returns: Floats, ts: Any) -> Floats:
        out = np.empty(len(returns))
        self._next = call(recursive.learn_many, self._head, self._a, self._lags, returns, out)
        return out

    def _forecast(self, horizon: int) -> list[float]:
        return garch_forecast(self._usable(), self._lags.tolist(), [self._next], horizon)

    def _body(self) -> list[Bytes]:
        return [as_bytes(array) for array in (self._head, self._a, self._lags)]

    def _restore(self, stored: Stored) -> None:
        rest = migration.read_record(stored.version, "recursion", stored.body, self._head)
        fill(self._body()[1:], rest)
