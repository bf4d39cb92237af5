"""A pandas or polars table or series as a table of cells. pandas is never imported here."""

import sys
from typing import Any

import numpy as np
import polars as pl

from voltrack.errors import InputError
from voltrack.io.files import limits, names
from voltrack.io.files.containers import columnar
from voltrack.io.files.table import Table

_LEAST_TIME = 10**7  # an unnamed index with smaller integers holds row labels, not times


def is_pandas(data: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame | pandas.Series)


def _column(values: Any) -> pl.Series:
    """Convert a pandas series or index. polars' own conversion would need pyarrow."""
    if values.dtype.name.startswith("period"):
        values = getattr(values, "dt", values).to_timestamp()
    if values.dtype.kind == "M" and values.dtype.name.startswith("datetime64"):
        times = pl.Series(values.to_numpy("datetime64[us]"))
        return times.dt.replace_time_zone("UTC") if getattr(values.dtype, "tz", None) else times
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "fiub":
        return pl.Series(values.to_numpy())
    cells = zip(values.tolist(), values.isna().tolist(), strict=True)
    return pl.Series([None if missing else str(cell) for cell, missing in cells], dtype=pl.String)


def _header(columns: Any) -> tuple[list[str], list[str] | None]:
    """The names of the columns, and their tickers if a second level has those, as in yfinance."""
    if columns.nlevels == 1:
        is_unnamed = columns.tolist() == list(range(len(columns)))
        return ["" if is_unnamed else str(name) for name in columns], None
    if columns.nlevels > 2:
        raise InputError(f"its columns have {columns.nlevels} levels: keep a field and a ticker")
    levels = [list(map(str, columns.get_level_values(i))) for i in range(2)]
    fields, tickers = sorted(levels, key=lambda level: -sum(map(names.is_known, level)))
    return fields, tickers


def _from_pandas(data: Any) -> tuple[Table, str | None]:
    frame = data.to_frame() if data.ndim == 1 else data
    limits.check_columns(frame.shape[1])
    titles = []
    columns = []
    time = None
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        if level.name is None and level.dtype.kind in "iu" and not level.min() >= _LEAST_TIME:
            continue
        titles.append("" if level.name is None else str(level.name))
        columns.append(_column(level))
        if time is None and columns[-1].dtype == pl.Datetime:
            time = titles[-1] = titles[-1] or "ts"
    fields, tickers = _header(frame.columns)
    if tickers:
        tickers = [""] * len(titles) + tickers
    columns += [_column(values) for _, values in frame.items()]
    numbered = pl.DataFrame({str(i): column for i, column in enumerate(columns)})
    table = columnar.table("pandas", numbered.lazy(), titles + fields)
    return table._replace(tickers=tickers), time


def table(data: Any) -> tuple[Table, str | None]:
    """Return the table, with any index first, and the index's name if it holds times."""
    if is_pandas(data):
        return _from_pandas(data)
    if isinstance(data, pl.LazyFrame):
        data = data.collect()  # once, since a query may order its rows differently each time
    if isinstance(data, pl.Series):
        data = data.to_frame()
    if isinstance(data, pl.DataFrame):
        return columnar.table("polars", data.lazy()), None
    raise InputError(
        f"data must be a path, or a pandas or polars table or series, not {type(data).__name__}"
    )
