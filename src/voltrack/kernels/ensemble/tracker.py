"""The kernels that predict and learn: one tick for one tracker, or a batch for many trackers."""

import math

import numpy as np

from voltrack.kernels.ensemble import (
    correction,
    mixture,
    risk,
    spans,
    step,
)
from voltrack.kernels.ensemble.calendar import actions, news, outlook
from voltrack.kernels.ensemble.calendar.events import bounds_of
from voltrack.kernels.ensemble.members import BUFFER
from voltrack.kernels.ensemble.summary import (
    DETAIL,
    SUMMARY,
    describe_members,
    summarise,
)
from voltrack.kernels.ensemble.time import halts
from voltrack.kernels.fitting.refit import next_due
from voltrack.kernels.fitting.workspace import Workspace, borrow
from voltrack.kernels.limits import (
    MIN_VARIANCE,
    NO_TIME,
    SECOND,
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
NO_PRICES = np.zeros(0)
NO_RANGES = np.zeros((0, 3))
# The flags that a tick can raise, as bits. `kernels.sampling` has the others.
SHOCK = 1
CHANGE = 2
HALT = 4  # at the start of a halt
WENT_BACK = 32  # the return is older than the one before
# These two are raised only at the end of warm-up.
NO_FALLS = 8  # the returns look like prices
SCALED_TIMES = 16  # the times look like the output of a scaler

MANY_RISES = 20  # real returns have so many rises and no fall once in a million
_SCALED_TIME = 10 * SECOND  # from 1970
_LARGEST_NEWS = 1e12


def workspace() -> Workspace:
    """This thread's scratch memory for `learn_batch`."""
    return borrow(BUFFER, 10)


@inner
def _doubts(state: Record) -> int:
    """The flags for first returns that are probably not what the caller meant."""
    rises = falls = 0
    for t in range(min(state.ticks, BUFFER)):
        rises += state.returns[t] > 0.0
        falls += state.returns[t] < 0.0
    flags = NO_FALLS if falls == 0 and rises >= MANY_RISES else 0
    time = state.clock.time
    if time != NO_TIME and abs(time) < _SCALED_TIME:
        flags |= SCALED_TIMES
    return flags


@inlined
def _microseconds(time: int, seconds: float) -> int:
    """The time, from whichever is given. A conversion here costs far less than one in Python."""
    return time if math.isnan(seconds) else int(np.rint(seconds * SECOND))


@kernel_with_gil
def predict(states: Records, time: int, seconds: float) -> float:
    """The forecast for a return at `seconds` since 1970 or, if that is NaN, at `time`."""
    state: Record = states[0]
    span = spans.until(state, _microseconds(time, seconds))
    return risk.level_of(state) * spans.factor_of(span)


@inlined
def _news_until(state: Record, events: Records, time: int) -> float:
    """The variance that news adds to the next return, if that return comes at `time`."""
    if time == NO_TIME or not (len(events) and news.has_clock(state) and state.base > 0.0):
        return 0.0
    return news.variance(state, events, state.clock.time, time)


@kernel_with_gil
def predict_with_events(states: Records, events: Records, time: int) -> float:
    """`predict` for a tracker that has a schedule."""
    state: Record = states[0]
    usual = risk.level_of(state) * spans.factor_of(spans.until(state, time))
    return usual + _news_until(state, events, time)


@inner
def _learn_news(state: Record, events: Records, r: float, time: int, added: float) -> float:
    """Learn the sizes of the news in r. Returns the variance `added` as a factor."""
    level = news.steady_level(state)
    if state.ready and not (r == 0.0 and halts.holds_a_zero(state)):
        usual = level * spans.factor_of(spans.until(state, time))
        news.learn(state, events, time, square(r), usual, added)
    return min(max(added / level, MIN_VARIANCE), _LARGEST_NEWS)


@kernel_with_gil
def learn_one(
    states: Records, r: float, time: int, seconds: float, opening: float, high: float, low: float
) -> float:
    """Learn r and return the next forecast, in a tracker that has no schedule.

    If the tick needs a refit or starts a halt, do nothing and return DUE.
    Then `learn_batch` must learn it.
    """
    state: Record = states[0]
    if state.ticks + 1 >= state.next_refit:
        return DUE
    if r == 0.0 and halts.begins(state):
        return DUE
    step.learn(
        state,
        r,
        correction.range_size(r, opening, high, low),
        _microseconds(time, seconds),
        0.0,
        0.0,
    )
    return risk.next_variance(state)


@kernel
def learn_batch(
    work: Workspace,
    states: Records,
    indexes: Ints,
    returns: Floats,
    times: Ints,
    ranges: Floats,
    log_prices: Floats,
    schedules: Records,
    bounds: Ints,
    out: Floats,
    flags: Ints,
    summaries: Records,
    details: Records,
    rows: Ints,
) -> float:
    """Learn returns[t] in states[indexes[t]], for each t in `rows` in that order.

    Threads share a batch by taking different rows. ranges[t] holds the open, high and low, each
    measured from the close before. log_prices[t] is the price after the return, or NaN. A tracker's
    events lie in `schedules`, between the two positions in its row of `bounds`. `ranges`,
    `log_prices`, `bounds`, `summaries` and `details` may be empty.

    returns[t] and ranges[t] are adjusted in place for a split or a dividend.

    out[t] gets the forecast that was made before tick t, and flags[t] gets the flags that the tick
    raised. summaries[t] and details[t] get the tracker's figures after the tick. Returns the next
    forecast of the tracker that learned last.
    """
    for t in rows:
        state: Record = states[indexes[t]]
        low, high = bounds_of(schedules, bounds, indexes[t])
        events = schedules[low:high]
        if state.clock.time > times[t] != NO_TIME:
            flags[t] |= WENT_BACK
        added = as_factor = 0.0
        if len(events) and times[t] != NO_TIME and state.clock.time != NO_TIME:
            log_price = log_prices[t] if len(log_prices) else math.nan
            change = actions.adjustment(state, events, returns[t], times[t], log_price)
            if change:
                returns[t] += change
                for i in range(3 if len(ranges) else 0):
                    ranges[t, i] += change
            added = _news_until(state, events, times[t])
            if added:
                as_factor = _learn_news(state, events, returns[t], times[t], added)
        size = math.nan
        if len(ranges):
            size = correction.range_size(returns[t], ranges[t, 0], ranges[t, 1], ranges[t, 2])
        was_halted = state.halts.is_halted
        out[t] = step.learn(state, returns[t], size, times[t], added, as_factor)
        if state.shocks.last_tick == state.ticks:
            flags[t] |= SHOCK
        if state.halts.is_halted and not was_halted:
            flags[t] |= HALT
        if state.ticks >= state.next_refit and state.slow > 0.0:
            if not state.ready:
                step.end_warm_up(state)
                flags[t] |= _doubts(state)
            state.next_refit = next_due(state.ticks, state.refit_every)
            mixture.refit_all(work, state)
            if state.changes.alarm_tick == state.ticks:
                flags[t] |= CHANGE
        if len(events):
            outlook.look_ahead(state, events)
        if len(summaries):
            summarise(state, events, summaries[t])
        if len(details):
            describe_members(state, details[t])
    if len(rows) == 0:
        return 0.0
    state = states[indexes[rows[-1]]]
    return risk.next_variance(state)
