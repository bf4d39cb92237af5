"""The mixture of the members: their filters, their refits, and their weights."""

import math

from voltrack.kernels.ensemble import adaptive
from voltrack.kernels.ensemble import members as table
from voltrack.kernels.ensemble.members import ADAPTIVE, BUFFER, COUNT, LAGS, RECURSIVE, TWO_STEP
from voltrack.kernels.fitting import recursive
from voltrack.kernels.fitting.likelihood import Model
from voltrack.kernels.fitting.qmle import Search
from voltrack.kernels.fitting.refit import Plan, refit
from voltrack.kernels.fitting.workspace import Workspace
from voltrack.kernels.limits import FLOOR, MIN_VARIANCE, square
from voltrack.kernels.numeric import simd
from voltrack.kernels.numeric.jit import Record, inlined, inner, ir_inlined
from voltrack.kernels.numeric.simd import WIDTH, fma, load, splat, total

# A refit stops early, because the next refit starts from its result.
STEPS = 5
TOLERANCE = 0.5
_MAX_RATIO = 100.0  # of y to a forecast, where weights and calibrations learn from it
_FIXED_SHARE = 1e-4  # of the weight, handed back each tick, so that any member can return
# A fit is shrunk towards these.
_USUAL_ALPHA = 0.07
_USUAL_BETA = 0.9


@inlined
def to_variance(state: Record, member: int, h: float) -> float:
    variance = h if table.SQUARED[member] else h * h
    return float(state.calibration[member] * variance)


@inner
def mix(state: Record) -> None:
    """Set each member's forecast from its filter, and the base forecast from them."""
    floor = max(FLOOR * state.slow, MIN_VARIANCE)
    base = 0.0
    for i in range(COUNT):
        state.forecasts[i] = min(max(to_variance(state, i, state.filtered[i]), floor), 1e290)
        base += state.weights[i] * state.forecasts[i]
    state.base = base


@inlined
def reweigh(state: Record, y: float) -> None:
    """Exponentiated gradient on the mix's QLIKE, with exp(g) taken to second order."""
    inverse = 1.0 / state.base
    weights = state.weights
    push = state.mixing_rate * (min(y * inverse, _MAX_RATIO) - 1.0)
    mass = 0.0
    for i in range(COUNT):
        g = min(max(push * (state.forecasts[i] * inverse - 1.0), -1.0), 1.0)
        weights[i] *= 1.0 + g + 0.5 * g * g
        mass += weights[i]
    keep = (1.0 - _FIXED_SHARE) / mass
    for i in range(COUNT):
        weights[i] = keep * weights[i] + _FIXED_SHARE * state.prior[i]
        # These fits match the bulk of the returns and not their variance.
        if (table.DOF[i] > 0.0 and i != ADAPTIVE) or not table.SQUARED[i]:
            rate = 1.0 / min(table.WINDOW[i], state.scored + 20)
            ratio = min(y / state.forecasts[i], _MAX_RATIO)
            moved = state.calibration[i] * (1.0 + rate * (ratio - 1.0))
            state.calibration[i] = min(max(moved, 0.1), 1000.0)


@inner
def advance(state: Record, r: float) -> None:
    """Move every filter past the adjusted return r."""
    y = square(r)
    theta = state.theta
    h = state.filtered
    lags = state.lags
    head = state.recursion
    a = theta[RECURSIVE]
    scratch = state.errors[table.ERROR_ROW[RECURSIVE]]
    if head.level > 0.0:
        recursive.update_covariance(head, a, lags, y, state.covariance, scratch)
    recursive.update(head, a, lags, y)
    h[RECURSIVE] = recursive.forecast(head, a, lags)

    for i in range(COUNT):
        if table.Q[i]:
            if not table.WINDOW[i]:
                theta[i, 0] = (1.0 - table.ALPHA[i] - table.BETA[i]) * state.slow
            leverage = int(table.LEVERAGE[i])
            alpha = theta[i, 1 + leverage] if r < 0.0 else theta[i, 1]
            news = y if table.SQUARED[i] else abs(r)
            h[i] = theta[i, 0] + alpha * news + theta[i, 2 + leverage] * h[i]
        elif i != RECURSIVE:
            h[i] = theta[i, 0]
            for lag in range(LAGS):
                h[i] += theta[i, lag + 1] * lags[lag]


@inlined
def start(state: Record) -> None:
    """Set the filters to the slow mean, which a member forecasts until a refit succeeds."""
    for i in range(COUNT):
        if table.Q[i] and not table.WINDOW[i]:
            state.theta[i, 1] = table.ALPHA[i]
            state.theta[i, 2] = table.BETA[i]
        state.filtered[i] = state.slow


@inner
def _lyapunov(work: Workspace, n: int) -> float:
    """The weighted mean of log(alpha z ** 2 + beta), after a GARCH(1, 1) refit."""
    sums = weights = splat(0.0)
    for t in range(0, n, WIDTH):
        w = load(work.weight, t)
        z2 = load(work.y, work.lead + t) / load(work.h, work.lead + t)
        growth = simd.maximum(fma(z2, work.theta[1], work.theta[2]), 1e-12)
        sums = fma(w, simd.log(growth), sums)
        weights = weights + w
    return float(total(sums) / total(weights))


@inner
def _unroll(work: Workspace, state: Record, n: int) -> None:
    """The last n adjusted returns, oldest first, into `work.returns`."""
    first = (state.ticks - n) % BUFFER
    returns = state.returns[first:]
    multipliers = state.multipliers[first:]
    newer = n - first
    for t in range(newer):
        work.returns[t] = returns[t] * multipliers[t]
    rest = work.returns[newer:]
    for t in range(first):
        rest[t] = state.returns[t] * state.multipliers[t]


@ir_inlined
def refit_all(work: Workspace, state: Record) -> None:
    n = min(state.ticks, BUFFER)
    _unroll(work, state, n)
    for i in range(COUNT):
        if table.WINDOW[i] == 0 or state.prior[i] == 0.0:
            continue
        model = Model(table.P[i], table.Q[i], table.LEVERAGE[i], table.DOF[i])
        plan = Plan(table.METHOD[i], table.WINDOW[i], table.SHAPE[i], 0, table.SQUARED[i])
        search = Search(STEPS, TOLERANCE, table.SHRINKAGE[i], _USUAL_ALPHA, _USUAL_BETA)
        errors = state.errors[table.ERROR_ROW[i]]
        returns = work.returns[:n]
        theta = state.theta[i]
        h = state.filtered[i : i + 1]
        if i == ADAPTIVE:
            spare = work.design[-1]  # a refit has loaded its window before it uses the design
            window, pull = adaptive.before_refit(state, returns, spare)
            search = Search(STEPS, TOLERANCE, pull, state.adaptive.alpha, state.adaptive.beta)
            returns = spare[:window]
        state.refits += 1
        succeeded = refit(work, returns, len(returns), model, plan, search, theta, errors, h) > 0.0
        if i == ADAPTIVE:
            adaptive.after_refit(work, state, model, succeeded)
        if not succeeded:
            state.failures += 1
            if theta[0] == 0.0:
                h[0] = state.slow if plan.squared else math.sqrt(state.slow)
        elif i == TWO_STEP:
            state.lyapunov = _lyapunov(work, min(n, plan.window))
    mix(state)
