"""The layout of the stored records in each format version, frozen as data beside this file.

`LIVE` has the dtypes that the kernels use now. Old state is read with its own version's file, and
never with `LIVE`, so the kernels' dtypes are free to change.
A released version's file is never edited.
"""

import functools
import importlib.resources
import json
from typing import Any, NamedTuple

import numpy as np

from voltrack.kernels.ensemble.calendar.events import EVENT
from voltrack.kernels.ensemble.state import MEMBER_ROWS, RINGS, TRACKER
from voltrack.kernels.fitting.recursive import RECURSION
from voltrack.kernels.fitting.rolling import ROLLING
from voltrack.kernels.portfolio.marginals import MARGINAL
from voltrack.kernels.sampling import QUEUED, SAMPLER


class Layout(NamedTuple):
    """The dtypes of one format version, and what else is needed to read its trackers."""

    records: dict[str, np.dtype[Any]]
    # The tracker's last fields, which are circular buffers. Only their used parts are stored.
    rings: tuple[str, ...]
    # Some fields have one row for each member. For each such field, the members' names in order.
    member_rows: dict[str, list[str]]


LIVE = Layout(
    {
        "sampler": SAMPLER,
        "queued": QUEUED,
        "tracker": TRACKER,
        "event": EVENT,
        "marginal": MARGINAL,
        "recursion": RECURSION,
        "rolling": ROLLING,
    },
    RINGS,
    MEMBER_ROWS,
)


def _dtype(fields: list[Any]) -> np.dtype[Any]:
    """Make a dtype from its `descr`, in which JSON has turned the tuples into lists."""
    return np.dtype(
        [
            (name, kind if isinstance(kind, str) else _dtype(kind), *map(tuple, shape))
            for name, kind, *shape in fields
        ]
    )


@functools.cache
def of_version(version: int) -> Layout:
    """Return a version's layout. If the layout equals `LIVE`, return the object `LIVE` itself."""
    data = json.loads((importlib.resources.files(__name__) / f"v{version}.json").read_bytes())
    records = {name: _dtype(fields) for name, fields in data["records"].items()}
    layout = Layout(records, tuple(data["rings"]), data["member_rows"])
    return LIVE if layout == LIVE else layout
