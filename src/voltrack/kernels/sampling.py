"""The sampler, which turns ticks into returns: order checks, prices to log returns, and time bars.

The sampler's bytes are stored with the tracker's, under the same format version.
"""

import math

import numpy as np

from voltrack.kernels.limits import DAY, MAX_RETURN, MIN_TIME, NO_TIME, ROUNDING, SECOND, YEAR
from voltrack.kernels.numeric.jit import Bools, Floats, Ints, Record, Records, inlined, kernel

SAMPLER = np.dtype(
    [
        ("time", "<i8"),  # of the last tick let through
        ("trade", "<i8"),  # its id, or NO_TRADE
        ("spacing", "<f8"),  # a running mean
        # After a jump in time, so many more ticks may still show that it was a clock error.
        ("unconfirmed", "<i8"),
        ("jump_from", "<i8"),
        ("jump_to", "<i8"),
        ("refused", "<i8"),  # the time of the tick before, if it was refused as too far ahead
        ("price", "<f8"),  # the log price that the next return starts from, or NaN
        ("broken", "<i8"),  # ticks were lost since the last one
        ("bar", "<i8"),  # the open bar's number, or NO_TIME
        ("bar_price", "<f8"),  # its last log price, or NaN if it holds returns
        ("bar_sum", "<f8"),
        # Its path: in log prices, or from the close before if it holds returns.
        ("bar_open", "<f8"),
        ("bar_high", "<f8"),
        ("bar_low", "<f8"),
        ("returns", "<i8"),
        ("zeros", "<i8"),
        ("warned", "<i8"),
    ]
)
NO_TRADE = -1
# A tick's own open, high and low: prices, or else returns from the close before. NaN is missing.
RANGE = np.dtype([("open", "f8"), ("high", "f8"), ("low", "f8"), ("is_price", "?")], align=True)

# What became of a tick: it was used or ignored,
RETURN, MOSTLY_ZERO, KEPT, DUPLICATE = range(4)
# or it was rejected.
BAD_VALUE, BAD_PRICE, LATE, FUTURE, UNTIMED, NO_SLOT = range(4, 10)
REASONS = {
    BAD_VALUE: "bad_value",
    BAD_PRICE: "bad_price",
    LATE: "late",
    FUTURE: "future",
    UNTIMED: "no_time",
    NO_SLOT: "too_many_symbols",
}

Range = tuple[float, float, float]

_LONGEST_JUMP = 10 * YEAR
_TICKS_TO_CONFIRM = 10
_ENOUGH_TO_WARN = 100


def new_sampler() -> Records:
    sampler = np.zeros(1, SAMPLER)
    sampler["time"] = sampler["refused"] = sampler["bar"] = NO_TIME
    sampler["trade"] = NO_TRADE
    for name in ("price", "bar_price", "bar_open", "bar_high", "bar_low"):
        sampler[name] = math.nan
    return sampler


@inlined
def _check_order(sampler: Record, time: int) -> int:
    """KEPT, LATE or FUTURE."""
    if sampler.time == NO_TIME:
        # The first tick has nothing to be checked against, so the second may overrule it.
        sampler.time, sampler.unconfirmed, sampler.jump_from, sampler.jump_to = (
            time,
            1,
            MIN_TIME,
            time,
        )
        return KEPT
    elapsed = time - sampler.time
    if elapsed < 0:
        if sampler.jump_from == MIN_TIME:
            limit = sampler.jump_to - 30 * DAY
        else:
            limit = sampler.jump_from + (sampler.jump_to - sampler.jump_from) // 2
        if sampler.unconfirmed == 0 or not sampler.jump_from < time < limit:
            return LATE
        sampler.time, sampler.unconfirmed, sampler.refused = time, 0, NO_TIME
        return KEPT
    if elapsed > _LONGEST_JUMP:
        confirmed = sampler.refused != NO_TIME and 0 < time - sampler.refused <= _LONGEST_JUMP
        if not confirmed:
            sampler.refused = time
            return FUTURE

    ordinary = max(20.0 * sampler.spacing, 60.0 * SECOND)
    sampler.unconfirmed = max(sampler.unconfirmed - 1, 0)
    if elapsed > ordinary and (
        sampler.unconfirmed == 0 or elapsed > sampler.jump_to - sampler.jump_from
    ):
        sampler.unconfirmed, sampler.jump_from, sampler.jump_to = (
            _TICKS_TO_CONFIRM,
            sampler.time,
            time,
        )
    sampler.spacing += 0.1 * (min(elapsed, ordinary) - sampler.spacing)
    sampler.time, sampler.refused = time, NO_TIME
    return KEPT


@inlined
def _check(sampler: Record, time: int, value: float, is_price: bool, trade: int, bar: int) -> int:
    if not (math.isfinite(value) and (is_price or abs(value) <= MAX_RETURN)):
        return BAD_VALUE
    if is_price and value <= 0.0:
        return BAD_PRICE
    if time == NO_TIME:
        return UNTIMED if bar else KEPT
    if NO_TRADE < trade <= sampler.trade and time <= sampler.time:
        return DUPLICATE
    status = _check_order(sampler, time)
    if status == KEPT:
        sampler.trade = trade
    return status


@inlined
def _shifted(given: Record, price: float, for_prices: float, for_returns: float) -> Range:
    """A tick's range in logs. Its close is at `for_prices`, the one before at `for_returns`."""
    if not given.is_price:
        return given.open + for_returns, given.high + for_returns, given.low + for_returns
    return (
        math.log(given.open / price) + for_prices,
        math.log(given.high / price) + for_prices,
        math.log(given.low / price) + for_prices,
    )


@inlined
def _close_bar(sampler: Record, out: Floats) -> float:
    """The open bar's return, or NaN. Its range goes into `out`."""
    if sampler.bar == NO_TIME:
        return math.nan
    holds_returns = math.isnan(sampler.bar_price)
    start = 0.0 if holds_returns else sampler.price
    out[0], out[1] = sampler.bar_open - start, sampler.bar_high - start
    out[2], sampler.price = sampler.bar_low - start, sampler.bar_price
    return float(sampler.bar_sum if holds_returns else sampler.bar_price - start)


@inlined
def _extend_path(sampler: Record, close: float, own: Range, is_first: bool) -> None:
    """Add a tick to the open bar's path: its own range if that is possible, or else its close."""
    opening, high, low = own
    slack = ROUNDING * (high - low)
    if not (low - slack <= close <= high + slack and high - low < math.inf):
        opening = high = low = close
    if is_first:
        sampler.bar_open, sampler.bar_high, sampler.bar_low = opening, high, low
    if high > sampler.bar_high:
        sampler.bar_high = high
    if low < sampler.bar_low:
        sampler.bar_low = low


@kernel
def sample(
    samplers: Records,
    bar: int,
    slots: Ints,
    times: Ints,
    values: Floats,
    is_price: Bools,
    trades: Ints,
    ranges: Records,
    status: Ints,
    returns: Floats,
    return_times: Ints,
    return_ranges: Floats,
) -> None:
    """Set each tick's status. Where it is below KEPT, the tick gave a return.

    `bar` is a length in microseconds, or 0. A bar's return bears the time of its end, and comes
    with the first tick of a later bar. `ranges` may be empty. Unless it is and there are no bars,
    a row of `return_ranges` gets the return's open, high and low, from the close before.
    """
    for t in range(len(slots)):
        if slots[t] < 0:
            status[t] = NO_SLOT
            continue
        sampler: Record = samplers[slots[t]]
        status[t] = _check(sampler, times[t], values[t], is_price[t], trades[t], bar)
        if status[t] != KEPT:
            continue
        price = values[t] if is_price[t] else math.nan
        level = math.log(price)
        if bar:
            returns[t], is_first = math.nan, times[t] // bar != sampler.bar
            if is_first:
                return_times[t] = (sampler.bar + 1) * bar if sampler.bar != NO_TIME else NO_TIME
                returns[t] = _close_bar(sampler, return_ranges[t])
                sampler.bar, sampler.bar_sum = times[t] // bar, 0.0
            before = sampler.bar_price if is_price[t] else sampler.bar_sum
            if sampler.broken:
                sampler.price = math.nan
            sampler.bar_price = level
            if not is_price[t]:
                sampler.bar_sum = min(max(before + values[t], -MAX_RETURN), MAX_RETURN)
            close = level if is_price[t] else sampler.bar_sum
            own = (
                _shifted(ranges[t], price, close, before) if len(ranges) else (close, close, close)
            )
            _extend_path(sampler, close, own, is_first)
        else:
            start = math.nan if sampler.broken else sampler.price
            returns[t] = level - start if is_price[t] else values[t]
            return_times[t], sampler.price = times[t], level
            if len(ranges):
                out = return_ranges[t]
                out[0], out[1], out[2] = _shifted(ranges[t], price, returns[t], 0.0)
        sampler.broken = False
        if math.isnan(returns[t]):
            continue
        status[t] = RETURN
        sampler.returns += 1
        sampler.zeros += returns[t] == 0.0
        mostly_zero = sampler.returns >= _ENOUGH_TO_WARN and 2 * sampler.zeros > sampler.returns
        if mostly_zero and not bar and not sampler.warned:
            status[t], sampler.warned = MOSTLY_ZERO, True
