"""Rebuilding a tracker: a new tracker with other settings learns the old tracker's buffer."""

from collections.abc import Collection

import numpy as np

from voltrack.engine import pool, readings
from voltrack.engine.records import copy_fields
from voltrack.kernels.ensemble.members import BUFFER
from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.ensemble.state import REBUILD, REBUILD_OF_PARTS, RINGS, new_state
from voltrack.kernels.limits import DAY
from voltrack.kernels.numeric.jit import Records


def _carry_over(old: Records | None, new: Records, rule: Rebuild, ticks_before: int) -> None:
    """Apply one part's rule. `old` is None if an older format version lacks the part."""
    for field in rule.tick_numbers:
        if new[field][0] > 0:  # 0 means that it has not happened
            new[field] += ticks_before
    if old is not None:
        copy_fields(old, new, only=rule.kept)


def _shift_pattern(clock: Records, move: int) -> None:
    """Restate the time-of-day factors for a local time that is later by `move`."""
    for part, fields in (
        (clock, ("factor", "mean", "visits")),
        (clock["fine"], ("mean", "visits")),
    ):
        slots = part["mean"].shape[1]
        steps = move * slots // DAY
        part["slot"] = (part["slot"] + steps) % slots
        for field in fields:
            part[field] = np.roll(part[field], steps, axis=1)


def rebuilt(
    old: Records, refit_every: int, seasonal: bool, relearn: Collection[str] = ()
) -> Records:
    """A new tracker that has learned the buffer of `old`, with the fields that a rebuild keeps.

    `old` is an array of one tracker, in the layout of any format version. The parts that are named
    in `relearn` keep nothing.
    """
    new = new_state(refit_every, seasonal)
    buffer = readings.buffer_of(old[0])
    new["halts"]["is_on"] = False
    pool.learn_alone(new, buffer.returns, buffer.times)
    new["halts"]["is_on"] = True
    learned_shift = int(new["clock"]["summer"]["shift"][0])

    # The new tracker has counted from the start of the buffer. Make it count as the old one did.
    ticks_before = int(old["ticks"][0] - new["ticks"][0])
    for ring in RINGS:
        new[ring][0] = np.roll(new[ring][0], ticks_before % BUFFER)
    _carry_over(old, new, REBUILD, ticks_before)
    for part, rule in REBUILD_OF_PARTS.items():
        is_kept = part in (old.dtype.names or ()) and part not in relearn
        _carry_over(old[part] if is_kept else None, new[part], rule, ticks_before)
    _shift_pattern(new["clock"], int(new["clock"]["summer"]["shift"][0]) - learned_shift)
    return new
