"""The hours in which a symbol trades, and so the time at which its silence is a fault.

Each 15 minutes of the local week has a bit for each of its last eight visits: 1 if a return came.
"""

import numpy as np

from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.limits import DAY, MINUTE, NO_TIME
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner

_LENGTH = 15 * MINUTE
_DAY, _WEEK = DAY // _LENGTH, 7 * DAY // _LENGTH  # in slots
_LONGEST_CLOSURE = 2 * _WEEK  # anything longer is a break in the data
_BITS = np.array([bin(byte).count("1") for byte in range(256)])

TRADING_HOURS = np.dtype(
    [
        ("slot", "<i8"),  # of the last return, counted from 1970
        ("passed", "<i8"),  # slots that were visited
        ("weeks", "u1", _WEEK),
        # The same by time of day, for the visits at which a return was usual or came.
        ("days", "u1", _DAY),
    ]
)
REBUILD = Rebuild(kept=TRADING_HOURS.names or ())  # the buffer may hold less than one week


def start(hours: Records) -> None:
    # Any time of day counts as a trading hour, until it has once had no return.
    hours["slot"] = NO_TIME
    hours["days"] = 0b11111110


@inlined
def _is_usual(hours: Record, slot: int) -> bool:
    """Whether this time of the week had a return at most of its visits, or at the last two."""
    since_visit = (hours.slot - slot) % _WEEK
    visits = min((hours.passed - since_visit + _WEEK - 1) // _WEEK, 8)
    bits = hours.weeks[slot % _WEEK]
    return bool(8 * _BITS[bits] >= 5 * visits or bits & 3 == 3)


@inner
def _move(hours: Record, slot: int) -> None:
    if hours.slot == NO_TIME or not 0 < slot - hours.slot <= _LONGEST_CLOSURE:
        hours.slot = slot - 1
    is_holiday = slot - hours.slot > _DAY
    at = hours.slot % _WEEK
    first = hours.slot
    passed = hours.passed
    for step in range(1, slot - first + 1):
        at = at + 1 if at + 1 < _WEEK else 0
        traded = first + step == slot
        if traded or hours.weeks[at] or passed < _WEEK:  # any other slot stays empty and unusual
            hours.slot = first + step - 1
            hours.passed = passed + step - 1
            if traded or (_is_usual(hours, at) and not is_holiday):
                hours.days[at % _DAY] = (2 * hours.days[at % _DAY] + traded) & 255
            hours.weeks[at] = (2 * hours.weeks[at] + traded) & 255
    hours.slot = slot
    hours.passed = passed + slot - first


@inlined
def learn(hours: Record, local_time: int) -> None:
    slot = (local_time - 1) // _LENGTH
    if slot != hours.slot:
        _move(hours, slot)


@inlined
def _expects(hours: Record, slot: int) -> bool:
    """Whether this time of the week is usual, and had a return on seven of the last eight days."""
    return bool(_BITS[hours.days[slot % _DAY]] >= 7 and _is_usual(hours, slot))


@inner
def patience(hours: Record, usual_spacing: int) -> int:
    """How long after the last return the next is overdue: 45 minutes of trading, or two bars."""
    missed = 0
    slot = hours.slot
    while missed < (3 if usual_spacing <= _LENGTH else 2) and slot < hours.slot + _LONGEST_CLOSURE:
        slot += 1
        missed += _expects(hours, slot)
    return int(max((slot - hours.slot) * _LENGTH, 2 * usual_spacing))


@inner
def is_open(hours: Record, local_time: int, usual_spacing: int) -> bool:
    """Whether a return is expected at this time, or was within the usual spacing before it.

    A session's first half hour does not count, as its first return may be that late.
    """
    last = (local_time - 1) // _LENGTH
    if usual_spacing <= _LENGTH:
        return _expects(hours, last) and _expects(hours, last - 2)
    for slot in range(last - min(usual_spacing // _LENGTH, _WEEK), last + 1):
        if _expects(hours, slot):
            return True
    return False
