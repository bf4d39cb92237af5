"""Returns, checked and brought to a common scale, so that units cannot matter."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from voltrack import arguments
from voltrack.errors import InputError
from voltrack.kernels.fitting.likelihood import Model
from voltrack.kernels.numeric.jit import Floats

_FEWEST = 50
_PER_PARAMETER = 10


class Sample(NamedTuple):
    """Returns that were checked for a fit, and the scale that they were divided by."""

    returns: Floats  # divided by `unit`
    unit: float

    def to_units(self, name: str, value: Any) -> Any:
        """A parameter, or its error, in the caller's units."""
        if name == "omega" or name.startswith("shift"):
            return value * self.unit**2
        return value * self.unit if name == "mu" else value

    def named(self, names: Sequence[str], values: Any) -> dict[str, Any]:
        return {name: self.to_units(name, v) for name, v in zip(names, values, strict=True)}


def model_of(p: int, q: int) -> Model:
    p = arguments.whole("p", p, 0, 50)
    q = arguments.whole("q", q, 0, 50)
    if q and not p:
        raise InputError("p must be at least 1 when q is: with no alpha, beta means nothing")
    return Model(p, q, False, 0.0)


def check(returns: Floats, parameters: int) -> float:
    """Raise InputError if the returns cannot identify this number of parameters.

    Returns the largest absolute return.
    """
    needed = max(_FEWEST, _PER_PARAMETER * parameters)
    if len(returns) < needed:
        raise InputError(f"too few returns: this needs at least {needed}, and got {len(returns)}")
    low = float(returns.min())
    high = float(returns.max())
    if high - low <= 1e-12 * max(high, -low):
        raise InputError("the returns are constant, so there is no volatility to model")
    if (moves := np.count_nonzero(returns)) < needed // 2:
        raise InputError(
            f"too few returns that are not zero: {moves}, and {needed // 2} are needed"
        )
    return max(high, -low)


def sample_of(values: Any, parameters: int) -> Sample:
    """Check the returns, and scale them to a mean square of 1."""
    returns = arguments.many_returns(values)
    largest = check(returns, parameters)
    scaled = returns / largest
    root = math.sqrt(np.einsum("i,i", scaled, scaled) / len(scaled))
    return Sample(scaled / root, root * largest)
