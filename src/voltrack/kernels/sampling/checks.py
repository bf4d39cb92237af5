"""The checks of a tick as it arrives: its value, its channel and its time."""

import math

from voltrack.kernels.limits import DAY, HOUR, MAX_RETURN, MIN_TIME, NO_TIME, SECOND, YEAR
from voltrack.kernels.numeric.jit import Record, inlined
from voltrack.kernels.sampling import codes
from voltrack.kernels.sampling.state import NO_CHANNEL, NO_TRADE

WENT_BACK = -1  # the tick is kept, and it shows that the last jump in time was a clock error
_LONGEST_JUMP = 10 * YEAR
_TICKS_TO_CONFIRM = 10  # after this many ticks, a jump in time can no longer be undone
_LONGEST_SILENCE = HOUR  # of the learned channel, before a coarser channel replaces it


@inlined
def check_value(value: float, is_price: bool) -> int:
    if not (math.isfinite(value) and (is_price or abs(value) <= MAX_RETURN)):
        return codes.BAD_VALUE
    return codes.BAD_PRICE if is_price and value <= 0.0 else codes.KEPT


@inlined
def check_channel(sampler: Record, period: int, time: int) -> int:
    """Keep only the finest channel, because candles and quotes repeat what the trades showed."""
    if sampler.period != NO_CHANNEL and period > sampler.period:
        if sampler.unheard_since == NO_TIME:
            sampler.unheard_since = time
        if time == NO_TIME or time - sampler.unheard_since <= max(_LONGEST_SILENCE, sampler.period):
            return codes.OTHER_CHANNEL
    sampler.period = period
    sampler.unheard_since = NO_TIME
    return codes.KEPT


@inlined
def _earliest(sampler: Record, bar: int, grace: int) -> int:
    """The earliest time that is not late."""
    earliest = sampler.time - grace
    if bar:
        earliest -= earliest % bar
        if sampler.bar != NO_TIME:
            earliest = max(earliest, sampler.bar * bar)
    return int(max(earliest, sampler.floor))


@inlined
def _undoes_jump(sampler: Record, time: int) -> bool:
    """Whether `time` is so far back that the last, unconfirmed jump must be a clock error."""
    if sampler.jump_from == MIN_TIME:
        limit = sampler.jump_to - 30 * DAY
    else:
        limit = sampler.jump_from + (sampler.jump_to - sampler.jump_from) // 2
    return bool(sampler.unconfirmed != 0 and sampler.jump_from < time < limit)


@inlined
def _advance(sampler: Record, time: int) -> int:
    """Move the sampler's time forward, and remember a jump so that later ticks can undo it.

    A jump of more than `_LONGEST_JUMP` is refused, unless the previous tick made the same jump.
    """
    elapsed = time - sampler.time
    if elapsed > _LONGEST_JUMP:
        confirmed = sampler.refused != NO_TIME and 0 < time - sampler.refused <= _LONGEST_JUMP
        if not confirmed:
            sampler.refused = time
            return codes.FUTURE
    ordinary = max(20.0 * sampler.spacing, 60.0 * SECOND)
    sampler.unconfirmed = max(sampler.unconfirmed - 1, 0)
    is_largest_jump = sampler.unconfirmed == 0 or elapsed > sampler.jump_to - sampler.jump_from
    if elapsed > ordinary and is_largest_jump:
        sampler.unconfirmed = _TICKS_TO_CONFIRM
        sampler.jump_from = sampler.time
        sampler.jump_to = time
    sampler.spacing += 0.1 * (min(elapsed, ordinary) - sampler.spacing)
    sampler.time = time
    sampler.refused = NO_TIME
    return codes.KEPT


@inlined
def check_time(sampler: Record, time: int, trade: int, bar: int, grace: int) -> int:
    """Check a tick's time, and update the sampler's time. Returns a status code or WENT_BACK."""
    if time == NO_TIME:
        return codes.UNTIMED if bar else codes.KEPT
    if sampler.time == NO_TIME:
        # The first tick has nothing to be checked against, so the second may overrule it.
        sampler.time = time
        sampler.unconfirmed = 1
        sampler.jump_from = MIN_TIME
        sampler.jump_to = time
        return codes.KEPT
    if time >= _earliest(sampler, bar, grace):
        return _advance(sampler, time) if time >= sampler.time else codes.KEPT
    if NO_TRADE < trade <= sampler.trade:
        return codes.DUPLICATE
    if not _undoes_jump(sampler, time):
        return codes.LATE
    sampler.time = time
    sampler.unconfirmed = 0
    sampler.refused = NO_TIME
    return WENT_BACK
