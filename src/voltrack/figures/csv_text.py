"""A frame as CSV. The bytes are those of polars' writer, but what repeats is formatted once."""

import io
import itertools
from collections.abc import Iterator

import numpy as np
import polars as pl

from voltrack.kernels.limits import MINUTE, SECOND
from voltrack.kernels.numeric.jit import Bools

TIME_FORMAT = "%Y-%m-%dT%H:%M:%S%.fZ"
_FEWEST_ROWS = 2000  # in which to look for repeats
_PIECE = 12_500  # rows. The memory of a larger piece would not be reused for the next
_SHORTEST_RUN = 8  # on average, for a column's values to count as repeating


def _written(frame: pl.DataFrame, header: bool, are_quoted: bool = False) -> bytes:
    out = io.BytesIO()
    frame.write_csv(
        out,
        include_header=header,
        datetime_format=TIME_FORMAT,
        quote_style="never" if are_quoted else "necessary",
    )
    return out.getvalue()


def _run_starts(column: pl.Series) -> Bools:
    """Where a value differs from the one above. Bits are compared, as -0.0 is not written 0.0."""
    values = column.to_physical().to_numpy()
    bits = values.view(f"u{values.itemsize}")
    return np.append(True, bits[1:] != bits[:-1])


def _repeated(frame: pl.DataFrame, starts: Bools) -> pl.Series:
    """The text of each row, from that of the first row of its run."""
    lines = _written(frame.filter(starts), header=False).decode().split("\n")
    return pl.Series(frame.columns[0], lines).gather(np.cumsum(starts, dtype=np.uint32) - 1)


def _times(column: pl.Series) -> pl.Series:
    """`TIME_FORMAT`, with the calendar consulted once for each run within a minute."""
    minutes, rest = np.divmod(column.to_physical().to_numpy(), MINUTE)
    starts = np.append(True, minutes[1:] != minutes[:-1])
    heads = column.filter(starts).dt.to_string("%Y-%m-%dT%H:%M:")
    seconds, fraction = np.divmod(rest, SECOND)
    three = pl.int_range(1000, eager=True).cast(pl.String).str.zfill(3)
    parts = [heads.gather(np.cumsum(starts) - 1), three.str.tail(2).gather(seconds)]
    if fraction.any():
        milli, micro = np.divmod(fraction, 1000)
        parts.append(("." + three).gather(milli).set(pl.Series(fraction == 0), ""))
        parts.append(three.gather(micro).set(pl.Series(micro == 0), ""))
    return pl.select(pl.concat_str(*parts, pl.lit("Z")).alias(column.name)).to_series()


def _quoted(column: pl.Series) -> pl.Series:
    cell = pl.first()
    quoted = '"' + cell.str.replace_all('"', '""', literal=True) + '"'
    needs_quotes = cell.str.contains_any([",", '"', "\r", "\n"]) | (cell == "")
    text = pl.when(needs_quotes).then(quoted).otherwise(cell)
    return column.to_frame().select(text.alias(column.name)).to_series()


def pieces(frame: pl.DataFrame, header: bool) -> Iterator[bytes]:
    """For columns of text, booleans, times in microseconds, and numbers with null for NaN."""
    if len(frame) < _FEWEST_ROWS:
        yield _written(frame, header)
        return
    starts = {column.name: _run_starts(column) for column in frame if column.dtype != pl.String}

    def repeats(name: str) -> bool:
        return name in starts and int(np.count_nonzero(starts[name])) * _SHORTEST_RUN < len(frame)

    parts = []
    for do_repeat, group in itertools.groupby(frame.columns, repeats):
        names = list(group)
        if do_repeat:
            parts.append(_repeated(frame[names], np.any([starts[n] for n in names], axis=0)))
            continue
        for column in map(frame.get_column, names):
            if column.dtype == pl.String:
                column = _quoted(column)
            elif column.dtype == pl.Datetime and not column.has_nulls():
                column = _times(column)
            parts.append(column)
    if header:
        yield _written(frame.clear(), header=True)
    for rows in pl.DataFrame(parts).iter_slices(_PIECE):
        yield _written(rows, header=False, are_quoted=True)
