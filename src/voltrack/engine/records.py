"""Copying between numpy records whose dtypes differ."""

from collections.abc import Collection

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
