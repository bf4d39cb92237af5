"""Halts: a run of unchanged prices in a market that usually moves.

Vendors fill a halt with the last price. The tracker does not learn those zero returns, so its
figures stay as they were. The first return that is not zero then spans the whole halt.
"""

import numpy as np

from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.limits import DAY, MINUTE, NO_TIME
from voltrack.kernels.numeric.jit import Record, Records, inlined, inner

# Zeros are held back from this many on, plus _RUNS times the mean run. If zeros came
# independently, such a run would have a chance of about one in a million.
_FEWEST_ZEROS = 4.0
_RUNS = 20.0
_MEMORY = 100.0  # runs
_SHORTEST = 30 * MINUTE  # a shorter run is held back too, but is not called a halt
_LONGEST = 250  # days, or ticks with no time. A price that stands still for longer is a peg

HALTS = np.dtype(
    [
        ("is_on", "<i8"),  # off only while a buffer is learned again, as that has no halts
        ("mean_run", "<f8"),  # of zeros before a return that is not zero
        ("is_halted", "<i8"),
        ("is_peg", "<i8"),  # then the zeros of this run are learned again
        ("length", "<i8"),  # the zeros of this run that were held back
        ("held", "<i8"),  # the same over all runs. They are not among the tracker's `ticks`
        ("time", "<i8"),  # of the last of them
    ]
)
REBUILD = Rebuild(kept=HALTS.names or ())


def start(halts: Records) -> None:
    halts["is_on"] = True
    halts["time"] = NO_TIME


@inlined
def _spacing(state: Record) -> int:
    clock = state.clock
    return int(min(clock.usual, DAY) if clock.use_gaps and clock.usual else DAY)


@inner
def holds_a_zero(state: Record) -> bool:
    """Whether a zero return, if it came now, would be held back."""
    part = state.halts
    if part.is_peg or not (part.is_on and state.ready and part.mean_run < 1.0):
        return False
    return bool(state.zeros + 1 >= _FEWEST_ZEROS + _RUNS * part.mean_run)


@inner
def begins(state: Record) -> bool:
    """Whether a zero return, if it came now, would make the run long enough to be called a halt."""
    part = state.halts
    duration = (state.zeros + part.length + 1) * _spacing(state)
    return bool(not part.is_halted and duration >= _SHORTEST and holds_a_zero(state))


@inlined
def hold(state: Record, time: int) -> None:
    part = state.halts
    part.is_halted = part.is_halted or begins(state)
    part.length += 1
    part.held += 1
    part.time = time
    part.is_peg = part.length * _spacing(state) >= _LONGEST * DAY


@inlined
def count_zeros(state: Record, r: float) -> None:
    """Note a return that is learned."""
    part = state.halts
    part.length = 0
    part.is_halted = False
    if r == 0.0:
        state.zeros += 1
    else:
        part.mean_run += (state.zeros - part.mean_run) / min(state.ticks, _MEMORY)
        state.zeros = 0
        part.is_peg = False


@inlined
def last_time(state: Record) -> int:
    """The time of the last return, whether it was learned or held back."""
    return int(state.halts.time if state.halts.length else state.clock.time)
