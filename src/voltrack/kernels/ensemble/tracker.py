"""One tick of the tracker, and a batch of ticks for many trackers."""

import math

import numpy as np

from voltrack.kernels.ensemble import clock, mixture, tail
from voltrack.kernels.ensemble.members import BUFFER
from voltrack.kernels.ensemble.summary import SUMMARY, summarise
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.fitting.refit import next_due
from voltrack.kernels.fitting.workspace import Workspace, borrow
from voltrack.kernels.limits import MIN_VARIANCE, WARM_UP, slow_mean, square
from voltrack.kernels.numeric.jit import (
    Floats,
    Ints,
    Record,
    Records,
    inlined,
    inner,
    kernel,
    kernel_with_gil,
)

DUE = -1.0
NO_SUMMARIES = np.zeros(0, SUMMARY)
_RISKMETRICS = 0.94
_MAX_Z = 10.0  # so that one wrong print cannot rule the expected shortfall for a whole buffer


def workspace() -> Workspace:
    """This thread's scratch memory for `learn_batch`."""
    return borrow(BUFFER, 10)


@inlined
def _standardise(r: float, variance: float) -> float:
    return min(max(r / math.sqrt(variance), -_MAX_Z), _MAX_Z)


@inlined
def _score(state: Record, r: float, variance: float) -> None:
    y, z = square(r), r / math.sqrt(variance)
    ewma = max(state.ewma, MIN_VARIANCE)
    state.scored += 1
    state.loss += math.log(variance) + min(y / variance, 1e100)
    state.ewma_loss += math.log(ewma) + min(y / ewma, 1e100)
    for i in range(len(LEVELS)):
        if -z > tail.loss_quantile(state.tail.lowest, state.tail.count, LEVELS[i]):
            state.breaches[i] += 1


@inner
def _step(state: Record, r: float, time: int) -> float:
    """Learn r, short of any refit. Returns the forecast that was made for it."""
    position, y = state.ticks % BUFFER, square(r)
    state.ticks += 1
    state.zeros = state.zeros + 1 if r == 0.0 else 0
    state.returns[position] = r
    factor = clock.factor_at(state.clock, time)
    variance = state.base * factor

    ceiling = math.inf
    if state.ready:
        _score(state, r, variance)
        tail.replace(state.tail, state.standardised, position, _standardise(r, variance))
        ceiling = state.ceiling * max(state.base, state.slow)
        seen = min(y, ceiling * factor)
        clock.learn_pattern(state.clock, time, seen / state.base, seen / state.slow)
    state.spacings[position] = clock.advance(state.clock, time)

    shrink = ceiling / y if y > ceiling * factor else 1.0 / factor
    state.multipliers[position] = math.sqrt(shrink)
    adjusted = r * state.multipliers[position]
    state.slow = slow_mean(state.slow, square(adjusted), state.ticks, state.zeros)
    state.ewma += max(1.0 - _RISKMETRICS, 1.0 / state.ticks) * (y - state.ewma)
    if state.ready:
        mixture.reweigh(state, square(adjusted))
        mixture.advance(state, adjusted)
        mixture.mix(state)
    else:
        state.base = state.slow
    return float(variance)


@inner
def _end_warm_up(state: Record) -> None:
    """Run the members over the first returns, which no forecast could clip as they came."""
    n, returns, multipliers = min(state.ticks, BUFFER), state.returns, state.multipliers
    worst, largest, rest, moves = 0, 0.0, 0.0, 0
    for t in range(n):
        y = square(returns[t] * multipliers[t])
        rest, moves = rest + min(y, largest), moves + (y > 0.0)
        if y > largest:
            worst, largest = t, y
    if moves >= WARM_UP // 5 and largest > state.ceiling * rest / moves:
        multipliers[worst] *= math.sqrt(state.ceiling * rest / moves / largest)
        state.slow = max((rest + state.ceiling * rest / moves) / n, MIN_VARIANCE)

    mixture.start(state)
    for age in range(n, 0, -1):
        t = (state.ticks - age) % BUFFER
        mixture.advance(state, returns[t] * multipliers[t])
        state.standardised[t] = _standardise(returns[t] * multipliers[t], state.slow)
    tail.rescan(state.tail, state.standardised, n)
    state.ready = True


@kernel_with_gil
def predict(states: Records, time: int) -> float:
    """The forecast for a return at `time`."""
    state: Record = states[0]
    return float(state.base * clock.factor_at(state.clock, time))


@kernel_with_gil
def learn_one(states: Records, r: float, time: int) -> float:
    """Learn r and return the next forecast; or do nothing and return DUE, if a refit is."""
    state: Record = states[0]
    if state.ticks + 1 >= state.next_refit:
        return DUE
    _step(state, r, time)
    return float(state.base * clock.factor_ahead(state.clock, 1))


@kernel
def learn_batch(
    work: Workspace,
    states: Records,
    slots: Ints,
    returns: Floats,
    times: Ints,
    out: Floats,
    summaries: Records,
    part: int,
    parts: int,
) -> float:
    """Learn returns[t] in states[slots[t]], with the forecast that was made into out[t].

    Only slots that leave the remainder `part` by `parts` are served, so that threads can share
    a batch. Unless `summaries` is empty, row t gets the tracker's figures after tick t. Returns
    the next forecast of the last slot served.
    """
    following = 0.0
    for t in range(len(slots)):
        if parts > 1 and slots[t] % parts != part:
            continue
        state: Record = states[slots[t]]
        out[t] = _step(state, returns[t], times[t])
        if state.ticks >= state.next_refit and state.slow > 0.0:
            if not state.ready:
                _end_warm_up(state)
            state.next_refit = next_due(state.ticks, state.refit_every)
            mixture.refit_all(work, state)
        following = state.base * clock.factor_ahead(state.clock, 1)
        if len(summaries):
            summarise(state, summaries[t])
    return following
