"""The tracker's whole state, as one fixed-size record.

The record's bytes are what checkpoints and pickles store. Any change to it, or to the meaning of
a field, needs a new format version: see `voltrack.engine.layouts`.
"""

import numpy as np

from voltrack.kernels import history
from voltrack.kernels.ensemble import adaptive, changes, correction, daily, shocks, spans, tail
from voltrack.kernels.ensemble.adaptive import ADAPTIVE_STATE
from voltrack.kernels.ensemble.calendar import sizes
from voltrack.kernels.ensemble.calendar.sizes import SCHEDULED
from voltrack.kernels.ensemble.changes import CHANGES
from voltrack.kernels.ensemble.correction import CORRECTION
from voltrack.kernels.ensemble.daily import DAILY
from voltrack.kernels.ensemble.members import (
    BUFFER,
    COUNT,
    LAGS,
    NAMES,
    RECURSIVE,
    SQUARED,
    WITH_CURVES,
)
from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.ensemble.shocks import SHOCKS
from voltrack.kernels.ensemble.spans import MISSED_TIME
from voltrack.kernels.ensemble.tail import LEVELS, TAIL
from voltrack.kernels.ensemble.time import clock, halts, spacing, trading_hours
from voltrack.kernels.ensemble.time.clock import CLOCK
from voltrack.kernels.ensemble.time.halts import HALTS
from voltrack.kernels.ensemble.time.spacing import SPACING
from voltrack.kernels.ensemble.time.trading_hours import TRADING_HOURS
from voltrack.kernels.fitting.recursive import RECURSION
from voltrack.kernels.history import HISTORY
from voltrack.kernels.limits import WARM_UP
from voltrack.kernels.numeric.jit import Records

# The fields that have a row for each of these members.
MEMBER_ROWS = {
    **dict.fromkeys(("prior", "weights", "forecasts", "filtered", "calibration", "theta"), NAMES),
    "errors": [member.name for _, member in WITH_CURVES],
}
RINGS = ("returns", "multipliers", "standardised", "spacings")
TRACKER = np.dtype(
    [
        ("refit_every", "<i8"),
        ("ticks", "<i8"),  # returns learned, without those that a halt held back
        ("zeros", "<i8"),  # length of the present run of zero returns
        ("next_refit", "<i8"),
        ("ready", "<i8"),
        ("refits", "<i8"),
        ("failures", "<i8"),
        ("base", "<f8"),  # the members' mix, before the correction and the clock's factor
        ("slow", "<f8"),  # mean square
        ("ewma", "<f8"),  # RiskMetrics' forecast, for comparison
        ("scored", "<i8"),  # returns since warm-up, and the sums over them
        ("loss", "<f8"),
        ("ewma_loss", "<f8"),
        ("breaches", "<i8", len(LEVELS)),
        ("short_scored", "<i8"),  # fewer than `scored`, if the state began in an older format
        ("short_breaches", "<i8", len(LEVELS)),
        ("lyapunov", "<f8"),
        # These three never change. Only a benchmark sets them, to switch a part off.
        ("ceiling", "<f8"),  # on a squared return, in units of its forecast
        ("mixing_rate", "<f8"),
        ("prior", "<f8", COUNT),
        ("weights", "<f8", COUNT),
        ("forecasts", "<f8", COUNT),
        ("filtered", "<f8", COUNT),  # each member's own h: a variance, or a mean absolute return
        ("calibration", "<f8", COUNT),  # forecast / h, or forecast / h ** 2
        ("theta", "<f8", (COUNT, LAGS + 1)),
        ("recursion", RECURSION),
        ("lags", "<f8", LAGS),
        ("covariance", "<f8", (LAGS + 1, LAGS + 1)),  # of the recursive member
        ("errors", "<f8", (len(WITH_CURVES), LAGS + 1)),  # the recursive member's row is scratch
        ("tail", TAIL),
        ("short_tail", TAIL),
        ("clock", CLOCK),
        ("spacing", SPACING),
        ("missed_time", MISSED_TIME),
        ("halts", HALTS),
        ("scheduled", SCHEDULED),
        ("correction", CORRECTION),
        ("shocks", SHOCKS),
        ("daily", DAILY),
        ("hours", TRADING_HOURS),
        ("adaptive", ADAPTIVE_STATE),
        ("changes", CHANGES),
        ("history", HISTORY),
        # Return number t is at t % BUFFER in each ring.
        ("returns", "<f8", BUFFER),
        ("multipliers", "<f4", BUFFER),  # the members learn from return * multiplier
        ("standardised", "<f4", BUFFER),
        ("spacings", "<f4", BUFFER),  # seconds since the return before
    ]
)
REBUILD = Rebuild(
    kept=(
        "ticks",
        "refits",
        "failures",
        "scored",
        "loss",
        "ewma_loss",
        "breaches",
        "short_scored",
        "short_breaches",
    ),
    tick_numbers=("next_refit",),
)
# The same for each part. The recursive member's state is learned again, like every member's.
REBUILD_OF_PARTS = {
    "recursion": Rebuild(),
    "tail": tail.REBUILD,
    "short_tail": tail.REBUILD,
    "clock": clock.REBUILD,
    "spacing": spacing.REBUILD,
    "missed_time": spans.REBUILD,
    "halts": halts.REBUILD,
    "scheduled": sizes.REBUILD,
    "correction": correction.REBUILD,
    "shocks": shocks.REBUILD,
    "daily": daily.REBUILD,
    "hours": trading_hours.REBUILD,
    "adaptive": adaptive.REBUILD,
    "changes": changes.REBUILD,
    "history": Rebuild(kept=HISTORY.names or ()),  # it reaches further back than the buffer
}


def new_state(refit_every: int, seasonal: bool) -> Records:
    """An array of one tracker that has seen nothing."""
    state = np.zeros(1, TRACKER)
    state["refit_every"] = refit_every
    state["next_refit"] = WARM_UP
    state["ceiling"] = 100.0
    state["mixing_rate"] = 0.02
    state["prior"] = state["weights"] = 1.0 / COUNT
    state["calibration"] = np.where(SQUARED, 1.0, 1.8)
    state["recursion"]["step"] = 0.01
    state["recursion"]["normalize"] = True
    state["theta"][0, RECURSIVE, 0] = 1.0
    clock.start(state["clock"], seasonal)
    spans.start(state["missed_time"])
    halts.start(state["halts"])
    correction.start(state["correction"])
    daily.start(state["daily"])
    trading_hours.start(state["hours"])
    adaptive.start(state["adaptive"])
    changes.start(state["changes"])
    history.start(state["history"])
    return state
