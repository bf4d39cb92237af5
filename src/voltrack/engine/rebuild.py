"""Rebuilding a tracker: a new tracker with other settings learns the old tracker's buffer."""

import numpy as np

from voltrack.engine import pool, readings
from voltrack.engine.records import copy_fields, has_field
from voltrack.kernels.ensemble.members import BUFFER
from voltrack.kernels.ensemble.rebuild import Rebuild
from voltrack.kernels.ensemble.state import REBUILD, REBUILD_OF_PARTS, RINGS, new_state
from voltrack.kernels.numeric.jit import Records


def rebuilt(old: Records, refit_every: int, seasonal: bool) -> Records:
    """A new tracker that has learned the buffer of `old`, with the fields that a rebuild keeps."""
    new = relearned(old, refit_every, seasonal)
    copy_fields(old, new, only=REBUILD.kept)
    for part, rule in REBUILD_OF_PARTS.items():
        copy_fields(old[part], new[part], only=rule.kept)
    return new


def relearned(old: Records, refit_every: int, seasonal: bool) -> Records:
    """A new tracker that has learned the buffer of `old`, with its local time and tick numbers.

    `old` is an array of one tracker, in the layout of any format version.
    """
    new = _learn_in_local_time(old, new_state(refit_every, seasonal))

    # The new tracker has counted from the start of the buffer. Make it count as the old one did.
    ticks_before = int(old["ticks"][0] - new["ticks"][0])
    new["ticks"] = old["ticks"]
    for ring in RINGS:
        new[ring][0] = np.roll(new[ring][0], ticks_before % BUFFER)
    _renumber(new, REBUILD, ticks_before)
    for part, rule in REBUILD_OF_PARTS.items():
        _renumber(new[part], rule, ticks_before)
    return new


def _renumber(part: Records, rule: Rebuild, ticks_before: int) -> None:
    for field in rule.tick_numbers:
        if part[field][0] > 0:  # 0 means that it has not happened
            part[field] += ticks_before


def _learn_in_local_time(old: Records, fresh: Records) -> Records:
    """A copy of `fresh` that has learned the buffer, and ends with the summer-time shift of `old`.

    The trading hours and the time-of-day factors are all in local time. So the stored ones fit the
    newly learned ones only if both rest on the same shift.
    """
    buffer = readings.buffer_of(old[0])
    if not has_field(old["clock"], "summer"):  # version 1
        return _learn(fresh, buffer)
    stored = old["clock"]["summer"]
    copy_fields(stored, fresh["clock"]["summer"], only=("shift", "calendar"))
    new = _learn(fresh, buffer)
    move = new["clock"]["summer"]["shift"] - stored["shift"]
    if move[0]:  # the clocks changed during the buffer, so the buffer began with another shift
        fresh["clock"]["summer"]["shift"] -= move
        new = _learn(fresh, buffer)
    return new


def _learn(fresh: Records, buffer: readings.Buffer) -> Records:
    new = fresh.copy()
    # Each return in the buffer was learned once, so none may be held back as part of a halt.
    new["halts"]["is_on"] = False
    pool.learn_alone(new, buffer.returns, buffer.times)
    new["halts"]["is_on"] = True
    return new
