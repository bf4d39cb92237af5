"""One tick of the tracker, and a batch of ticks for many trackers."""

import math

import numpy as np

from voltrack.kernels.ensemble import clock, correction, daily, mixture, shocks, tail, trading_hours
from voltrack.kernels.ensemble.members import BUFFER
from voltrack.kernels.ensemble.summary import (
    DETAIL,
    SUMMARY,
    adjustment,
    describe_members,
    summarise,
)
from voltrack.kernels.ensemble.tail import LEVELS
from voltrack.kernels.ensemble.trading_days import SHORTEST_DAY
from voltrack.kernels.fitting.refit import next_due
from voltrack.kernels.fitting.workspace import Workspace, borrow
from voltrack.kernels.limits import (
    MIN_VARIANCE,
    NO_TIME,
    RISKMETRICS,
    SECOND,
    WARM_UP,
    slow_mean,
    square,
)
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
NO_DETAILS = np.zeros(0, DETAIL)
NO_RANGES = np.zeros((0, 3))
# The flags that a tick can raise, as bits. `kernels.sampling` has the others.
SHOCK = 1
CHANGE = 2


def workspace() -> Workspace:
    """This thread's scratch memory for `learn_batch`."""
    return borrow(BUFFER, 10)


@inlined
def _score(state: Record, r: float, variance: float) -> None:
    y = square(r)
    z = r / math.sqrt(variance)
    ewma = max(state.ewma, MIN_VARIANCE)
    state.scored += 1
    state.loss += math.log(variance) + min(y / variance, 1e100)
    state.ewma_loss += math.log(ewma) + min(y / ewma, 1e100)
    for i in range(len(LEVELS)):
        if -z > tail.loss_quantile(state.tail.lowest, state.tail.count, LEVELS[i]):
            state.breaches[i] += 1


@inlined
def _learn_time(state: Record, r: float, time: int, is_shock: bool) -> float:
    """Add r to its day, and move the clock on. Returns the seconds that passed."""
    timing = state.clock
    after_night = time != NO_TIME and timing.time != NO_TIME and clock.is_night(timing, time)
    spacing = clock.advance(timing, time)
    if time != NO_TIME:
        trading_hours.learn(state.hours, time + timing.summer.shift)
    if time != NO_TIME and timing.usual < SHORTEST_DAY:
        is_long = timing.usual >= daily.INTERVAL
        daily.learn(state.daily, r, time, timing.summer.shift, after_night, is_long, is_shock)
    return spacing


@inner
def _step(state: Record, r: float, size: float, time: int) -> float:
    """Learn r and the size of its range, with no refit. Returns the forecast made for r."""
    position = state.ticks % BUFFER
    y = square(r)
    state.ticks += 1
    state.zeros = state.zeros + 1 if r == 0.0 else 0
    state.returns[position] = r
    factor = clock.factor_at(state.clock, time)
    is_intraday = clock.is_intraday(state.clock, time)
    mixed = state.base
    corrected = state.base * adjustment(state)
    variance = corrected * factor

    ceiling = math.inf
    is_shock = False
    if state.ready:
        _score(state, r, variance)
        tail.replace(state.tail, state.standardised, position, tail.standardise(r, variance))
        ceiling = state.ceiling * max(mixed, state.slow)
        shocks.fade(state.shocks)
        day = state.daily.risk.variance or state.daily.today.squares  # the first has no forecast
        is_shock = shocks.is_shock(y, ceiling * factor, is_intraday * day)
        if is_shock and shocks.record(state.shocks, r, state.ticks, is_intraday):
            ceiling = mixed
            size = math.nan
        clock.learn_pattern(state.clock, time, min(y, ceiling * factor), corrected, state.slow)
    state.spacings[position] = _learn_time(state, r, time, is_shock)

    shrink = ceiling / y if y > ceiling * factor else 1.0 / factor
    state.multipliers[position] = math.sqrt(shrink)
    adjusted = r * state.multipliers[position]
    state.slow = slow_mean(state.slow, square(adjusted), state.ticks, state.zeros)
    state.ewma += max(1.0 - RISKMETRICS, 1.0 / state.ticks) * (y - state.ewma)
    if state.ready:
        mixture.reweigh(state, square(adjusted))
        mixture.advance(state, adjusted)
        mixture.mix(state)
        always = is_intraday and state.clock.use_slots != 0
        size = size / math.sqrt(factor)
        correction.learn(state.correction, adjusted, size, mixed, state.base, always)
    else:
        state.base = state.slow
    return float(variance)


@inner
def _end_warm_up(state: Record) -> None:
    """Run the members over the first returns, which no forecast could clip as they came."""
    n = min(state.ticks, BUFFER)
    returns = state.returns
    multipliers = state.multipliers
    worst = 0
    largest = 0.0
    rest = 0.0
    moves = 0
    for t in range(n):
        y = square(returns[t] * multipliers[t])
        rest = rest + min(y, largest)
        moves = moves + (y > 0.0)
        if y > largest:
            worst = t
            largest = y
    if moves >= WARM_UP // 5 and largest > state.ceiling * rest / moves:
        multipliers[worst] *= math.sqrt(state.ceiling * rest / moves / largest)
        state.slow = max((rest + state.ceiling * rest / moves) / n, MIN_VARIANCE)

    mixture.start(state)
    for age in range(n, 0, -1):
        t = (state.ticks - age) % BUFFER
        mixture.advance(state, returns[t] * multipliers[t])
        state.standardised[t] = tail.standardise(returns[t] * multipliers[t], state.slow)
    tail.rescan(state.tail, state.standardised, n)
    state.ready = True


@inlined
def _microseconds(time: int, seconds: float) -> int:
    """The time, from whichever is given. A conversion here costs far less than one in Python."""
    return time if math.isnan(seconds) else int(np.rint(seconds * SECOND))


@kernel_with_gil
def predict(states: Records, time: int, seconds: float) -> float:
    """The forecast for a return at `seconds` since 1970 or, if that is NaN, at `time`."""
    state: Record = states[0]
    factor = clock.factor_at(state.clock, _microseconds(time, seconds))
    return float(state.base * adjustment(state) * factor)


@kernel_with_gil
def learn_one(
    states: Records, r: float, time: int, seconds: float, opening: float, high: float, low: float
) -> float:
    """Learn r and return the next forecast. If a refit is due, do nothing and return DUE."""
    state: Record = states[0]
    if state.ticks + 1 >= state.next_refit:
        return DUE
    _step(state, r, correction.range_size(r, opening, high, low), _microseconds(time, seconds))
    return float(state.base * adjustment(state) * clock.factor_ahead(state.clock, 1))


@kernel
def learn_batch(
    work: Workspace,
    states: Records,
    indexes: Ints,
    returns: Floats,
    times: Ints,
    ranges: Floats,
    out: Floats,
    flags: Ints,
    summaries: Records,
    details: Records,
    rows: Ints,
) -> float:
    """Learn returns[t] in states[indexes[t]], for each t in `rows` in that order.

    Threads share a batch by taking different rows. ranges[t] holds the open, high and low, each
    measured from the close before. `ranges`, `summaries` and `details` may be empty.

    out[t] gets the forecast that was made before tick t, and flags[t] gets the flags that the tick
    raised. summaries[t] and details[t] get the tracker's figures after the tick. Returns the next
    forecast of the tracker that learned last.
    """
    for t in rows:
        state: Record = states[indexes[t]]
        size = math.nan
        if len(ranges):
            size = correction.range_size(returns[t], ranges[t, 0], ranges[t, 1], ranges[t, 2])
        out[t] = _step(state, returns[t], size, times[t])
        if state.shocks.last_tick == state.ticks:
            flags[t] |= SHOCK
        if state.ticks >= state.next_refit and state.slow > 0.0:
            if not state.ready:
                _end_warm_up(state)
            state.next_refit = next_due(state.ticks, state.refit_every)
            mixture.refit_all(work, state)
            if state.changes.alarm_tick == state.ticks:
                flags[t] |= CHANGE
        if len(summaries):
            summarise(state, summaries[t])
        if len(details):
            describe_members(state, details[t])
    if len(rows) == 0:
        return 0.0
    state = states[indexes[rows[-1]]]
    return float(state.base * adjustment(state) * clock.factor_ahead(state.clock, 1))
