"""One refit of one model on the newest returns of a ring buffer."""

import math
from typing import NamedTuple

from voltrack.kernels.fitting.likelihood import Model, filter_variances, parameter_count
from voltrack.kernels.fitting.qmle import (
    Search,
    minimise,
    penalised_loss,
    project,
    set_bounds,
    standard_errors,
)
from voltrack.kernels.fitting.two_step import Smoother, local_fit, pilot_variances
from voltrack.kernels.fitting.window import fill_weights, load_window
from voltrack.kernels.fitting.workspace import Workspace
from voltrack.kernels.numeric.jit import Floats, inlined, inner, ir_inlined
from voltrack.kernels.numeric.linalg import copy

QMLE = 0
TWO_STEP = 1
TWO_STEP_THEN_QMLE = 2


class Plan(NamedTuple):
    """How to refit. Unless `squared`, the model is of absolute returns, and h is their mean."""

    method: int
    window: int
    shape: int
    degree: int
    squared: bool


@inlined
def next_due(ticks: int, every: int) -> int:
    """The tick count at which the next refit is due."""
    return (ticks // every + 1) * every


@inner
def cold_start(model: Model, level: float, theta: Floats) -> None:
    """Set theta to typical coefficients, with a long-run variance of `level`."""
    k = parameter_count(model)
    if model.q:
        alphas = 0.1
        betas = 0.8
    else:
        alphas = 0.3 if model.p else 0.0
        betas = 0.0
    theta[0] = level * (1.0 - alphas - betas)
    for i in range(1, k):
        theta[i] = alphas / model.p if i < k - model.q else betas / model.q


@ir_inlined
def _two_step(work: Workspace, n: int, model: Model, plan: Plan) -> None:
    """Write Rohan's two-step estimate at the newest observation to `work.candidate`."""
    no_counts = work.weight[:0]
    pilot_variances(work, n, model.p, 2, Smoother(0.5 * n, plan.degree, plan.shape), no_counts)
    smoother = Smoother(float(plan.window), plan.degree, plan.shape)
    local_fit(work, n, model.p, model.q, n - 1.0, smoother, no_counts)
    copy(work.solution, work.candidate, parameter_count(model))


@inner
def refit(
    work: Workspace,
    ring: Floats,
    ticks: int,
    model: Model,
    plan: Plan,
    search: Search,
    theta: Floats,
    errors: Floats,
    variances: Floats,
) -> float:
    """Update `theta`, its `errors` and `variances`, which are all in the returns' units.

    `variances` holds the forecast, and then the earlier variances, newest first. A theta whose
    intercept is 0 has never been fitted.

    Returns the scale of the workspace. The workspace then holds the window, its fitted variances
    and, in `work.theta`, the estimate within bounds. If the fit fails, this returns 0 and leaves
    `theta` and `variances` unchanged.
    """
    n = min(ticks, plan.window)
    k = parameter_count(model)
    fit = work.theta
    scale = load_window(work, ring, ticks, n, plan.squared)
    if scale == 0.0:
        return 0.0
    set_bounds(work, n, model)
    if plan.method != QMLE:
        _two_step(work, n, model, plan)
        for i in range(k):
            if not math.isfinite(work.candidate[i]):
                return 0.0

    if plan.method == TWO_STEP:
        copy(work.candidate, fit, k)
        project(work, model, fit)
    else:
        fill_weights(work.weight, n, n - 1.0, float(plan.window), plan.shape)
        if theta[0] > 0.0:
            copy(theta, fit, k)
            fit[0] /= scale
        else:
            cold_start(model, 1.0, fit)
        loss = minimise(work, n, model, search, fit, plan.method != QMLE)
        if loss < math.inf:
            standard_errors(work, n, k, errors)
        # A warm start can be stuck in a poor local optimum, so a fresh estimate is tried too.
        if plan.method == QMLE:
            cold_start(model, 1.0, work.candidate)
        if plan.method != QMLE or loss == math.inf:
            project(work, model, work.candidate)
            filter_variances(work, n, model, work.candidate)
            if penalised_loss(work, n, model, search, work.candidate) < loss - 1.0:
                copy(work.candidate, fit, k)
                loss = minimise(work, n, model, search, fit, False)
                standard_errors(work, n, k, errors)
        if loss == math.inf:
            return 0.0
        errors[0] *= scale

    filter_variances(work, n, model, fit)
    copy(work.candidate if plan.method == TWO_STEP else fit, theta, k)
    theta[0] *= scale
    for j in range(len(variances)):
        variances[j] = work.h[work.lead + n - j] * scale
    return scale
