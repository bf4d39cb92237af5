"""One GARCH(p, q) model that filters every tick and is refitted on a ring buffer."""

import numpy as np

from voltrack.kernels.fitting.likelihood import Model
from voltrack.kernels.fitting.qmle import Search
from voltrack.kernels.fitting.refit import Plan, next_due, refit
from voltrack.kernels.fitting.workspace import Workspace
from voltrack.kernels.limits import MIN_VARIANCE, slow_mean, square
from voltrack.kernels.numeric.jit import Floats, Record, Records, inlined, kernel, kernel_with_gil
from voltrack.kernels.numeric.linalg import copy

_SETTINGS = ("p", "q", "method", "shape", "degree", "refit_every")
_COUNTS = ("ticks", "zeros", "next_refit", "refits", "failures")
ROLLING = np.dtype([*((name, "<i8") for name in _SETTINGS + _COUNTS), ("slow", "<f8")])

# The rows of `fit`.
ESTIMATE = 0  # the parameters that are reported
ERRORS = 1  # their standard errors
USABLE = 2  # the same parameters, moved within their bounds
VARIANCES = 3  # the forecast, and then the earlier variances, newest first

DUE = -1.0  # returned in place of a forecast when a refit is due


@inlined
def _step(head: Record, ring: Floats, fit: Floats, r: float) -> None:
    theta = fit[USABLE]
    variances = fit[VARIANCES]
    p = head.p
    q = head.q
    ring[head.ticks % len(ring)] = r
    head.ticks += 1
    head.zeros = head.zeros + 1 if r == 0.0 else 0
    head.slow = slow_mean(head.slow, square(r), head.ticks, head.zeros)
    if theta[0] == 0.0:
        variances[0] = head.slow
        return
    h = theta[0]
    for i in range(1, p + 1):
        h += theta[i] * square(ring[(head.ticks - i) % len(ring)])
    for j in range(q, 0, -1):
        h += theta[p + j] * variances[j - 1]
        variances[j] = variances[j - 1]
    variances[0] = h


@kernel_with_gil
def learn_one(heads: Records, ring: Floats, fit: Floats, r: float) -> float:
    """Learn r, and return the next forecast. If a refit is due, learn nothing and return DUE."""
    head = heads[0]
    if head.ticks + 1 >= head.next_refit:
        return DUE
    _step(head, ring, fit, r)
    return float(fit[VARIANCES, 0])


@kernel
def learn_many(
    work: Workspace, heads: Records, ring: Floats, fit: Floats, returns: Floats, out: Floats
) -> float:
    """Learn the returns, and return the next forecast. `out` gets the forecast before each."""
    head = heads[0]
    theta = fit[ESTIMATE]
    errors = fit[ERRORS]
    usable = fit[USABLE]
    variances = fit[VARIANCES]
    # numba treats a literal True or False as a separate type, and would compile the refit again.
    model = Model(head.p, head.q, np.bool_(False), 0.0)  # type: ignore[arg-type]
    plan = Plan(head.method, len(ring), head.shape, head.degree, np.bool_(True))  # type: ignore[arg-type]
    search = Search(50, 1e-6, 0.0, 0.0, 0.0)
    newest = variances[: max(head.q, 1)]
    for t in range(len(returns)):
        out[t] = variances[0]
        _step(head, ring, fit, returns[t])
        if head.ticks >= head.next_refit and head.slow > 0.0:
            head.next_refit = next_due(head.ticks, head.refit_every)
            head.refits += 1
            scale = refit(work, ring, head.ticks, model, plan, search, theta, errors, newest)
            if scale > 0.0:
                copy(work.theta, usable, 1 + head.p + head.q)
                usable[0] = max(usable[0] * scale, MIN_VARIANCE)
                variances[0] = max(variances[0], MIN_VARIANCE)
            else:
                head.failures += 1
    return float(variances[0])
