"""`voltrack.track`: the command's table, for a file or for a frame in memory."""

import dataclasses
import datetime as dt
import importlib
import logging
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from voltrack import arguments, durations
from voltrack.batch.mismatches import mismatches
from voltrack.batch.track import columns, outcomes
from voltrack.engine.settings import ModelSettings
from voltrack.errors import DataWarning, InputError
from voltrack.figures import writer
from voltrack.io.events.source import read_calendar
from voltrack.io.files import reader
from voltrack.io.files.containers import frames
from voltrack.io.files.options import FileFormat
from voltrack.kernels.limits import SECOND

log = logging.getLogger("voltrack")

Column = str | int
Duration = str | float | dt.timedelta


def _one(value: Column | None) -> str | None:
    return None if value is None else str(value)


def _several(value: Column | Sequence[Column] | None) -> tuple[str, ...]:
    if value is None:
        return ()
    return (str(value),) if isinstance(value, str | int) else tuple(map(str, value))


def _among(name: str, value: str | None, *choices: str) -> str | None:
    return None if value is None else arguments.choice(name, value, {c: c for c in choices})


def _microseconds(name: str, value: Duration | None, may_be_zero: bool = False) -> int:
    try:
        return 0 if value is None else round(durations.seconds(value, may_be_zero) * SECOND)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _exchanges(calendar: Any) -> list[str]:
    """The argument `calendar`, as the values of the flag --calendar."""
    if calendar is None:
        return []
    if isinstance(calendar, Mapping):
        return [f"{pattern}={code}" for pattern, code in calendar.items()]
    codes = list(calendar) if isinstance(calendar, list | tuple) else [calendar]
    if not all(isinstance(code, str) for code in codes):
        raise InputError(
            "calendar must be a code such as 'XNYS', a list of codes, or a dict of patterns and "
            f"codes, not {calendar!r}"
        )
    return codes


def _read(data: Any, options: FileFormat) -> reader.FileContents:
    if isinstance(data, str | os.PathLike):
        return reader.read_file(os.fsdecode(data), options)
    for name in ("separator", "encoding", "header_line", "sheet", "table"):
        if getattr(options, name) not in (None, ()):
            raise InputError(f"{name} is for a file, and data is not a path")
    table, time = frames.table(data)
    if time is not None and not options.time_column:
        options = dataclasses.replace(options, time_column=(time,))
    return reader.read_table(table, options, "data")


def _as_pandas(table: pl.DataFrame) -> Any:
    """Column by column, since polars' own conversion needs pyarrow."""
    frame = importlib.import_module("pandas").DataFrame({c.name: c.to_numpy() for c in table})
    for name in table.select(pl.selectors.datetime()).columns:
        frame[name] = frame[name].dt.tz_localize("UTC")
    return frame


def track(
    data: Any,
    *,
    time_column: Column | Sequence[Column] | None = None,
    symbol_column: Column | None = None,
    price_column: Column | Sequence[Column] | None = None,
    return_column: Column | Sequence[Column] | None = None,
    bid_column: Column | None = None,
    ask_column: Column | None = None,
    venue: str | None = None,
    kind: str | None = None,
    symbol: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    timezone: str | None = None,
    sheet: str | None = None,
    table: str | Sequence[str] | None = None,
    bar: Duration | None = None,
    grace: Duration | None = None,
    refit_every: int = 50,
    seasonal: bool = True,
    ranges: bool = True,
    ticks_per_year: float | None = None,
    threads: int = 1,
    max_symbols: int = 100_000,
    curves: bool = False,
    events: Any = None,
    calendar: str | Sequence[str] | Mapping[str, str] | None = None,
) -> Any:
    """A row of forecasts for each return, as the command `voltrack track` writes them.

    `data` is a path, or a pandas or polars table or series. The result is a pandas table for
    pandas, and otherwise a polars one, which is lazy if `data` is. Times are in UTC. A
    `DatetimeIndex` is the time, and two levels of columns, as yfinance gives, are the field and the
    symbol.

    The other arguments are the command's flags: `--no-seasonal` is `seasonal=False`, a repeated
    flag is a list, and a duration is "5m", seconds or a `timedelta`. What the command warns of is a
    `DataWarning` here, and data that cannot be used raises `InputError`. The line that says what
    was read goes to the logger "voltrack", at the level INFO.

    `curves=True` adds the parameters of the members `adaptive`, `recursive`, `kernel` and
    `two_step` with their standard errors, such as `adaptive_omega` and `adaptive_omega_std_error`.

    `events` is a path or a table of scheduled events, with the columns `symbol`, `date` or `ts`,
    `kind` and `value`. `calendar` adds an exchange's holidays. It is a code such as "XNYS", a list
    of codes, or a dict such as `{"*.L": "XLON"}`, which maps patterns of symbols to codes.

    Examples
    --------
    >>> prices = pl.DataFrame({"date": ["2025-01-13", "2025-01-14"], "close": [100.0, 102.0]})
    >>> rows = track(prices, symbol="ABC")
    >>> rows["symbol"][0], round(rows["return"][0], 4), round(rows["volatility"][0], 4)
    ('ABC', 0.0198, 0.0198)
    """
    if header_line is not None:
        header_line = arguments.whole("header_line", header_line, 0, 10**6)
    if ticks_per_year is not None:
        ticks_per_year = arguments.between("ticks_per_year", ticks_per_year, 0.0, math.inf)
    options = FileFormat(
        time_column=_several(time_column),
        symbol_column=_one(symbol_column),
        price_column=_several(price_column),
        return_column=_several(return_column),
        bid_column=_one(bid_column),
        ask_column=_one(ask_column),
        venue=_one(venue),
        kind=_among("kind", kind, "prices", "returns"),
        symbol=_one(symbol),
        separator=_one(separator),
        decimal=_among("decimal", decimal, ".", ","),
        encoding=_one(encoding),
        header_line=header_line,
        date_order=_among("date_order", date_order, "dmy", "mdy", "ymd"),
        time_unit=_among("time_unit", time_unit, "s", "ms", "us", "ns"),
        timezone=_one(timezone),
        ranges=arguments.flag("ranges", ranges),
        sheet=_one(sheet),
        table=_several(table),
    )
    length = _microseconds("bar", bar)
    wait = _microseconds("grace", grace, may_be_zero=True)
    settings = ModelSettings(
        bar=length,
        refit_every=arguments.whole("refit_every", refit_every, 1),
        seasonal=arguments.flag("seasonal", seasonal),
        ticks_per_year=ticks_per_year,
        threads=arguments.whole("threads", threads, 1, 64),
        ranges=options.ranges,
        curves=arguments.flag("curves", curves),
        grace=wait if length else 0,  # with no bars it would only hold back the last rows
    )
    contents = _read(data, options)
    ticks = contents.ticks
    log.info("read %s", contents.description)
    if len(ticks.symbols) > arguments.whole("max_symbols", max_symbols, 1):
        raise InputError(f"data holds {len(ticks.symbols)} symbols, more than max_symbols")
    said = list(contents.warnings)
    try:
        scheduled = read_calendar(
            events, _exchanges(calendar), options.timezone, options.date_order, said.append
        )
        said += mismatches(scheduled, contents)
        settings = dataclasses.replace(settings, calendar=scheduled)
        result = pl.concat(
            writer.to_frame(outcome.times, ticks.symbols, codes, columns(outcome, settings.curves))
            for codes, outcome in outcomes(ticks, settings, said.append, lambda _: None)
        )
    finally:  # they may explain an error
        for line in said:
            warnings.warn(line, DataWarning, stacklevel=2)
    if frames.is_pandas(data):
        return _as_pandas(result)
    return result.lazy() if isinstance(data, pl.LazyFrame) else result
