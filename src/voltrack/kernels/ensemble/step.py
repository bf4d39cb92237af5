"""One return's way through the parts of a tracker, and the end of the tracker's warm-up."""

import math

from voltrack.kernels import history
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
from voltrack.kernels.ensemble.members import BUFFER
from voltrack.kernels.ensemble.spans import Span
from voltrack.kernels.ensemble.time import clock, halts, spacing, trading_hours
from voltrack.kernels.limits import (
    HOUR,
    MIN_VARIANCE,
    NO_TIME,
    RISKMETRICS,
    SECOND,
    WARM_UP,
    slow_mean,
    square,
)
from voltrack.kernels.numeric.jit import (
    Record,
    inlined,
    inner,
)

_LOW_CEILING = 4.0  # on a squared return whose factor is unsure, in units of its forecast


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
def _start_date(state: Record, r: float, time: int) -> None:
    variance = risk.rough_daily_variance(state) + state.scheduled.to_day
    if not state.ready:  # the first forecasts can be far too low
        variance = max(variance, square(r))
    history.start_date(state.history, time, math.sqrt(variance))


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
def learn(state: Record, r: float, size: float, time: int, added: float, as_factor: float) -> float:
    """Learn r and the size of its range, with no refit. Returns the forecast made for r.

    Scheduled news has `added` to that forecast, and adds `as_factor` to the factor that is taken
    out of r.
    """
    span = spans.until(state, time)
    level = risk.level_of(state)
    variance = level * spans.factor_of(span) + added
    span = spans.with_news(span, as_factor)
    factor = spans.factor_of(span)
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
        if history.needs_scale(state.history, time):
            _start_date(state, r, time)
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
        if span.news < span.own:
            clock.learn_pattern(state.clock, time, span.gap, own, level, state.slow)
        if span.holiday + span.outage > 0.0:
            spans.learn(state.missed_time, span, y / variance)

    # 3. Move the clock, and add the return to its day and to the history.
    new_spacing = _learn_time(state, time, span)
    if is_timed:
        days.add(state, r, night, span, variance, is_shock, is_whole_day)
        history.add(state.history, r, time, not is_whole_day and state.clock.usual <= HOUR)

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
def end_warm_up(state: Record) -> None:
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
