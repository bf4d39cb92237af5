"""Rows of ticks as CSV that the reader takes back unchanged."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Ints


def to_csv(
    times: Ints,
    names: Sequence[str],
    symbols: Ints | None,
    columns: Mapping[str, Any],
    header: bool,
) -> bytes:
    """`symbols` index `names`; None repeats the first. Floats round-trip, and NaN is left empty.

    A spreadsheet would run a symbol such as =1+1 as a formula, so that gets an apostrophe first.
    """
    labels = pl.Series(names, dtype=pl.String).str.replace(r"^('*[=+\-@\t\r])", "'${1}")
    moments = pl.Series(times).replace(NO_TIME, None).cast(pl.Datetime("us"))
    frame = pl.DataFrame(
        {
            "ts": moments,
            "symbol": labels.gather(np.zeros(len(times), int) if symbols is None else symbols),
            **{name: np.ascontiguousarray(values) for name, values in columns.items()},
        },
        nan_to_null=True,
    )
    out = io.BytesIO()
    frame.write_csv(out, include_header=header, datetime_format="%Y-%m-%dT%H:%M:%S%.fZ")
    return out.getvalue()
