"""Rebuilding a tracker: a new tracker with other settings learns the old tracker's buffer."""

import numpy as np

from voltrack.engine import pool, readings
from voltrack.engine.records import copy_fields
from voltrack.kernels.ensemble.members import BUFFER
from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.ensemble.state import REBUILD, REBUILD_OF_PARTS, RINGS, new_state
from voltrack.kernels.numeric.jit import Records


def _carry_over(old: Records | None, new: Records, rule: Rebuild, ticks_before: int) -> None:
    """Apply one part's rule. `old` is None if an older format version lacks the part."""
    for field in rule.tick_numbers:
        if new[field][0] > 0:  # 0 means that it has not happened
            new[field] += ticks_before
    if old is not None:
        copy_fields(old, new, only=rule.kept)


def rebuilt(old: Records, refit_every: int, seasonal: bool) -> Records:
    """A new tracker that has learned the buffer of `old`, with the fields that a rebuild keeps.

    `old` is an array of one tracker, in the layout of any format version.
    """
    new = new_state(refit_every, seasonal)
    buffer = readings.buffer_of(old[0])
    pool.learn_alone(new, buffer.returns, buffer.times)

    # The new tracker has counted from the start of the buffer. Make it count as the old one did.
    ticks_before = int(old["ticks"][0] - new["ticks"][0])
    for ring in RINGS:
        new[ring][0] = np.roll(new[ring][0], ticks_before % BUFFER)
    _carry_over(old, new, REBUILD, ticks_before)
    for part, rule in REBUILD_OF_PARTS.items():
        old_part = old[part] if part in (old.dtype.names or ()) else None
        _carry_over(old_part, new[part], rule, ticks_before)
    return new
