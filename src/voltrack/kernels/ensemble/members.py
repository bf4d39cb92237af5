"""The table of the tracker's members. Each is one entry, and the order means nothing."""

from typing import NamedTuple

import numpy as np

from voltrack.kernels.fitting.refit import QMLE, TWO_STEP_THEN_QMLE
from voltrack.kernels.fitting.window import EPANECHNIKOV, FLAT, TRIANGULAR

BUFFER = 2000  # returns, which all members share
LAGS = 5  # of each member with q = 0


class MemberSpec(NamedTuple):
    """The definition of one member: an ARCH(LAGS) if q is 0, and otherwise a GARCH(1, 1).

    A member with a `window` is refitted. A GARCH with none keeps `alpha` and `beta`, and reverts
    to the slow mean square. `dof` 0 is the Gaussian score.
    """

    name: str
    p: int = 1
    q: int = 1
    leverage: bool = False
    squared: bool = True  # or else it models absolute returns
    dof: float = 0.0
    method: int = QMLE
    window: int = 0
    shape: int = EPANECHNIKOV
    shrinkage: float = 0.0
    alpha: float = 0.0
    beta: float = 0.0
    has_curves: bool = False  # its parameters are published, with standard errors


MEMBERS = (
    MemberSpec("recursive", p=LAGS, q=0, has_curves=True),
    MemberSpec("kernel", p=LAGS, q=0, window=500, has_curves=True),
    MemberSpec("two_step", method=TWO_STEP_THEN_QMLE, window=1000, has_curves=True),
    MemberSpec("leverage", leverage=True, window=BUFFER, shape=FLAT, shrinkage=100.0),
    MemberSpec("student", leverage=True, dof=6.0, window=500, shrinkage=200.0),
    MemberSpec("absolute_long", leverage=True, squared=False, window=BUFFER, shrinkage=100.0),
    MemberSpec("absolute_short", leverage=True, squared=False, window=500, shrinkage=100.0),
    MemberSpec("burst", alpha=0.3, beta=0.65),
    MemberSpec("smooth", alpha=0.02, beta=1.0 - 0.02),
    MemberSpec(
        "adaptive", dof=7.0, window=BUFFER, shape=TRIANGULAR, shrinkage=100.0, has_curves=True
    ),
)
COUNT = len(MEMBERS)
NAMES = [member.name for member in MEMBERS]
WITH_CURVES = [(row, member) for row, member in enumerate(MEMBERS) if member.has_curves]

# The members that a kernel treats apart.
RECURSIVE = NAMES.index("recursive")  # has an update of its own
ADAPTIVE = NAMES.index("adaptive")  # chooses its window, and raises the change alarm
TWO_STEP = NAMES.index("two_step")  # gives the persistence and the Lyapunov exponent


def _column(field: str) -> np.ndarray:
    return np.array([getattr(member, field) for member in MEMBERS])


# The same table by column, which is how a kernel can read it.
P, Q, LEVERAGE, SQUARED, DOF = map(_column, ("p", "q", "leverage", "squared", "dof"))
METHOD, WINDOW, SHAPE, SHRINKAGE = map(_column, ("method", "window", "shape", "shrinkage"))
ALPHA, BETA, HAS_CURVES = map(_column, ("alpha", "beta", "has_curves"))
# A member's row of standard errors. Those with no curves write to the recursive member's, which
# is scratch.
ERROR_ROW = np.cumsum(HAS_CURVES) - 1
ERROR_ROW[~HAS_CURVES] = ERROR_ROW[RECURSIVE]
