"""Rows of ticks as a frame, or as CSV that the reader takes back unchanged."""

import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Ints

_TIME_FORMAT = "%Y-%m-%dT%H:%M:%S%.fZ"
_PIECE = 12_500  # rows. The memory of a larger piece would not be reused for the next


def _column(values: Any) -> Any:
    if values.dtype != object:
        return np.ascontiguousarray(values)
    return pl.Series(values.tolist(), dtype=pl.String)


def _as_text(cells: Any) -> Any:
    """A spreadsheet would run text such as =1+1 as a formula, so an apostrophe goes before it."""
    return cells.str.replace(r"^('*[=+\-@\t\r])", "'${1}")


def to_frame(
    times: Ints, names: Sequence[str] | pl.Series, symbols: Ints | None, columns: Mapping[str, Any]
) -> pl.DataFrame:
    """Return the rows as a frame. Times are in UTC, and NaN becomes null.

    `symbols` has each row's index into `names`. If it is None, every row has the first name.
    """
    labels = pl.Series(names, dtype=pl.String)
    frame = pl.DataFrame(
        {
            "ts": pl.Series(times).replace(NO_TIME, None).cast(pl.Datetime("us")),
            "symbol": labels.gather(np.zeros(len(times), int) if symbols is None else symbols),
            **{name: _column(values) for name, values in columns.items()},
        },
        nan_to_null=True,
    )
    return frame.with_columns(pl.selectors.datetime().dt.replace_time_zone("UTC"))


def csv_pieces(
    times: Ints,
    names: Sequence[str],
    symbols: Ints | None,
    columns: Mapping[str, Any],
    header: bool,
) -> Iterator[bytes]:
    """Yield the rows of `to_frame` as CSV. Floats keep all their digits, and NaN is left empty."""
    frame = to_frame(times, _as_text(pl.Series(names, dtype=pl.String)), symbols, columns)
    frame = frame.with_columns(_as_text(pl.selectors.string() - pl.selectors.by_name("symbol")))
    return _pieces(frame, header)


def frame_as_csv(frame: pl.DataFrame) -> Iterator[bytes]:
    """Yield any frame as CSV with a header, in the same style as `csv_pieces`."""
    return _pieces(frame.with_columns(_as_text(pl.selectors.string())), header=True)


def _pieces(frame: pl.DataFrame, header: bool) -> Iterator[bytes]:
    if header:
        yield frame.clear().write_csv().encode()
    for rows in frame.iter_slices(_PIECE):
        text = io.BytesIO()
        rows.write_csv(text, include_header=False, datetime_format=_TIME_FORMAT)
        yield text.getvalue()


def to_csv(
    times: Ints,
    names: Sequence[str],
    symbols: Ints | None,
    columns: Mapping[str, Any],
    header: bool,
) -> bytes:
    """Return the joined pieces of `csv_pieces`."""
    return b"".join(csv_pieces(times, names, symbols, columns, header))
