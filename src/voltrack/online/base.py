"""What the four estimators share: river's calling convention, and pickling."""

import abc
from collections.abc import Sequence
from types import BuiltinFunctionType
from typing import Any

from river import base

from voltrack import arguments
from voltrack.engine import storage
from voltrack.engine.storage import Bytes, Stored
from voltrack.errors import StateError
from voltrack.kernels.numeric.jit import Floats
from voltrack.online import inputs


class Estimator(base.Regressor):
    """A river regressor whose target is a signed return and whose prediction is its variance."""

    _next: float  # the next forecast. Learning stores it, so that predicting computes nothing

    @abc.abstractmethod
    def learn_one(self, x: Any = None, y: Any = None) -> None:
        """Learn one return: `learn_one(r)`, `learn_one(y=r)` or `learn_one({"ts": t}, r)`."""

    def predict_one(self, x: Any = None) -> float:
        """The variance of the next return. It is 0.0 until the first return that is not zero."""
        return self._next

    def track(self, returns: Any, ts: Any = None) -> Floats:
        """Learn many returns. Returns the forecast that was made before each of them.

        If any return cannot be used, no return is learned.
        """
        values = arguments.many_returns(returns)
        inputs.warn_of_prices(values)
        inputs.warn_of_disorder(inputs.times_to_check(returns, ts, len(values)))
        return self._track(values, ts)

    def forecast(self, horizon: int) -> list[float]:
        """The variances of each of the next `horizon` returns."""
        return self._forecast(arguments.whole("horizon", horizon, 1, 10**6))

    @property
    @abc.abstractmethod
    def params(self) -> dict[str, float]:
        """The current parameters, in the units of the returns."""

    @property
    @abc.abstractmethod
    def is_ready(self) -> bool:
        """False during warm-up, when the forecast is only a rough one."""

    @abc.abstractmethod
    def _track(self, returns: Floats, ts: Any) -> Floats: ...

    @abc.abstractmethod
    def _forecast(self, horizon: int) -> list[float]: ...

    @abc.abstractmethod
    def _set_up(self) -> None:
        """Check the settings, and make the state of an estimator that has seen nothing."""

    @abc.abstractmethod
    def _body(self) -> list[Bytes]: ...

    @abc.abstractmethod
    def _restore(self, stored: Stored) -> None:
        """Load stored state of any format version. `_set_up` has already run."""

    @property
    def _raw_memory_usage(self) -> int:
        """The size without the kernels, through which river would count all of numba."""
        own = base.Base()
        for name, value in vars(self).items():
            if not isinstance(value, BuiltinFunctionType):
                setattr(own, name, value)
        return own._raw_memory_usage

    _VOLATILE: tuple[str, ...] = ()  # attributes that `_set_up` makes, and that are not pickled

    def _header(self) -> dict[str, Any]:
        """What is stored besides the body."""
        return {}

    def __getstate__(self) -> tuple[bytes, dict[str, Any]]:
        attributes = {k: v for k, v in vars(self).items() if k not in (*self._VOLATILE, "_next")}
        return storage.pack({"next": self._next} | self._header(), self._body()), attributes

    def __setstate__(self, stored: tuple[bytes, dict[str, Any]]) -> None:
        packed, attributes = stored
        try:
            contents = storage.unpack(packed)
            for name, value in attributes.items():
                setattr(self, name, value)
            self._set_up()
            self._next = contents.header["next"]
            self._restore(contents)
        except StateError as error:
            raise StateError(f"cannot open this pickled {type(self).__name__}: {error}") from None


def garch_forecast(
    theta: Sequence[float], squares: Sequence[float], variances: Sequence[float], horizon: int
) -> list[float]:
    """Continue a GARCH recursion. `squares` and `variances` are newest first.

    `variances` starts with the one-step forecast. Coefficients that sum to more than 1 are
    scaled back to 1, so that a long path stays finite.
    """
    omega = theta[0]
    p = len(squares)
    alphas = theta[1 : 1 + p]
    betas = theta[1 + p :]
    damp = 1.0 / max(sum(theta[1:]), 1.0)
    ys = list(squares)
    hs = list(variances[: len(betas)])
    path = [variances[0]]
    for _ in range(horizon - 1):
        ys = [path[-1], *ys][:p]
        news = sum(c * v for c, v in zip([*alphas, *betas], ys + hs, strict=True))
        path.append(omega + damp * news)
        hs = [path[-1], *hs][: len(betas)]
    return path
