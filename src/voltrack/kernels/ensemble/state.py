"""The tracker's members, and its whole state as one fixed-size record.

The record's bytes are what checkpoints and pickles store. Any change to it, or to the meaning of
a field, needs a new format version and a migration in `voltrack.engine.storage`.
"""

from typing import NamedTuple

import numpy as np

from voltrack.kernels.ensemble.clock import CLOCK
from voltrack.kernels.ensemble.tail import LEVELS, TAIL
from voltrack.kernels.fitting.recursive import RECURSION
from voltrack.kernels.fitting.refit import QMLE, TWO_STEP_THEN_QMLE
from voltrack.kernels.fitting.window import EPANECHNIKOV, FLAT
from voltrack.kernels.limits import NO_TIME, WARM_UP
from voltrack.kernels.numeric.jit import Records

BUFFER = 2000
LAGS = 5


class Member(NamedTuple):
    """A member with no window is not refitted. `dof` 0 is the Gaussian score."""

    name: str
    p: int = 1
    q: int = 1
    leverage: bool = False
    squared: bool = True
    dof: float = 0.0
    method: int = QMLE
    window: int = 0
    shape: int = EPANECHNIKOV
    shrinkage: float = 0.0


MEMBERS = (
    Member("recursive", p=LAGS, q=0),
    Member("kernel", p=LAGS, q=0, window=500),
    Member("two_step", method=TWO_STEP_THEN_QMLE, window=1000),
    Member("leverage", leverage=True, window=BUFFER, shape=FLAT, shrinkage=100.0),
    Member("student", leverage=True, dof=6.0, window=500, shrinkage=200.0),
    Member("absolute_long", leverage=True, squared=False, window=BUFFER, shrinkage=100.0),
    Member("absolute_short", leverage=True, squared=False, window=500, shrinkage=100.0),
    Member("burst"),
    Member("smooth"),
)
COUNT = len(MEMBERS)
RECURSIVE, KERNEL, TWO_STEP, BURST, SMOOTH = 0, 1, 2, COUNT - 2, COUNT - 1
PAPERS = 3  # the first members are the papers' estimators

# The same table by column, which is how a kernel can read it.
P, Q, LEVERAGE, SQUARED, DOF, METHOD, WINDOW, SHAPE, SHRINKAGE = (
    np.array(column) for column in list(zip(*MEMBERS, strict=True))[1:]
)

RINGS = ("returns", "multipliers", "standardised", "spacings")
TRACKER = np.dtype(
    [
        ("refit_every", "<i8"),
        ("ticks", "<i8"),
        ("zeros", "<i8"),  # length of the present run of zero returns
        ("next_refit", "<i8"),
        ("ready", "<i8"),
        ("refits", "<i8"),
        ("failures", "<i8"),
        ("base", "<f8"),  # the forecast before the clock's factor
        ("slow", "<f8"),  # mean square
        ("ewma", "<f8"),  # RiskMetrics' forecast, as a yardstick
        ("scored", "<i8"),  # returns since warm-up, and the sums over them
        ("loss", "<f8"),
        ("ewma_loss", "<f8"),
        ("breaches", "<i8", len(LEVELS)),
        ("lyapunov", "<f8"),
        # These three are fixed, except to measure what each part contributes.
        ("ceiling", "<f8"),  # on a squared return, in units of its forecast
        ("mixing_rate", "<f8"),
        ("prior", "<f8", COUNT),
        ("weights", "<f8", COUNT),
        ("forecasts", "<f8", COUNT),
        ("filtered", "<f8", COUNT),  # each member's own h: a variance, or a mean absolute return
        ("calibration", "<f8", COUNT),  # forecast / h, or forecast / h ** 2
        ("theta", "<f8", (COUNT, LAGS + 1)),
        ("recursion", RECURSION),
        ("lags", "<f8", LAGS),
        ("covariance", "<f8", (LAGS + 1, LAGS + 1)),  # of the recursive member
        ("errors", "<f8", (PAPERS, LAGS + 1)),  # the recursive member's row is scratch
        ("tail", TAIL),
        ("clock", CLOCK),
        # Return number t is at t % BUFFER in each ring.
        ("returns", "<f8", BUFFER),
        ("multipliers", "<f4", BUFFER),  # the members learn from return * multiplier
        ("standardised", "<f4", BUFFER),
        ("spacings", "<f4", BUFFER),  # seconds since the return before
    ]
)


def new_state(refit_every: int, seasonal: bool) -> Records:
    """An array of one tracker that has seen nothing."""
    state = np.zeros(1, TRACKER)
    state["refit_every"], state["next_refit"] = refit_every, WARM_UP
    state["ceiling"], state["mixing_rate"] = 100.0, 0.02
    state["prior"] = state["weights"] = 1.0 / COUNT
    state["calibration"] = np.where(SQUARED, 1.0, 1.8)
    state["recursion"]["step"], state["recursion"]["normalize"] = 0.01, True
    state["theta"][0, RECURSIVE, 0] = 1.0
    clock = state["clock"]
    clock["use_slots"] = clock["use_gaps"] = seasonal
    clock["time"], clock["factor"] = NO_TIME, 1.0
    return state
