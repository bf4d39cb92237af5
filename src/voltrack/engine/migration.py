"""From stored bytes to today's records, and back. An older layout is migrated by field name."""

from typing import Any

import numpy as np

from voltrack.engine import layouts, pool, version_3
from voltrack.engine.layouts import LIVE, Layout
from voltrack.engine.rebuild import relearned
from voltrack.engine.records import copy_fields
from voltrack.engine.storage import Bytes, as_bytes, fill
from voltrack.kernels.ensemble.members import NAMES
from voltrack.kernels.numeric.jit import Records


def read_record(version: int, name: str, body: Bytes, into: Records) -> Bytes:
    """Read the record at the start of `body` into the new record `into`.

    `name` is the record's name in the layout. Returns the rest of the body.
    """
    layout = layouts.of_version(version)
    old = into if layout is LIVE else np.zeros(1, layout.records[name])
    fill([as_bytes(old)], body[: old.itemsize])
    if old is not into:
        copy_fields(old, into)
    return body[old.itemsize :]


def _ticks_in(layout: Layout, tracker: Bytes) -> int:
    """The field `ticks` of a tracker, read from the tracker's bytes."""
    fields: Any = layout.records["tracker"].fields
    _, offset = fields["ticks"]
    return int.from_bytes(tracker[offset : offset + 8].tobytes(), "little")


def _stored_parts(layout: Layout, tracker: Bytes, ticks: int) -> list[Bytes]:
    """Views of the bytes of a tracker that are stored: all but the unused ends of its rings.

    A ring is a circular buffer with an entry for each tick. The rings are the last fields.
    """
    fields: Any = layout.records["tracker"].fields
    _, start_of_rings = fields[layout.rings[0]]
    parts = [tracker[:start_of_rings]]
    for name in layout.rings:
        ring, offset = fields[name]
        used = min(ticks * ring.base.itemsize, ring.itemsize)
        parts.append(tracker[offset : offset + used])
    return parts


def tracker_body(state: Records) -> list[Bytes]:
    """The stored bytes of an array of one tracker."""
    return _stored_parts(LIVE, as_bytes(state), int(state["ticks"][0]))


def read_unmigrated_tracker(version: int, body: Bytes) -> Records:
    """An array of one tracker, in the layout of its own version."""
    layout = layouts.of_version(version)
    state = np.zeros(1, layout.records["tracker"])
    fill(_stored_parts(layout, as_bytes(state), _ticks_in(layout, body)), body)
    return state


def read_tracker(version: int, body: Bytes) -> Records:
    """An array of one tracker, from the stored bytes of any version."""
    layout = layouts.of_version(version)
    state = read_unmigrated_tracker(version, body)
    return state if layout is LIVE else migrate_tracker(state, layout)


def migrate_tracker(old: Records, layout: Layout) -> Records:
    """Keep what was stored. New fields and new members learn from the stored buffer."""
    learned = relearned(old, *pool.settings_of(old))
    new = learned.copy()
    copy_fields(old, new, only=set(new.dtype.names or ()) - set(LIVE.member_rows))
    _copy_members(old, layout, new)
    if version_3.is_older(old):
        return version_3.converted(old, learned, new)
    return new


def _copy_members(old: Records, layout: Layout, new: Records) -> None:
    """Copy each member's rows by the member's name, as the members' order may have changed."""
    for field, names in LIVE.member_rows.items():
        # The prior weights depend on the number of members, so they are never copied.
        if field == "prior" or field not in layout.member_rows:
            continue
        old_rows = dict(zip(layout.member_rows[field], old[field][0], strict=True))
        for row, name in enumerate(names):
            if name in old_rows:
                new[field][0, row] = old_rows[name]

    old_names = layout.member_rows["weights"]
    if set(NAMES) != set(old_names):
        # A new member starts with its prior weight. The others share the rest as they did.
        is_new = ~np.isin(NAMES, old_names)
        weights = new["weights"][0]
        weights[is_new] = new["prior"][0, is_new]
        weights[~is_new] *= (1.0 - weights[is_new].sum()) / weights[~is_new].sum()
