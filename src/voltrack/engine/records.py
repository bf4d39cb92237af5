"""Copying between numpy records whose dtypes differ."""

import zlib
from collections.abc import Collection

import numpy as np

from voltrack.engine import layouts
from voltrack.errors import StateError
from voltrack.kernels.numeric.jit import Records


def has_field(records: Records, name: str) -> bool:
    return name in (records.dtype.names or ())


def copy_fields(old: Records, new: Records, only: Collection[str] | None = None) -> None:
    """Copy each field that has the same name and shape in both records, at any depth.

    With `only`, copy just those top-level fields. Any other field of `new` keeps its value.
    """
    shared = set(old.dtype.names or ()) & set(new.dtype.names or ())
    for name in shared if only is None else shared.intersection(only):
        if old[name].dtype.names:
            copy_fields(old[name], new[name])
        elif old[name].shape == new[name].shape:
            new[name] = old[name]


def unpack_array(version: int, name: str, data: bytes, what: str) -> Records:
    """Read a compressed array of the layout's record `name`. `what` names it in an error."""
    try:
        stored = np.frombuffer(zlib.decompress(data), layouts.of_version(version).records[name])
    except (zlib.error, KeyError, TypeError, ValueError):
        raise StateError(f"the stored state is corrupt: its {what} cannot be read") from None
    array = np.zeros(len(stored), layouts.LIVE.records[name])
    copy_fields(stored, array)
    return array
