"""The clock: what timestamps say about a return's variance: the time of day, and gaps.

The variance is a base forecast times a factor. Each 15-minute slot of the local day has a factor,
which `fine_slots` refines, and so has each length of gap. All are 1 when ticks are six hours or
more apart.
"""

import math

import numpy as np

from voltrack.kernels.ensemble import fine_slots, summer_time
from voltrack.kernels.ensemble.fine_slots import FINE_SLOTS
from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.ensemble.summer_time import SUMMER_TIME
from voltrack.kernels.limits import DAY, HOUR, MINUTE, NO_TIME, SECOND, YEAR
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner

SLOTS = 96
_SLOTS_AN_HOUR = SLOTS // 24  # the factors are worked out again once an hour
_RECENT = 32  # spacings whose median is the usual one
_DAILY = 6 * HOUR
_SLOT_MEMORY = 50.0  # visits
_GAP_MEMORY = 30.0  # gaps

CLOCK = np.dtype(
    [
        ("use_slots", "<i8"),
        ("use_gaps", "<i8"),
        ("time", "<i8"),  # of the last return
        ("usual", "<i8"),  # spacing; 0 until there is one
        ("spacings", "<i8"),  # how many were seen
        ("ticks", "<f8"),  # a count and the time that it took, both fading
        ("span", "<f8"),
        ("slot", "<i8"),  # the visit under way
        ("visit_sum", "<f8"),
        ("visit_count", "<f8"),
        ("revisits", "<f8"),
        ("noise", "<f8"),  # relative variance between visits to one slot
        ("gap_mean", "<f8", 3),
        ("gap_count", "<f8", 3),
        ("recent", "<i8", _RECENT),
        ("factor", "<f8", SLOTS),
        ("mean", "<f8", SLOTS),
        ("visits", "<f8", SLOTS),
        ("summer", SUMMER_TIME),
        ("fine", FINE_SLOTS),
    ]
)
REBUILD = Rebuild()  # the factors depend on the setting `seasonal`


def start(clocks: Records, seasonal: bool) -> None:
    clocks["use_slots"] = clocks["use_gaps"] = seasonal
    clocks["time"] = NO_TIME
    clocks["factor"] = 1.0
    summer_time.start(clocks["summer"])
    fine_slots.start(clocks["fine"])


@inlined
def _slot_of(local_time: int) -> int:
    return local_time % DAY // (DAY // SLOTS)


@inlined
def _time_of_day_factor(clock: Record, local_time: int) -> float:
    coarse = clock.factor[_slot_of(local_time)]
    return fine_slots.factor(clock.fine, fine_slots.slot_of(local_time), coarse)


@inlined
def is_intraday(clock: Record, time: int) -> bool:
    return bool(time != NO_TIME and clock.time != NO_TIME and 0 < clock.usual < _DAILY)


@inlined
def _gap_kind(clock: Record, time: int) -> int:
    """0 for an outage, 1 for a night, 2 for a weekend, and -1 if `time` follows no gap."""
    elapsed = time - clock.time
    if not clock.use_gaps or elapsed <= max(6 * clock.usual, HOUR // 2):
        return -1
    return 0 if elapsed < 4 * HOUR else 1 if elapsed < 36 * HOUR else 2


@inlined
def is_night(clock: Record, time: int) -> bool:
    """Whether the market was shut until `time`, for a night or longer."""
    return bool(time - clock.time >= max(4 * HOUR, 3 * clock.usual // 2))


@inlined
def factor_at(clock: Record, time: int) -> float:
    """The factor of the next return, if it comes at `time`."""
    if not is_intraday(clock, time):
        return 1.0
    kind = _gap_kind(clock, time)
    if kind < 0:
        return _time_of_day_factor(clock, time + clock.summer.shift)
    # Variance grows more slowly than time while a market is shut. The guess counts as one gap.
    guess = math.sqrt(min(time - clock.time, 3 * DAY) / clock.usual)
    count = clock.gap_count[kind]
    return float(max((count * clock.gap_mean[kind] + guess) / (count + 1.0), 1.0))


@inlined
def factor_ahead(clock: Record, steps: int) -> float:
    """The factor `steps` returns from now, if they come at the usual spacing."""
    if not is_intraday(clock, clock.time):
        return 1.0
    return _time_of_day_factor(clock, clock.time + steps * clock.usual + clock.summer.shift)


@inlined
def is_level_ahead(clock: Record, steps: int) -> bool:
    """Whether the next `steps` returns fall in one slot, so that they have one `factor_ahead`."""
    if not is_intraday(clock, clock.time):
        return True
    first = clock.time + clock.usual + clock.summer.shift
    length = DAY // fine_slots.SLOTS
    return bool(0 < first % length < length - (steps - 1) * clock.usual)


@inlined
def ticks_per_year(clock: Record) -> float:
    return float(clock.ticks / clock.span * YEAR) if clock.span > 0.0 else math.nan


@inner
def _shrink(clock: Record) -> None:
    """Pull each slot's mean towards 1, by as much as the slots' spread could be noise."""
    level = used = 0.0
    for i in range(SLOTS):
        if clock.visits[i] > 0.0:
            level = level + clock.mean[i]
            used = used + 1.0
    level /= used
    if not level > 0.0:
        return
    signal = 0.0
    for i in range(SLOTS):
        if clock.visits[i] > 0.0:
            distance = 2.0 * (clock.mean[i] - level) / (clock.mean[i] + level)
            signal += distance * distance - 1.5 * clock.noise / clock.visits[i]
    prior = max(2.0 * clock.noise / max(signal / used, 1e-6), 0.1)  # in visits
    for i in range(SLOTS):
        visits = clock.visits[i]
        clock.factor[i] = (visits * clock.mean[i] / level + prior) / (visits + prior)


@inner
def _end_visit(clock: Record, next_slot: int) -> None:
    slot = clock.slot
    value = clock.visit_sum / clock.visit_count
    mean = clock.mean[slot]
    visits = clock.visits[slot]
    if visits > 0.0 and mean + value > 0.0:
        pooled = (visits * mean + value) / (visits + 1.0)
        surprise = ((value - mean) / pooled) ** 2 * visits / (visits + 1.0)
        clock.revisits = min(clock.revisits + 1.0, _SLOT_MEMORY * SLOTS)
        clock.noise += (surprise - clock.noise) / clock.revisits
    clock.visits[slot] = min(visits + 1.0, _SLOT_MEMORY)
    clock.mean[slot] += (value - mean) / clock.visits[slot]
    clock.visit_sum = clock.visit_count = 0.0
    if clock.revisits > 10.0 and next_slot // _SLOTS_AN_HOUR != slot // _SLOTS_AN_HOUR:
        _shrink(clock)


@inner
def _test_summer_time(clock: Record, time: int, ratio: float) -> None:
    """Weigh a return under both shifts, by Laplace's likelihood, which outliers sway little."""
    summer = clock.summer
    size = min(math.sqrt(2.0 * ratio), 5.0)
    here = math.sqrt(_time_of_day_factor(clock, time + summer.shift))
    there = math.sqrt(_time_of_day_factor(clock, time + summer.other_shift))
    share = min(clock.usual / (5.0 * MINUTE), 1.0)  # close ticks are far from independent
    summer_time.weigh(summer, share * (math.log(here / there) + size / here - size / there))


@inlined
def learn_pattern(clock: Record, time: int, y: float, base: float, slow: float) -> None:
    """Learn from a squared return, its forecast before the factor, and a slower level."""
    if not is_intraday(clock, time):
        return
    kind = _gap_kind(clock, time)
    if kind >= 0:
        clock.gap_count[kind] = min(clock.gap_count[kind] + 1.0, _GAP_MEMORY)
        clock.gap_mean[kind] += (y / base - clock.gap_mean[kind]) / clock.gap_count[kind]
    elif clock.use_slots:
        local_time = time + clock.summer.shift
        slot = _slot_of(local_time)
        fine_slots.learn(clock.fine, fine_slots.slot_of(local_time), clock.factor[slot], y / base)
        if slot != clock.slot and clock.visit_count > 0.0:
            _end_visit(clock, slot)
        # The base forecast follows part of the pattern itself, which would hide that part.
        ratio = math.sqrt(y / base * (y / slow))
        clock.slot = slot
        clock.visit_sum = clock.visit_sum + ratio
        clock.visit_count += 1.0
        if time < clock.summer.test_end:
            _test_summer_time(clock, time, ratio)


@inner
def _median(clock: Record) -> int:
    count = min(clock.spacings, _RECENT)
    best = 0
    for i in range(count):
        below = 0
        for j in range(count):
            below += clock.recent[j] < clock.recent[i]
        if 2 * below < count:
            best = max(best, clock.recent[i])
    return best


@inlined
def advance(clock: Record, time: int) -> float:
    """Move to `time`. Returns the seconds that passed, or NaN if either end has no time."""
    if is_intraday(clock, time):
        if not clock.time <= time < clock.summer.next_change:
            summer_time.follow_calendars(clock.summer, clock.time, time)
        if is_night(clock, time):
            summer_time.note_open(clock.summer, time)
    before = clock.time
    clock.time = time
    if time == NO_TIME or before == NO_TIME:
        return math.nan
    elapsed = time - before
    if elapsed > 0:
        clock.recent[clock.spacings % _RECENT] = elapsed
        clock.spacings += 1
        if clock.spacings < _RECENT or clock.spacings % _RECENT == 0:
            clock.usual = _median(clock)
    memory = max(28.0 * DAY, 250.0 * clock.usual)
    if 0 <= elapsed < memory:  # anything longer is a break in the data, not its rhythm
        fade = 1.0 - min(elapsed, 7 * DAY + clock.usual) / (2.0 * memory)
        clock.ticks = clock.ticks * fade + 1.0
        clock.span = clock.span * fade + elapsed
    return float(elapsed / SECOND)
