"""Rows of ticks as a frame, or as CSV that the reader takes back unchanged."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Ints


def to_frame(
    times: Ints, names: Sequence[str] | pl.Series, symbols: Ints | None, columns: Mapping[str, Any]
) -> pl.DataFrame:
    """`symbols` index `names`; None repeats the first. Times are in UTC, and NaN becomes null."""
    labels = pl.Series(names, dtype=pl.String)
    frame = pl.DataFrame(
        {
            "ts": pl.Series(times).replace(NO_TIME, None).cast(pl.Datetime("us")),
            "symbol": labels.gather(np.zeros(len(times), int) if symbols is None else symbols),
            **{name: np.ascontiguousarray(values) for name, values in columns.items()},
        },
        nan_to_null=True,
    )
    return frame.with_columns(pl.selectors.datetime().dt.replace_time_zone("UTC"))


def to_csv(
    times: Ints,
    names: Sequence[str],
    symbols: Ints | None,
    columns: Mapping[str, Any],
    header: bool,
) -> bytes:
    """The rows of `to_frame`. Floats round-trip, and NaN is left empty.

    A spreadsheet would run a symbol such as =1+1 as a formula, so that gets an apostrophe first.
    """
    labels = pl.Series(names, dtype=pl.String).str.replace(r"^('*[=+\-@\t\r])", "'${1}")
    frame = to_frame(times, labels, symbols, columns)
    out = io.BytesIO()
    frame.write_csv(out, include_header=header, datetime_format="%Y-%m-%dT%H:%M:%S%.fZ")
    return out.getvalue()
