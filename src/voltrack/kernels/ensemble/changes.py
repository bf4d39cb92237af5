"""The change alarm: has the level of volatility shifted, beyond what GARCH explains?

The statistic is the largest score statistic for a step in omega, over the recent times at which one
could have come. The time of day and wrong prints are taken out of the returns first.

Intraday volatility also moves from day to day, and its pattern is only estimated, so there the
statistic runs high with no lasting change. It is divided by an inflation factor, which grows for as
long as half of the threshold is passed more often than GARCH would pass it.
"""

import math

import numpy as np

from voltrack.kernels.ensemble.members import BUFFER
from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.ensemble.time.clock import is_intraday
from voltrack.kernels.fitting.score_test import Steps
from voltrack.kernels.limits import NO_TIME, SECOND
from voltrack.kernels.numeric.jit import Record, Records, inlined

THRESHOLD = 14.0
_REARM = THRESHOLD / 3.0
_TEST_EVERY = 50  # ticks at the least, for which the threshold was chosen
_FEWEST_TICKS = 500
_FEWEST_DAYS = 2.0  # so that the time of day has been learned
_DAYS_AFTER_NEW_SPACING = 5.0
_USUAL_SHARE = 0.2  # of the tests that pass half of the threshold when nothing changes
_INFLATION_RATE = 0.02  # for each test

CHANGES = np.dtype(
    [
        ("statistic", "<f8"),
        ("inflation", "<f8"),
        ("test_tick", "<i8"),
        ("is_armed", "<i8"),
        ("count", "<i8"),
        # Of the last alarm: when it rang, and the change's direction and likely first return.
        ("alarm_tick", "<i8"),
        ("direction", "<i8"),
        ("tick", "<i8"),
        ("time", "<i8"),
    ]
)
REBUILD = Rebuild(kept=CHANGES.names or (), tick_numbers=("test_tick", "alarm_tick", "tick"))


def start(parts: Records) -> None:
    parts["statistic"] = math.nan
    parts["inflation"] = 1.0
    parts["is_armed"] = True
    parts["time"] = NO_TIME


@inlined
def is_test_due(state: Record) -> bool:
    first = state.spacing.changed_tick + _FEWEST_TICKS
    return bool(state.ticks >= max(first, state.changes.test_tick + _TEST_EVERY))


@inlined
def _time_of(state: Record, age: int) -> int:
    """The time of the return that is `age` from the end, the last being 1."""
    time = state.clock.time
    for back in range(1, age):
        seconds = np.float64(state.spacings[(state.ticks - back) % BUFFER])
        if math.isnan(seconds):
            return NO_TIME
        time -= round(seconds * SECOND)
    return int(time)


@inlined
def judge(state: Record, steps: Steps) -> bool:
    """Record a test's result. Returns whether it raises an alarm."""
    part = state.changes
    clock = state.clock
    part.statistic = steps.omega / part.inflation
    part.test_tick = state.ticks
    if clock.use_slots and is_intraday(clock, clock.time):
        excess = (part.statistic > 0.5 * THRESHOLD) - _USUAL_SHARE
        part.inflation = max(part.inflation * (1.0 + _INFLATION_RATE * excess), 1.0)
        fewest_days = _DAYS_AFTER_NEW_SPACING if state.spacing.changed_tick else _FEWEST_DAYS
        if state.daily.counted_days < fewest_days:
            part.statistic = math.nan
            return False
    if not (part.is_armed and part.statistic > THRESHOLD):
        part.is_armed = part.is_armed or part.statistic < _REARM
        return False
    part.count = part.count + 1
    part.is_armed = False
    part.alarm_tick = state.ticks
    part.direction = steps.direction
    part.tick = state.ticks + state.halts.held - steps.omega_age + 1
    part.time = _time_of(state, steps.omega_age)
    return True
