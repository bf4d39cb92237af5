"""The `adaptive` member: a tvGARCH(1, 1) whose window starts at the last change that was found.

It is fitted by Student's likelihood, which stays efficient under heavy tails. That fit matches the
bulk of the returns, so omega and alpha are then scaled until z ** 2 has a mean of 1. Alpha and beta
are pulled weakly towards their own past estimates, which steadies a short window.
"""

import math

import numpy as np

from voltrack.kernels.ensemble import changes
from voltrack.kernels.ensemble import members as table
from voltrack.kernels.ensemble.members import ADAPTIVE, BUFFER
from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.fitting.likelihood import Model
from voltrack.kernels.fitting.score_test import largest_steps
from voltrack.kernels.fitting.workspace import Workspace
from voltrack.kernels.numeric import simd
from voltrack.kernels.numeric.jit import Floats, Record, Records, inlined, inner
from voltrack.kernels.numeric.linalg import copy
from voltrack.kernels.numeric.simd import WIDTH, fma, load, splat, total

_MEMORY = 5000.0  # ticks, of the past estimates
_LARGEST_Z2 = 50.0
_LARGE = 4.0  # standardised returns
_HUGE = 10.0
_SHORTEST_WINDOW = 250  # after a step in alpha, or a change of spacing
_ALPHA_THRESHOLD = 20.0

ADAPTIVE_STATE = np.dtype(
    [
        ("window", "<i8"),  # as of the last refit
        ("refit_tick", "<i8"),
        ("scale", "<f8"),  # of omega and alpha, over those of Student's likelihood
        ("alpha", "<f8"),  # averages of that likelihood's estimates
        ("beta", "<f8"),
    ]
)
REBUILD = Rebuild(tick_numbers=("refit_tick",))


def start(parts: Records) -> None:
    parts["scale"] = 1.0
    parts["alpha"] = 0.1
    parts["beta"] = 0.8


@inlined
def _rescale(state: Record, factor: float) -> None:
    state.theta[ADAPTIVE, 0] *= factor
    state.theta[ADAPTIVE, 1] *= factor


@inlined
def _drop_wrong_prints(state: Record, returns: Floats) -> None:
    """Shrink wrong prints to an ordinary size.

    A wrong print is a huge return, or a large return that the next one undoes. Even when clipped,
    it would bias alpha and disturb the alarm for as long as it is in the window.
    """
    n = len(returns)
    large = 3.0 * math.sqrt(state.slow)
    for t in range(n):
        if abs(returns[t]) > large:
            at = (state.ticks - n + t) % BUFFER
            r = returns[t]
            z = abs(state.standardised[at])
            given = state.returns[at]  # not clipped
            following = state.returns[(at + 1) % BUFFER]
            is_undone = t + 1 < n and abs(given + following) < 0.5 * abs(given)
            if z >= _HUGE or (z >= _LARGE and is_undone):
                returns[t] = r / z
                if is_undone:
                    returns[t + 1] = -r / z


@inner
def before_refit(state: Record, buffer: Floats, window: Floats) -> tuple[int, float]:
    """Put the estimate on the likelihood's scale, and the returns to fit into `window`.

    Returns their number, and the precision of the pull towards past estimates.
    """
    part = state.adaptive
    n = min(part.window + state.ticks - part.refit_tick, len(buffer))
    at_this_spacing = state.ticks - state.spacing.changed_tick
    if at_this_spacing >= _SHORTEST_WINDOW:
        n = min(n, at_this_spacing)
    part.window = n
    copy(buffer[len(buffer) - n :], window, n)
    _drop_wrong_prints(state, window[:n])
    _rescale(state, 1.0 / part.scale)
    return n, table.SHRINKAGE[ADAPTIVE] * state.ticks / (state.ticks + 1000.0)


@inlined
def _moments(work: Workspace, n: int) -> tuple[float, float]:
    """The weighted mean of z ** 2, and the weighted mean of the weights."""
    sums = squares = ratios = splat(0.0)
    for t in range(0, n, WIDTH):
        w = load(work.weight, t)
        z2 = load(work.y, work.lead + t) / load(work.h, work.lead + t)
        sums = sums + w
        squares = fma(w, w, squares)
        ratios = fma(w, simd.minimum(z2, _LARGEST_Z2), ratios)
    return total(ratios) / total(sums), total(squares) / total(sums)


@inner
def after_refit(work: Workspace, state: Record, model: Model, succeeded: bool) -> None:
    """Put the estimate on the variance's scale, and test its window for a change."""
    part = state.adaptive
    n = state.adaptive.window
    passed = state.ticks - part.refit_tick
    part.refit_tick = state.ticks
    if succeeded:
        rate = min(passed / min(0.5 * state.ticks + 50.0, _MEMORY), 1.0)
        part.alpha += rate * (work.theta[1] - part.alpha)
        part.beta += rate * (work.theta[2] - part.beta)
        mean, mean_weight = _moments(work, n)
        part.scale = min(max(mean, 0.1), 1000.0)
        state.filtered[ADAPTIVE] *= part.scale
        # A one-sided window lags a moving parameter. To allow for that, the errors count an
        # observation as only its weight's share of one.
        errors = state.errors[table.ERROR_ROW[ADAPTIVE]]
        for i in range(3):
            errors[i] *= (part.scale if i < 2 else 1.0) / math.sqrt(mean_weight)
    _rescale(state, part.scale)
    if succeeded and changes.is_test_due(state):
        steps = largest_steps(work, n, model)
        if changes.judge(state, steps):
            part.window = steps.omega_age
        elif steps.alpha > _ALPHA_THRESHOLD:
            part.window = min(max(steps.alpha_age, _SHORTEST_WINDOW), n)
