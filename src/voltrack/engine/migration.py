"""Stored bodies to live records, and back. Older layouts are migrated by field name."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from voltrack.engine import layouts, pool
from voltrack.engine.layouts import LIVE, Layout
from voltrack.engine.storage import Bytes, as_bytes, fill
from voltrack.kernels.ensemble.members import NAMES
from voltrack.kernels.numeric.jit import Records


def copy_fields(old: Records, new: Records, skip: Sequence[str] = ()) -> None:
    """Copy each field that both have in one shape. The others keep what `new` holds."""
    for name in set(old.dtype.names or ()).intersection(new.dtype.names or ()).difference(skip):
        if old[name].dtype.names:
            copy_fields(old[name], new[name])
        elif old[name].shape == new[name].shape:
            new[name] = old[name]


def read_record(version: int, name: str, body: Bytes, into: Records) -> Bytes:
    """Read the record at the start of `body` into a fresh one. Gives the rest of the body."""
    layout = layouts.of_version(version)
    old = into if layout is LIVE else np.zeros(1, layout.records[name])
    fill([as_bytes(old)], body[: old.itemsize])
    if old is not into:
        copy_fields(old, into)
    return body[old.itemsize :]


def _stored_parts(layout: Layout, raw: Bytes, start: Bytes) -> list[Bytes]:
    """A tracker's bytes without the unused ends of its rings. `start` holds its tick count."""
    fields: Any = layout.records["tracker"].fields
    ticks = int.from_bytes(start[fields["ticks"][1] :][:8].tobytes(), "little")
    rings = [fields[name] for name in layout.rings]
    used = (raw[at : at + min(ticks * ring.base.itemsize, ring.itemsize)] for ring, at in rings)
    return [raw[: rings[0][1]], *used]


def tracker_body(state: Records) -> list[Bytes]:
    """The stored bytes of an array of one tracker."""
    raw = as_bytes(state)
    return _stored_parts(LIVE, raw, raw)


def read_unmigrated_tracker(version: int, body: Bytes) -> Records:
    """An array of one tracker, in the layout of its own version."""
    layout = layouts.of_version(version)
    state = np.zeros(1, layout.records["tracker"])
    fill(_stored_parts(layout, as_bytes(state), body), body)
    return state


def read_tracker(version: int, body: Bytes) -> Records:
    """An array of one tracker, from the stored bytes of any version."""
    layout = layouts.of_version(version)
    state = read_unmigrated_tracker(version, body)
    return state if layout is LIVE else migrate_tracker(state, layout)


def migrate_tracker(old: Records, layout: Layout) -> Records:
    """Keep all that was stored. New fields and new members learn from the stored buffer."""
    new = pool.relearned(old, *pool.settings_of(old))
    copy_fields(old, new, skip=list(LIVE.member_rows))
    for field in LIVE.member_rows.keys() & layout.member_rows.keys() - {"prior"}:
        rows = dict(zip(layout.member_rows[field], old[field][0], strict=True))
        for row, name in enumerate(LIVE.member_rows[field]):
            if name in rows:
                new[field][0, row] = rows[name]
    # A new member starts with its prior weight, and the others share the rest as they did.
    is_new = ~np.isin(NAMES, layout.member_rows["weights"])
    weights = new["weights"][0]
    if set(NAMES) != set(layout.member_rows["weights"]):
        weights[is_new] = new["prior"][0, is_new]
        weights[~is_new] *= (1.0 - weights[is_new].sum()) / weights[~is_new].sum()
    return new
