"""The clock: what timestamps say about a return's variance: the time of day, and gaps.

The variance is a base forecast times a factor. Each 15-minute slot of the local day has a factor,
which `fine_slots` refines. Each kind of gap in the usual trading hours has a factor too. All these
are 1 when ticks are six hours or more apart.
"""

import math

import numpy as np

from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.ensemble.time import fine_slots, summer_time
from voltrack.kernels.ensemble.time.fine_slots import FINE_SLOTS
from voltrack.kernels.ensemble.time.summer_time import SUMMER_TIME
from voltrack.kernels.ensemble.time.trading_days import LONGEST_DAY, SHORTEST_DAY, SHORTEST_NIGHT
from voltrack.kernels.limits import DAY, HOUR, MINUTE, NO_TIME, YEAR
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner

SLOTS = 96
_SLOTS_AN_HOUR = SLOTS // 24  # the factors are worked out again once an hour
RECENT = 32  # spacings whose median is the usual one
_LONGEST_WITH_PATTERN = 6 * HOUR
NO_GAP = -1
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
        ("recent", "<i8", RECENT),
        ("factor", "<f8", SLOTS),
        ("mean", "<f8", SLOTS),
        ("visits", "<f8", SLOTS),
        ("summer", SUMMER_TIME),
        ("fine", FINE_SLOTS),
    ]
)
# The factors depend on the setting `seasonal`, so they are learned again. The trading hours rest on
# the summer-time shift, so that is kept with them. A buffer of trades may hold no gap at all.
REBUILD = Rebuild(kept=("summer", "gap_mean", "gap_count"))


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
    return bool(
        time != NO_TIME and clock.time != NO_TIME and 0 < clock.usual < _LONGEST_WITH_PATTERN
    )


@inlined
def is_day(clock: Record) -> bool:
    """Whether each return is a trading day, and so has the factor of its weekday."""
    return bool(clock.use_gaps and SHORTEST_DAY <= clock.usual <= LONGEST_DAY)


@inlined
def gap_kind(clock: Record, pause: int) -> int:
    """0 for a break in a session, 1 for a night, 2 for a weekend, and NO_GAP for a short pause."""
    if clock.usual >= _LONGEST_WITH_PATTERN or pause <= max(6 * clock.usual, HOUR // 2):
        return NO_GAP
    return 0 if pause < SHORTEST_NIGHT else 1 if pause < LONGEST_DAY else 2


@inlined
def is_night(clock: Record, time: int) -> bool:
    """Whether the market was shut until `time`, for a night or longer."""
    return bool(time - clock.time >= max(SHORTEST_NIGHT, 3 * clock.usual // 2))


@inlined
def pattern_at(clock: Record, time: int) -> float:
    """The factor of a return at `time` that follows no gap."""
    if not is_intraday(clock, time):
        return 1.0
    return _time_of_day_factor(clock, time + clock.summer.shift)


@inlined
def own_factor(clock: Record, time: int, gap: int, pause: int) -> float:
    """The factor of a return at `time`, after a pause of this kind and length."""
    if gap == NO_GAP:
        return pattern_at(clock, time)
    # Variance grows more slowly than time while a market is shut. The guess counts as one gap.
    guess = math.sqrt(min(pause, 3 * DAY) / clock.usual)
    count = clock.gap_count[gap]
    return float(max((count * clock.gap_mean[gap] + guess) / (count + 1.0), 1.0))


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
def learn_pattern(clock: Record, time: int, kind: int, y: float, base: float, slow: float) -> None:
    """Learn from a squared return after a gap of this `kind`.

    `base` was its forecast before the factor, and `slow` is a slower level.
    """
    if not is_intraday(clock, time):
        return
    if kind >= 0:
        clock.gap_count[kind] = min(clock.gap_count[kind] + 1.0, _GAP_MEMORY)
        clock.gap_mean[kind] += (y / base - clock.gap_mean[kind]) / clock.gap_count[kind]
    elif kind == NO_GAP and clock.use_slots:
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


@inlined
def advance(clock: Record, time: int) -> int:
    """Move to `time`. Returns the time that passed, or NO_TIME if either end has no time."""
    if is_intraday(clock, time):
        if not clock.time <= time < clock.summer.next_change:
            summer_time.follow_calendars(clock.summer, clock.time, time)
        if is_night(clock, time):
            summer_time.note_open(clock.summer, time)
    before = clock.time
    clock.time = time
    return NO_TIME if time == NO_TIME or before == NO_TIME else int(time - before)


@inlined
def _memory(clock: Record) -> float:
    return float(max(28.0 * DAY, 250.0 * clock.usual))


@inlined
def count(clock: Record, elapsed: int, ticks: float) -> None:
    """Count towards the ticks in a year. A daily return counts for each day that it spans."""
    memory = _memory(clock)
    if 0 <= elapsed < memory:  # anything longer is a break in the data, not its rhythm
        fade = 1.0 - min(elapsed, 7 * DAY + clock.usual) / (2.0 * memory)
        clock.ticks = clock.ticks * fade + ticks
        clock.span = clock.span * fade + elapsed


@inlined
def restart_count(clock: Record, trading_share: float) -> None:
    """Count as if returns had long come at the usual spacing, for this share of the time."""
    clock.span = _memory(clock)
    clock.ticks = trading_share * clock.span / clock.usual
