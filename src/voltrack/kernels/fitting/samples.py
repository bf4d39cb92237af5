"""Fits to a whole sample: one constant model, or parameter curves over time.

`y` holds squared returns, scaled by the caller. `counts` holds a weight for each observation. An
observation with weight 0 is left out of the fit, but later observations still use it as a lag.
"""

import math

from voltrack.kernels.fitting.likelihood import Model, parameter_count
from voltrack.kernels.fitting.qmle import Search, minimise, objective, set_bounds, standard_errors
from voltrack.kernels.fitting.two_step import Smoother, local_fit, pilot_variances
from voltrack.kernels.fitting.window import fill_presample, fill_weights
from voltrack.kernels.fitting.workspace import Workspace
from voltrack.kernels.numeric.jit import Floats, inner, kernel
from voltrack.kernels.numeric.linalg import copy
from voltrack.kernels.numeric.simd import splat, store

RUN_IN = 100  # observations before a window, over which its GARCH filter forgets its start
_MAX_ALPHA = 1e6


@inner
def _load(work: Workspace, y: Floats, presample: float) -> None:
    fill_presample(work, presample)
    copy(y, work.y[work.lead :], len(y))
    store(work.y, work.lead + len(y), splat(0.0))


@inner
def _best_of(work: Workspace, n: int, model: Model, starts: Floats, tolerance: float) -> float:
    """Search roughly from each row of `starts`, and then fully from the best result.

    Returns the loss, and leaves the estimate in `work.theta`.
    """
    k = parameter_count(model)
    best = math.inf
    rough = Search(30, 0.01, 0.0, 0.0, 0.0)
    copy(starts[0], work.theta, k)
    if len(starts) > 1:
        for i in range(len(starts)):
            copy(starts[i], work.candidate, k)
            loss = minimise(work, n, model, rough, work.candidate, True)
            if loss < best:
                best = loss
                copy(work.candidate, work.theta, k)
    search = Search(500, tolerance, 0.0, 0.0, 0.0)
    minimise(work, n, model, search, work.theta, False)
    return objective(work, n, model, search, work.theta)


@kernel
def constant_qmle(
    work: Workspace,
    y: Floats,
    model: Model,
    presample: float,
    skip: int,
    omega: float,
    starts: Floats,
    theta: Floats,
) -> float:
    """Set theta to minimise the sum of log h + y / h, and return that sum.

    The sum leaves out the first `skip` observations. If `omega` is positive, the intercept is fixed
    at that value.
    """
    n = len(y)
    _load(work, y, presample)
    work.weight[:skip] = 0.0
    work.weight[skip:n] = 1.0
    store(work.weight, n, splat(0.0))
    set_bounds(work, n, model)
    work.upper[1 : 1 + model.p] = _MAX_ALPHA
    if omega > 0.0:
        work.lower[0] = work.upper[0] = omega
    loss = _best_of(work, n, model, starts, 1e-12)
    copy(work.theta, theta, len(theta))
    return loss


@kernel
def local_qmle(
    work: Workspace,
    y: Floats,
    counts: Floats,
    model: Model,
    smoother: Smoother,
    centres: Floats,
    starts: Floats,
    thetas: Floats,
    errors: Floats,
) -> None:
    """Fit a two-sided kernel QMLE at each centre.

    The intercepts in `starts` are shares of the mean of y in each window.
    """
    k = parameter_count(model)
    bandwidth = smoother.bandwidth
    for row in range(len(centres)):
        run_in = RUN_IN if model.q else 0
        first = max(int(centres[row] - bandwidth) - model.p - run_in, 0)
        n = min(int(centres[row] + bandwidth) + 2, len(y)) - first
        window = y[first : first + n]
        level = 0.0
        for t in range(n):
            level += window[t] / n
        level = max(level, 1e-12)
        _load(work, window, level)
        fill_weights(work.weight, n, centres[row] - first, bandwidth, smoother.shape)
        for t in range(n):
            work.weight[t] *= counts[first + t] if t >= model.p else 0.0
        set_bounds(work, n, model)
        for i in range(len(starts)):
            starts[i, 0] *= level
        _best_of(work, n, model, starts, 1e-6)
        for i in range(len(starts)):
            starts[i, 0] /= level
        copy(work.theta, thetas[row], k)
        standard_errors(work, n, k, errors[row])


@kernel
def two_step_curves(
    work: Workspace,
    y: Floats,
    counts: Floats,
    model: Model,
    pilot: Smoother,
    pieces: int,
    smoother: Smoother,
    centres: Floats,
    out: Floats,
) -> None:
    """Row i of `out` gets the curves' values at centre i, then their scaled derivatives.

    `counts` is padded to a whole vector past the end.
    """
    n = len(y)
    _load(work, y, 1.0)
    if model.q:
        pilot_variances(work, n, model.p, pieces, pilot, counts)
    for row in range(len(centres)):
        local_fit(work, n, model.p, model.q, centres[row], smoother, counts)
        copy(work.solution, out[row], out.shape[1])
