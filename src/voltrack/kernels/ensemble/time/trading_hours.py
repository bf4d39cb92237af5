"""The hours in which a symbol trades: when its next return is expected, and when that is overdue.

Each 15 minutes of the local week has a bit for each of its last eight visits: 1 if a return came.
"""

import numpy as np

from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.ensemble.time import weekdays
from voltrack.kernels.limits import DAY, MINUTE, NO_TIME
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner

SLOT = 15 * MINUTE
_DAY, _WEEK = DAY // SLOT, 7 * DAY // SLOT  # in slots
_LONGEST_CLOSURE = 2 * _WEEK  # anything longer is a break in the data
_LONGEST_WEEKEND = 4 * _DAY
_PAUSE = 2  # slots with no return
_UNVISITED = 0b11111110  # a time of day counts as trading time, until it has once had no return
_BITS = np.array([bin(byte).count("1") for byte in range(256)])

TRADING_HOURS = np.dtype(
    [
        ("slot", "<i8"),  # of the last return, counted from 1970
        ("passed", "<i8"),  # slots that were visited
        ("weeks", "u1", _WEEK),
        # The same by time of day, for the visits at which a return was usual or came.
        ("days", "u1", _DAY),
        # By time of day, a bit for each of the last 16 trading days: 1 if no return came.
        ("silences", "<u2", _DAY),
        ("minute", "<i8"),  # of the last return within its slot, from 1 to 15
        # By time of day: a bit for each visit, 1 if a pause followed it; and about the earliest
        # minute at which such a pause began.
        ("pauses", "u1", _DAY),
        ("closes", "u1", _DAY),
    ]
)
REBUILD = Rebuild(kept=TRADING_HOURS.names or ())  # the buffer may hold less than one week


def start(hours: Records) -> None:
    hours["slot"] = NO_TIME
    hours["days"] = _UNVISITED


@inner
def forget(hours: Record) -> None:
    """Start again, as bars of another length end in other slots."""
    hours.passed = 0
    for slot in range(_WEEK):
        hours.weeks[slot] = 0
    for slot in range(_DAY):
        hours.days[slot] = _UNVISITED
        hours.pauses[slot] = 0
        hours.silences[slot] = 0


@inlined
def are_known(hours: Record) -> bool:
    """Whether each time of day has passed once."""
    return bool(hours.passed >= _DAY)


@inlined
def _visits(hours: Record, slot: int) -> int:
    since_visit = (hours.slot - slot) % _WEEK
    return int(min((hours.passed - since_visit + _WEEK - 1) // _WEEK, 8))


@inlined
def _is_usual(hours: Record, slot: int) -> bool:
    """Whether this time of the week had a return at most of its visits, or at the last two."""
    bits = hours.weeks[slot % _WEEK]
    return bool(8 * _BITS[bits] >= 5 * _visits(hours, slot) or bits & 3 == 3)


@inlined
def _leave_slot(hours: Record, is_pause: bool) -> None:
    at = hours.slot % _DAY
    if is_pause:
        latest = hours.closes[at] + 1 if hours.pauses[at] else hours.minute
        hours.closes[at] = min(hours.minute, latest)
    hours.pauses[at] = (2 * hours.pauses[at] + is_pause) & 255


@inner
def _move(hours: Record, slot: int) -> None:
    if hours.slot == NO_TIME or not 0 < slot - hours.slot <= _LONGEST_CLOSURE:
        hours.slot = slot - 1
    _leave_slot(hours, slot - hours.slot > _PAUSE)
    is_holiday = slot - hours.slot > _DAY
    at = hours.slot % _WEEK
    first = hours.slot
    passed = hours.passed
    for step in range(1, slot - first + 1):
        at = at + 1 if at + 1 < _WEEK else 0
        traded = first + step == slot
        if traded or not is_holiday:
            hours.silences[at % _DAY] = (2 * hours.silences[at % _DAY] + (not traded)) & 65535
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
    slot = (local_time - 1) // SLOT
    if slot != hours.slot:
        _move(hours, slot)
    hours.minute = (local_time - 1) % SLOT // MINUTE + 1


@inlined
def is_trading(hours: Record, slot: int, has_weekends: bool) -> bool:
    """Whether this time of the week is usual. In the first week, the day before decides."""
    if _visits(hours, slot) > 0:
        return _is_usual(hours, slot)
    is_closed_day = has_weekends and weekdays.is_weekend(slot // _DAY)
    return bool(hours.days[slot % _DAY] & 1) and not is_closed_day


@inlined
def _is_reliable(hours: Record, slot: int) -> bool:
    """Whether this time of day had a return on seven of the last eight days."""
    return bool(_BITS[hours.days[slot % _DAY]] >= 7)


@inlined
def _is_at_close(hours: Record, local_time: int, lead: int) -> bool:
    """Whether a pause has begun within `lead` of this time, on one of the last eight days."""
    if lead > SLOT:  # such long bars have a pause after each
        return False
    pauses = hours.pauses[hours.slot % _DAY]
    close = hours.slot * SLOT + np.int64(hours.closes[hours.slot % _DAY]) * MINUTE
    return bool(pauses and local_time + lead > close)


@inlined
def may_close(hours: Record, local_time: int, lead: int) -> bool:
    """Whether the last return, at `local_time`, may be followed by none for longer than `lead`."""
    if not are_known(hours):
        return False
    slot = hours.slot
    ahead = (local_time + lead - 1) // SLOT
    if _is_at_close(hours, local_time, lead) or not _is_reliable(hours, ahead):
        return True
    # In one of the last two weeks, trading stopped here. The present visit is the lowest bit.
    earlier_visits = hours.weeks[slot % _WEEK] >> 1
    return bool(ahead != slot and earlier_visits & ~np.int64(hours.weeks[ahead % _WEEK]) & 3)


@inner
def first_open(hours: Record, first: int, has_weekends: bool) -> int:
    """The local start of the first slot from `first` on that reliably has a return, or NO_TIME."""
    for slot in range(first, first + _LONGEST_WEEKEND):
        if _is_reliable(hours, slot) and is_trading(hours, slot, has_weekends):
            return int(slot * SLOT)
    return NO_TIME


@inlined
def next_open(hours: Record, local_time: int, lead: int, has_weekends: bool) -> int:
    """`first_open` after the last return, and after any pause that has begun at this time."""
    first = hours.slot + 1 + (_PAUSE if _is_at_close(hours, local_time, lead) else 0)
    return first_open(hours, first, has_weekends)


@inlined
def _expects(hours: Record, slot: int, has_weekends: bool) -> bool:
    """Whether a slot has a return so surely that a missing one is a sign of a fault."""
    older, newer = divmod(np.int64(hours.silences[slot % _DAY]), 256)
    if newer and _BITS[older] + _BITS[newer] > 1:  # as in the thin hours before the open
        return False
    if _visits(hours, slot) == 0 and has_weekends and weekdays.is_weekend(slot // _DAY):
        return False
    return _is_reliable(hours, slot) and _is_usual(hours, slot)


@inner
def patience(hours: Record, last: int, usual_spacing: int, has_weekends: bool) -> int:
    """How long after the slot `last` a return is overdue: 45 minutes of trading, or two bars."""
    missed = 0
    slot = last
    while missed < (3 if usual_spacing <= SLOT else 2) and slot < last + _LONGEST_CLOSURE:
        slot += 1
        missed += _expects(hours, slot, has_weekends)
    return int(max((slot - last) * SLOT, 2 * usual_spacing))


@inner
def is_open(hours: Record, local_time: int, usual_spacing: int, has_weekends: bool) -> bool:
    """Whether a return is expected at this time, or was within the usual spacing before it.

    A session's first half hour does not count, as its first return may be that late.
    """
    last = (local_time - 1) // SLOT
    if usual_spacing <= SLOT:
        return _expects(hours, last, has_weekends) and _expects(hours, last - 2, has_weekends)
    for slot in range(last - min(usual_spacing // SLOT, _WEEK), last + 1):
        if _expects(hours, slot, has_weekends):
            return True
    return False
