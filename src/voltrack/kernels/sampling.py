"""From ticks to returns: order checks, prices to log returns, and time bars.

The gate's bytes are stored with the tracker's, under the same format version.
"""

import math

import numpy as np
from numpy.typing import NDArray

from voltrack.kernels.limits import DAY, MAX_RETURN, MIN_TIME, NO_TIME, SECOND, YEAR
from voltrack.kernels.numeric.jit import Floats, Ints, Record, Records, inlined, kernel

GATE = np.dtype(
    [
        ("time", "<i8"),  # of the last tick let through
        ("trade", "<i8"),  # its id, or NO_TRADE
        ("spacing", "<f8"),  # a running mean
        # A jump in time is on trial for a few ticks, in case the clock that made it was wrong.
        ("trial", "<i8"),
        ("jump_from", "<i8"),
        ("jump_to", "<i8"),
        ("refused", "<i8"),  # the time of the tick before, if it was refused as too far ahead
        ("price", "<f8"),  # the log price that the next return starts from, or NaN
        ("broken", "<i8"),  # ticks were lost since the last one
        ("bar", "<i8"),  # the open bar's number, or NO_TIME
        ("bar_price", "<f8"),  # its last log price, or NaN if it holds returns
        ("bar_sum", "<f8"),
        ("returns", "<i8"),
        ("zeros", "<i8"),
        ("warned", "<i8"),
    ]
)
NO_TRADE = -1

# What became of a tick. From BAD_VALUE on it was rejected.
RETURN, MOSTLY_ZERO, KEPT, DUPLICATE, BAD_VALUE, BAD_PRICE, LATE, FUTURE, UNTIMED = range(9)
REASONS = {
    BAD_VALUE: "bad_value",
    BAD_PRICE: "bad_price",
    LATE: "late",
    FUTURE: "future",
    UNTIMED: "no_time",
}

_LONGEST_JUMP = 10 * YEAR
_TRIAL = 10
_ENOUGH_TO_WARN = 100


def new_gate() -> Records:
    gate = np.zeros(1, GATE)
    gate["time"] = gate["refused"] = gate["bar"] = NO_TIME
    gate["trade"] = NO_TRADE
    gate["price"] = gate["bar_price"] = math.nan
    return gate


@inlined
def _check_order(gate: Record, time: int) -> int:
    """KEPT, LATE or FUTURE."""
    if gate.time == NO_TIME:
        # The first tick has nothing to be checked against, so the second may overrule it.
        gate.time, gate.trial, gate.jump_from, gate.jump_to = time, 1, MIN_TIME, time
        return KEPT
    elapsed = time - gate.time
    if elapsed < 0:
        if gate.jump_from == MIN_TIME:
            limit = gate.jump_to - 30 * DAY
        else:
            limit = gate.jump_from + (gate.jump_to - gate.jump_from) // 2
        if gate.trial == 0 or not gate.jump_from < time < limit:
            return LATE
        gate.time, gate.trial, gate.refused = time, 0, NO_TIME
        return KEPT
    if elapsed > _LONGEST_JUMP:
        confirmed = gate.refused != NO_TIME and 0 < time - gate.refused <= _LONGEST_JUMP
        if not confirmed:
            gate.refused = time
            return FUTURE

    ordinary = max(20.0 * gate.spacing, 60.0 * SECOND)
    gate.trial = max(gate.trial - 1, 0)
    if elapsed > ordinary and (gate.trial == 0 or elapsed > gate.jump_to - gate.jump_from):
        gate.trial, gate.jump_from, gate.jump_to = _TRIAL, gate.time, time
    gate.spacing += 0.1 * (min(elapsed, ordinary) - gate.spacing)
    gate.time, gate.refused = time, NO_TIME
    return KEPT


@inlined
def _check(gate: Record, time: int, value: float, is_price: bool, trade: int, bar: int) -> int:
    if not (math.isfinite(value) and (is_price or abs(value) <= MAX_RETURN)):
        return BAD_VALUE
    if is_price and value <= 0.0:
        return BAD_PRICE
    if time == NO_TIME:
        return UNTIMED if bar else KEPT
    if NO_TRADE < trade <= gate.trade and time <= gate.time:
        return DUPLICATE
    status = _check_order(gate, time)
    if status == KEPT:
        gate.trade = trade
    return status


@inlined
def _into_bar(gate: Record, number: int, level: float, value: float) -> float:
    """Add a tick to its bar. Returns the return of the bar that this closes, or NaN."""
    closed = math.nan
    if number != gate.bar:
        if gate.bar != NO_TIME:
            closed = gate.bar_sum if math.isnan(gate.bar_price) else gate.bar_price - gate.price
            gate.price = gate.bar_price
        gate.bar, gate.bar_sum = number, 0.0
    if gate.broken:
        gate.price = math.nan
    gate.bar_price = level
    if math.isnan(level):
        gate.bar_sum = min(max(gate.bar_sum + value, -MAX_RETURN), MAX_RETURN)
    return closed


@kernel
def admit(
    gates: Records,
    bar: int,
    slots: Ints,
    times: Ints,
    values: Floats,
    is_price: NDArray[np.bool_],
    trades: Ints,
    status: Ints,
    returns: Floats,
    return_times: Ints,
) -> None:
    """Set each tick's status. Where it is below KEPT, the tick gave a return.

    `bar` is a length in microseconds, or 0. A bar's return bears the time of its end, and comes
    with the first tick of a later bar.
    """
    for t in range(len(slots)):
        gate: Record = gates[slots[t]]
        status[t] = _check(gate, times[t], values[t], is_price[t], trades[t], bar)
        if status[t] != KEPT:
            continue
        level = math.log(values[t]) if is_price[t] else math.nan
        if bar:
            return_times[t] = (gate.bar + 1) * bar if gate.bar != NO_TIME else NO_TIME
            returns[t] = _into_bar(gate, times[t] // bar, level, values[t])
        else:
            start = math.nan if gate.broken else gate.price
            returns[t] = level - start if is_price[t] else values[t]
            return_times[t], gate.price = times[t], level
        gate.broken = False
        if math.isnan(returns[t]):
            continue
        status[t] = RETURN
        gate.returns += 1
        gate.zeros += returns[t] == 0.0
        mostly_zero = gate.returns >= _ENOUGH_TO_WARN and 2 * gate.zeros > gate.returns
        if mostly_zero and not bar and not gate.warned:
            status[t], gate.warned = MOSTLY_ZERO, True
