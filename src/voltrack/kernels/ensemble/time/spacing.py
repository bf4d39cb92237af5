"""The usual spacing of the returns, and the moment at which a feed changes it.

The usual spacing is the median of the recent ones. For trades that median drifts with the market's
activity, and means no change. A change is a run of spacings that the feed could not have had:
shorter ones in a regular feed, or longer ones that are all equal.
"""

import numpy as np

from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.ensemble.time.clock import RECENT
from voltrack.kernels.ensemble.time.trading_days import (
    LONGEST_DAY,
    SHORTEST_DAY,
    SHORTEST_NIGHT,
    is_whole_days,
)
from voltrack.kernels.limits import DAY
from voltrack.kernels.numeric.jit import Record, inlined, inner

_RUN = 8  # spacings that make a change
_DAILY_RUN = 2  # the same, between daily and intraday returns

SPACING = np.dtype(
    [
        ("is_regular", "<i8"),  # whether most spacings equal the usual one, as with bars
        ("run_length", "<i8"),  # of the unusual spacings under way
        ("run_time", "<i8"),  # their sum
        ("run_first", "<i8"),
        ("changed_tick", "<i8"),  # the last tick before the last change, or 0
        ("level", "<f8"),  # a return's variance, while it is being estimated after a change; or 0
    ]
)
REBUILD = Rebuild(tick_numbers=("changed_tick",))


@inlined
def is_daily(spacing: int) -> bool:
    """Whether returns at this spacing are a day or more apart."""
    return spacing >= SHORTEST_DAY


@inlined
def is_shorter(elapsed: int, usual: int) -> bool:
    return 3 * elapsed < 2 * usual


@inlined
def is_longer(elapsed: int, usual: int) -> bool:
    return 2 * elapsed > 3 * usual


@inlined
def _is_equal(a: int, b: int) -> bool:
    return 10 * abs(a - b) <= b


@inner
def _median(clock: Record) -> int:
    """The median recent spacing. It is one day for daily returns of which many are missing."""
    count = min(clock.spacings, RECENT)
    best = 0
    has_one_day = False
    for i in range(count):
        below = 0
        for j in range(count):
            below += clock.recent[j] < clock.recent[i]
        if 2 * below < count:
            best = max(best, clock.recent[i])
        has_one_day = has_one_day or SHORTEST_DAY <= clock.recent[i] <= LONGEST_DAY
    return DAY if best > LONGEST_DAY and has_one_day else best


@inlined
def _is_regular(clock: Record, usual: int) -> bool:
    count = min(clock.spacings, RECENT)
    equal = 0
    for i in range(count):
        equal += _is_equal(clock.recent[i], usual)
    return count >= _RUN and 2 * equal >= count


@inlined
def _follow_run(part: Record, usual: int, elapsed: int) -> None:
    """Extend the run with a spacing, or start another run, or end the run."""
    is_running = part.run_length > 0
    if is_shorter(elapsed, usual) and (part.is_regular or is_daily(usual)):
        extends = is_running and part.run_first < usual
    elif is_longer(elapsed, usual):
        extends = is_running and (
            _is_equal(elapsed, part.run_first)
            or (not is_daily(usual) and is_whole_days(elapsed) and is_whole_days(part.run_first))
        )
    else:
        part.run_length = 0
        return
    is_night = elapsed >= SHORTEST_NIGHT and is_longer(elapsed, part.run_first)
    if is_running and is_night and not is_daily(part.run_first) and part.run_length > 1:
        return
    if not extends:
        part.run_length = 0
        part.run_time = 0
        part.run_first = elapsed
    part.run_length += 1
    part.run_time += elapsed


@inner
def _test_run(part: Record, usual: int, elapsed: int) -> int:
    _follow_run(part, usual, elapsed)
    if part.run_length == 0:
        return 0
    spacing = part.run_time // part.run_length
    if is_daily(spacing) and not is_daily(usual):
        return DAY if part.run_length >= _DAILY_RUN else 0
    leaves_daily = is_daily(usual) and 2 * spacing < DAY
    return int(spacing) if part.run_length >= (_DAILY_RUN if leaves_daily else _RUN) else 0


@inlined
def learn(part: Record, clock: Record, elapsed: int) -> int:
    """Learn a positive spacing. Returns the new usual spacing if the feed has changed, or else 0.

    After a change, the caller must call `adopt`.
    """
    clock.recent[clock.spacings % RECENT] = elapsed
    clock.spacings += 1
    is_settled = clock.spacings > _RUN
    if elapsed == clock.usual:
        part.run_length = 0
    elif is_settled:
        changed = _test_run(part, clock.usual, elapsed)
        if changed:
            return changed
    if clock.spacings < RECENT or clock.spacings % RECENT == 0:
        median = _median(clock)
        is_regular = _is_regular(clock, median)
        has_moved = is_longer(median, clock.usual) or is_shorter(median, clock.usual)
        if is_settled and is_daily(median) != is_daily(clock.usual):
            return median
        if is_settled and has_moved and is_regular and part.is_regular:
            return median  # as when a session's last bar is shorter, and so ends each run
        clock.usual = median
        part.is_regular = is_regular
    return 0


@inlined
def adopt(part: Record, clock: Record, usual: int, tick: int) -> None:
    """Forget the old spacings. `tick` is the last that was learned with them."""
    last = clock.recent[(clock.spacings - 1) % RECENT]
    part.is_regular = _is_equal(part.run_first, usual) and _is_equal(last, usual)
    part.run_length = 0
    part.changed_tick = tick
    clock.usual = usual
    clock.spacings = RECENT * (clock.spacings // RECENT + 1)
    for i in range(RECENT):
        clock.recent[i] = usual
