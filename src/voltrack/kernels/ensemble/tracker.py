"""One tick of the tracker, and a batch of ticks for many trackers."""

import math

import numpy as np

from voltrack.kernels.ensemble import (
    correction,
    daily_risk,
    days,
    mixture,
    rescaling,
    risk,
    shocks,
    spans,
    tail,
)
from voltrack.kernels.ensemble.calendar import actions, news, outlook
from voltrack.kernels.ensemble.calendar.events import bounds_of
from voltrack.kernels.ensemble.members import BUFFER
from voltrack.kernels.ensemble.spans import Span
from voltrack.kernels.ensemble.summary import (
    DETAIL,
    SUMMARY,
    describe_members,
    summarise,
)
from voltrack.kernels.ensemble.time import clock, halts, spacing, trading_hours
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
_LOW_CEILING = 4.0  # on a squared return whose factor is unsure, in units of its forecast
_LARGEST_NEWS = 1e12


def workspace() -> Workspace:
    """This thread's scratch memory for `learn_batch`."""
    return borrow(BUFFER, 10)


@inlined
def _learn_time(state: Record, time: int, span: Span) -> int:
    """Move the clock on. Returns the new usual spacing if the feed has changed it, or else 0."""
    timing = state.clock
    elapsed = clock.advance(timing, time)
    seconds = math.nan if elapsed == NO_TIME else elapsed / SECOND
    state.spacings[(state.ticks - 1) % BUFFER] = seconds
    if time != NO_TIME:
        trading_hours.learn(state.hours, time + timing.summer.shift)
    if elapsed == NO_TIME:
        return 0
    changed = spacing.learn(state.spacing, timing, elapsed) if elapsed > 0 else 0
    missed_days = (span.holiday + span.halt) / span.own if clock.is_day(timing) else 0.0
    clock.count(timing, elapsed, 1.0 + missed_days)
    return changed


@inlined
def _teach_members(state: Record, r: float, size: float, factor: float, ceiling: float) -> None:
    """The members learn r without its factor for time, and with its square cut to `ceiling`."""
    y = square(r)
    mixed = state.base
    position = (state.ticks - 1) % BUFFER
    shrink = ceiling / y if y > ceiling * factor else 1.0 / factor
    state.multipliers[position] = math.sqrt(shrink)
    adjusted = r * state.multipliers[position]
    state.slow = slow_mean(state.slow, square(adjusted), state.ticks, state.zeros)
    state.ewma += max(1.0 - RISKMETRICS, 1.0 / state.ticks) * (y - state.ewma)
    if not state.ready:
        state.base = state.slow
        return
    mixture.reweigh(state, square(adjusted))
    mixture.advance(state, adjusted)
    mixture.mix(state)
    has_pattern = state.clock.use_slots != 0 and clock.is_intraday(state.clock, state.clock.time)
    size /= math.sqrt(factor)
    correction.learn(state.correction, adjusted, size, mixed, state.base, has_pattern)


@inner
def _hold(state: Record, time: int, variance: float) -> None:
    """Count a zero return of a halt in the backtests, and learn nothing from it."""
    risk.score_tick(state, 0.0, variance)
    if risk.tick_is_day(state) and state.daily.calendar.is_over:
        risk.note_published_day(state, state.daily.risk.coming)
        daily_risk.start_day(state.daily.risk)
        daily_risk.score(state.daily.risk, 0.0)
    halts.hold(state, time)


@inner
def _step(state: Record, r: float, size: float, time: int, added: float) -> float:
    """Learn r and the size of its range, with no refit. Returns the forecast made for r.

    `added` is what scheduled news adds to the factor of r.
    """
    span = spans.with_news(spans.until(state, time), added)
    factor = spans.factor_of(span)
    level = risk.level_of(state)
    variance = level * factor
    if r == 0.0 and halts.holds_a_zero(state):
        _hold(state, time, variance)
        return variance

    # 1. Score what was published, while the state is still as it was then.
    is_timed = time != NO_TIME
    is_whole_day = is_timed and spans.is_whole_day(state, time)
    night = days.night_before(state, time) if is_timed else 0
    if state.ready:
        risk.score_tick(state, r, variance)
    if is_timed:
        days.begin(state, time, night, span)

    # 2. Keep the return, and learn its tails and its factors for time.
    position = state.ticks % BUFFER
    state.ticks += 1
    state.returns[position] = r
    halts.count_zeros(state, r)
    y = square(r)
    ceiling = math.inf
    is_shock = False
    if state.ready:
        z = tail.standardise(r, variance)
        tail.replace(state.tail, state.short_tail, state.standardised, position, z)
        ceiling = state.ceiling * max(state.base, state.slow)
        shocks.fade(state.shocks)
        within_day = clock.is_intraday(state.clock, time) or span.gap == spans.EARLY
        a_day = state.daily.risk.variance or state.daily.today.squares  # the first has no forecast
        is_shock = shocks.is_shock(y, ceiling * factor, a_day if within_day else 0.0)
        if span.news and (is_shock or span.news > span.own):
            # The return says little about other days, and it was announced.
            ceiling = _LOW_CEILING * state.base
            is_shock = False
        if is_shock and shocks.record(state.shocks, r, state.ticks, within_day):
            ceiling = state.base
            size = math.nan
        if span.gap == spans.EARLY:  # its factor is a rough guess, which leaves out noise
            ceiling = min(ceiling, _LOW_CEILING * state.base)
        own = min(y, ceiling * factor) * (span.own / factor)
        clock.learn_pattern(state.clock, time, span.gap, own, level, state.slow)
        if span.holiday + span.outage > 0.0:
            spans.learn(state.missed_time, span, y / variance)

    # 3. Move the clock, and add the return to its day.
    new_spacing = _learn_time(state, time, span)
    if is_timed:
        days.add(state, r, night, span, variance, is_shock, is_whole_day)

    # 4. Teach the members.
    if state.spacing.level and span.gap == clock.NO_GAP and not is_shock:
        rescaling.settle(state, y / factor)
    _teach_members(state, r, size, factor, ceiling)
    if is_whole_day:
        days.end_whole_day(state, span.news > 0.0)
    if new_spacing:
        rescaling.change_spacing(state, new_spacing)
    return variance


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
    tail.rescan(state.tail, state.short_tail, state.standardised, n)
    state.ready = True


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
    """What news adds to the next return if it comes at `time`, as a multiple of the level."""
    level = risk.level_of(state)
    if time == NO_TIME or not (len(events) and news.has_clock(state) and level > 0.0):
        return 0.0
    added = news.variance(state, events, state.clock.time, time)
    return min(max(added / level, MIN_VARIANCE), _LARGEST_NEWS) if added else 0.0


@kernel_with_gil
def predict_with_events(states: Records, events: Records, time: int) -> float:
    """`predict` for a tracker that has a schedule."""
    state: Record = states[0]
    span = spans.with_news(spans.until(state, time), _news_until(state, events, time))
    return risk.level_of(state) * spans.factor_of(span)


@inner
def _learn_news(state: Record, events: Records, r: float, time: int, added: float) -> None:
    if state.ready and not (r == 0.0 and halts.holds_a_zero(state)):
        level = risk.level_of(state)
        usual = level * spans.factor_of(spans.until(state, time))
        news.learn(state, events, time, square(r), usual, level * added)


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
    _step(state, r, correction.range_size(r, opening, high, low), _microseconds(time, seconds), 0.0)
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
        added = 0.0
        if len(events) and times[t] != NO_TIME and state.clock.time != NO_TIME:
            log_price = log_prices[t] if len(log_prices) else math.nan
            change = actions.adjustment(state, events, returns[t], times[t], log_price)
            if change:
                returns[t] += change
                for i in range(3 if len(ranges) else 0):
                    ranges[t, i] += change
            added = _news_until(state, events, times[t])
            if added:
                _learn_news(state, events, returns[t], times[t], added)
        size = math.nan
        if len(ranges):
            size = correction.range_size(returns[t], ranges[t, 0], ranges[t, 1], ranges[t, 2])
        was_halted = state.halts.is_halted
        out[t] = _step(state, returns[t], size, times[t], added)
        if state.shocks.last_tick == state.ticks:
            flags[t] |= SHOCK
        if state.halts.is_halted and not was_halted:
            flags[t] |= HALT
        if state.ticks >= state.next_refit and state.slow > 0.0:
            if not state.ready:
                _end_warm_up(state)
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
