"""Halts: a run of unchanged prices in a market that usually moves.

Vendors fill a halt with the last price. The tracker does not learn those zero returns, so its
figures stay as they were. The first return that is not zero then spans the whole halt.
"""

import numpy as np

from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.limits import DAY, MINUTE, NO_TIME
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner

# A run is a halt from this many zeros on, plus _RUNS times the mean run. If zeros came
# independently, such a run would have a chance of about one in a million.
_FEWEST_ZEROS = 4.0
_RUNS = 20.0
_MEMORY = 100.0  # runs
_SHORTEST = 30 * MINUTE
_LONGEST = 250  # days, or ticks with no time. A price that stands still for longer is a peg

HALTS = np.dtype(
    [
        ("is_on", "<i8"),  # off only while a buffer is learned again, as that has no halts
        ("mean_run", "<f8"),  # of zeros before a return that is not zero
        ("length", "<i8"),  # the zeros that were held back in this halt, or 0 if there is none
        ("held", "<i8"),  # the same over all halts. They are not among the tracker's `ticks`
        ("time", "<i8"),  # of the last of them
    ]
)
REBUILD = Rebuild(kept=HALTS.names or ())


def start(halts: Records) -> None:
    halts["is_on"] = True
    halts["time"] = NO_TIME


@inner
def holds_a_zero(state: Record) -> bool:
    """Whether a zero return, if it came now, would be part of a halt."""
    part = state.halts
    clock = state.clock
    spacing = min(clock.usual, DAY) if clock.use_gaps and clock.usual else DAY
    if part.length:
        return bool(part.length * spacing < _LONGEST * DAY)
    if not (part.is_on and state.ready and part.mean_run < 1.0):
        return False
    needed = max(_FEWEST_ZEROS + _RUNS * part.mean_run, _SHORTEST / spacing)
    return bool(state.zeros < needed <= state.zeros + 1)


@inlined
def hold(part: Record, time: int) -> None:
    part.length += 1
    part.held += 1
    part.time = time


@inlined
def count_zeros(state: Record, r: float) -> None:
    """Note a return that is learned."""
    part = state.halts
    part.length = 0
    if r == 0.0:
        state.zeros += 1
    else:
        part.mean_run += (state.zeros - part.mean_run) / min(state.ticks, _MEMORY)
        state.zeros = 0


@inlined
def last_time(state: Record) -> int:
    """The time of the last return, whether it was learned or held back."""
    return int(state.halts.time if state.halts.length else state.clock.time)
