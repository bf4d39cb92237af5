"""Minimise the quasi-likelihood within bounds: by Fisher scoring, and near the end by BFGS."""

import math
from typing import NamedTuple

from voltrack.kernels.fitting.likelihood import Model, differentiate, loss_of, parameter_count
from voltrack.kernels.fitting.window import smallest_positive
from voltrack.kernels.fitting.workspace import Workspace
from voltrack.kernels.numeric.jit import Floats, inner
from voltrack.kernels.numeric.linalg import cholesky, copy, solve
from voltrack.kernels.numeric.simd import WIDTH, fma, load, splat, total

# alpha + beta may pass 1: a fit must be able to see an explosive regime.
MAX_ALPHA = 20.0
MAX_BETA = 0.9999
_NEAR = 0.1  # when a step would lower the loss by less, scoring is slow and BFGS takes over


class Search(NamedTuple):
    """The settings of a minimisation.

    The search ends when a step would lower the loss (twice the negative log-likelihood) by less
    than `tolerance`.

    `shrinkage` is the precision of a Gaussian prior that pulls each alpha towards `alpha` and
    each beta towards `beta`.
    """

    iterations: int
    tolerance: float
    shrinkage: float = 0.0
    alpha: float = 0.0
    beta: float = 0.0


@inner
def set_bounds(work: Workspace, n: int, model: Model) -> None:
    k = parameter_count(model)
    for i in range(1, k):
        work.lower[i] = 0.0
        work.upper[i] = MAX_ALPHA if i < k - model.q else MAX_BETA
    # The intercept's bound follows the smallest observation and not the mean, because the mean of
    # an explosive sample is far larger than its intercept.
    work.lower[0] = max(min(1e-8, smallest_positive(work, n)), 1e-100)
    work.upper[0] = math.inf


@inner
def project(work: Workspace, model: Model, theta: Floats) -> None:
    """Move theta inside the bounds."""
    k = parameter_count(model)
    betas = 0.0
    for i in range(k):
        theta[i] = min(max(theta[i], work.lower[i]), work.upper[i])
        if i >= k - model.q:
            betas += theta[i]
    if betas > MAX_BETA:
        for i in range(k - model.q, k):
            theta[i] *= MAX_BETA / betas


@inner
def _differentiate(work: Workspace, n: int, model: Model, search: Search, theta: Floats) -> bool:
    """`differentiate`, with the prior added. Returns False if anything overflowed."""
    differentiate(work, n, model, theta)
    k = parameter_count(model)
    check = 0.0
    for i in range(1, k):
        distance = theta[i] - (search.alpha if i < k - model.q else search.beta)
        work.gradient[i] += 2.0 * search.shrinkage * distance
        work.gram[i, i] += 2.0 * search.shrinkage
    for i in range(k):  # theta is checked too, because `simd.log` of infinity is finite
        check += theta[i] + work.gradient[i] + work.gram[i, i]
    return math.isfinite(check)


@inner
def penalised_loss(work: Workspace, n: int, model: Model, search: Search, theta: Floats) -> float:
    """`loss_of` plus the prior, or infinity on overflow. `work.h` must hold theta's variances."""
    loss = loss_of(work, n, model)
    k = parameter_count(model)
    for i in range(1, k):
        distance = theta[i] - (search.alpha if i < k - model.q else search.beta)
        loss += search.shrinkage * distance * distance
    return loss if math.isfinite(loss) else math.inf


@inner
def objective(work: Workspace, n: int, model: Model, search: Search, theta: Floats) -> float:
    """The penalised loss, or infinity on overflow. Its derivatives are left in the workspace."""
    if not _differentiate(work, n, model, search, theta):
        return math.inf
    return penalised_loss(work, n, model, search, theta)


@inner
def _bounded_step(work: Workspace, k: int, theta: Floats) -> float:
    """Set `work.step` to the minimum of the quadratic model within the bounds.

    This is an active-set method. Returns the slope of the loss along the step.
    """
    step = work.step
    free = work.free
    move = work.solution
    gram = work.curvature
    for i in range(k):
        step[i] = 0.0
        held_low = theta[i] <= work.lower[i] and work.gradient[i] > 0.0
        held_high = theta[i] >= work.upper[i] and work.gradient[i] < 0.0
        free[i] = 0.0 if held_low or held_high else 1.0
    for _ in range(k + 1):
        for i in range(k):
            move[i] = -work.gradient[i]
            for j in range(k):
                move[i] -= gram[i, j] * step[j]
        cholesky(gram, free, k, work.factor)
        solve(work.factor, k, move)
        share = 1.0
        blocker = -1
        stop = 0.0
        for i in range(k):
            if move[i] != 0.0:
                edge = (work.lower[i] if move[i] < 0.0 else work.upper[i]) - theta[i]
                room = max((edge - step[i]) / move[i], 0.0)
                if room < share:
                    share = room
                    blocker = i
                    stop = edge
        for i in range(k):
            step[i] += share * move[i]
        if blocker < 0:
            break
        step[blocker] = stop
        free[blocker] = 0.0
    slope = 0.0
    for i in range(k):
        slope += work.gradient[i] * step[i]
    return slope


@inner
def _try_step(work: Workspace, model: Model, theta: Floats, length: float) -> None:
    """Set `work.trial` to theta + length * `work.step`, kept within the bounds."""
    for i in range(parameter_count(model)):
        value = theta[i] + length * work.step[i]
        # Land on a bound exactly, or rounding would decide whether the parameter is held there.
        if value - work.lower[i] < 1e-12 * theta[i]:
            value = work.lower[i]
        elif work.upper[i] - value < 1e-12:
            value = work.upper[i]
        work.trial[i] = value
    project(work, model, work.trial)


@inner
def _correct_curvature(work: Workspace, k: int, theta: Floats) -> bool:
    """Apply the BFGS update for the step from theta to `work.trial`.

    Returns False, with no update, if the observed curvature is too far from the modelled one.
    """
    expected = work.solution
    change = work.last_gradient
    modelled = seen = 0.0
    for i in range(k):
        expected[i] = 0.0
        change[i] = work.gradient[i] - change[i]
        for j in range(k):
            expected[i] += work.curvature[i, j] * (work.trial[j] - theta[j])
        modelled += expected[i] * (work.trial[i] - theta[i])
        seen += change[i] * (work.trial[i] - theta[i])
    if not 0.05 * modelled < seen < 20.0 * modelled:
        return False
    for i in range(k):
        for j in range(k):
            gain = change[i] / seen * change[j]
            work.curvature[i, j] += gain - expected[i] / modelled * expected[j]
    return True


@inner
def minimise(
    work: Workspace, n: int, model: Model, search: Search, theta: Floats, needs_loss: bool
) -> float:
    """Improve theta in place. Returns the last loss that was evaluated, or infinity on failure.

    A warm start is usually so near the minimum that one step ends the search, and no loss is
    evaluated. The result is then 0, unless `needs_loss` is set.
    """
    k = parameter_count(model)
    project(work, model, theta)
    if not _differentiate(work, n, model, search, theta):
        return math.inf
    loss = penalised_loss(work, n, model, search, theta) if needs_loss else 0.0
    if loss == math.inf:
        return loss
    corrected = False
    for iteration in range(search.iterations):
        if not corrected:
            for i in range(k):
                copy(work.gram[i], work.curvature[i], k)
        copy(work.gradient, work.last_gradient, k)
        slope = _bounded_step(work, k, theta)
        if -0.5 * slope < search.tolerance:
            _try_step(work, model, theta, 1.0)
            copy(work.trial, theta, k)
            break
        if iteration == 0 and not needs_loss:
            loss = penalised_loss(work, n, model, search, theta)
        length = 1.0
        while True:
            _try_step(work, model, theta, length)
            tried = objective(work, n, model, search, work.trial)
            if tried < loss + 0.1 * length * slope:
                break
            # The minimum of the parabola through both losses, kept to a sensible range.
            ideal = -0.5 * slope * length / (tried - loss - slope * length)
            length *= min(max(ideal, 0.1), 0.6)
            if -slope * length < 0.1 * search.tolerance or length < 1e-9:
                return objective(work, n, model, search, theta)
        corrected = -0.5 * slope < _NEAR and _correct_curvature(work, k, theta)
        copy(work.trial, theta, k)
        loss = tried
    return loss


@inner
def standard_errors(work: Workspace, n: int, k: int, out: Floats) -> None:
    """Write the standard errors to `out`, after `minimise`.

    The covariance is var(z ** 2) * sum(w ** 2) / sum(w) * inverse information. This is Dahlhaus and
    Subba Rao's Theorem 3 with the actual weights in place of its constants, so that it also holds
    for a one-sided or truncated window.
    """
    sums = squares = splat(0.0)
    for t in range(0, n, WIDTH):
        w = load(work.weight, t)
        sums = sums + w
        squares = fma(w, w, squares)
    scale = work.gram[k, k] * total(squares) / (total(sums) * total(sums))
    for i in range(k):
        work.free[i] = 1.0
    cholesky(work.gram, work.free, k, work.factor)
    for i in range(k):
        for j in range(k):
            work.solution[j] = 1.0 if i == j else 0.0
        solve(work.factor, k, work.solution)
        out[i] = math.sqrt(scale * work.solution[i]) if work.solution[i] > 0.0 else math.inf
