"""The layout of the stored records in each format version, frozen as data beside this file.

Old state is read by its version's file, and never by the live dtypes, so those are free to change.
A released version's file is never edited.
"""

import functools
import importlib.resources
import json
from typing import Any, NamedTuple

import numpy as np

from voltrack.kernels.ensemble.state import MEMBER_ROWS, RINGS, TRACKER
from voltrack.kernels.fitting.recursive import RECURSION
from voltrack.kernels.fitting.rolling import ROLLING
from voltrack.kernels.sampling import QUEUED, SAMPLER


class Layout(NamedTuple):
    """The dtypes of one format version, and what is needed to read a tracker by them."""

    records: dict[str, np.dtype[Any]]
    rings: tuple[str, ...]  # the tracker's last fields, which are stored only as far as used
    member_rows: dict[str, list[str]]  # for each field with a row a member, whose rows they are


LIVE = Layout(
    {
        "sampler": SAMPLER,
        "queued": QUEUED,
        "tracker": TRACKER,
        "recursion": RECURSION,
        "rolling": ROLLING,
    },
    RINGS,
    MEMBER_ROWS,
)


def _dtype(fields: list[Any]) -> np.dtype[Any]:
    """From `dtype.descr`, as JSON gives it back."""
    return np.dtype(
        [
            (name, kind if isinstance(kind, str) else _dtype(kind), *map(tuple, shape))
            for name, kind, *shape in fields
        ]
    )


@functools.cache
def of_version(version: int) -> Layout:
    """It is `LIVE` itself if the two are equal."""
    data = json.loads((importlib.resources.files(__name__) / f"v{version}.json").read_bytes())
    records = {name: _dtype(fields) for name, fields in data["records"].items()}
    layout = Layout(records, tuple(data["rings"]), data["member_rows"])
    return LIVE if layout == LIVE else layout
