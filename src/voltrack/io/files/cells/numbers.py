"""Cells as numbers, under either decimal mark."""

import re

import numpy as np
import polars as pl

from voltrack.kernels.numeric.jit import Floats

MISSING = (
    "",
    ".",
    "-",
    "--",
    "–",
    "—",
    "?",
    "null",
    "none",
    "nan",
    "nat",
    "na",
    "n/a",
    "#n/a",
    "n.a.",
    "nd",
    "n/d",
    "#nv",
    "\\n",
    "<na>",
)

_WRAPPED = "^['=\u200b\u200e\ufeff]"
_SHORT = 10_000  # rows
_CURRENCY = r"(?:[A-Z]{0,2}\p{Sc}|[A-Z]{3}\b|zł|Kč|kr\.?|Ft|Fr\.)"
_GROUPED = {  # the groups of two are India's
    ".": r"^[+-]?(?:[1-9]\d{0,2}(?:,\d{2})*(?:[,' ]\d{3})+|\d*)(?:\.\d*)?(?:[eE][+-]?\d+)?$",
    ",": r"^[+-]?(?:[1-9]\d{0,2}(?:[.' ]\d{3})+|\d*)(?:,\d*)?(?:[eE][+-]?\d+)?$",
}


def tidy(cells: pl.Series) -> pl.Series:
    """Strip padding and a spreadsheet's wrapping from cells. A missing value becomes null."""
    cells = cells.str.strip_chars()
    if cells.str.contains(_WRAPPED).any():
        cells = cells.str.replace(r'^="(.*)"$', "${1}").str.strip_chars("'\u200b\u200e\ufeff")
    short = cells.str.len_bytes() <= 4
    if short.any():
        is_missing = short & cells.str.to_lowercase().is_in(MISSING)
        cells = cells.set(is_missing.fill_null(False), None)
    return cells


def tidy_all(columns: dict[int, pl.Series]) -> dict[int, pl.Series]:
    """Apply `tidy` to columns of one length.

    Short columns are tidied in one call, because a call costs more than their cells do.
    """
    height = len(next(iter(columns.values())))
    if height < _SHORT:
        whole = pl.concat(columns.values(), rechunk=True)
        if not whole.str.strip_chars().str.contains(_WRAPPED).any():
            whole = tidy(whole)
            return {i: whole.slice(n * height, height) for n, i in enumerate(columns)}
    return {i: tidy(column) for i, column in columns.items()}


def parse_numbers(cells: pl.Series, decimal: str) -> Floats:
    """Parse tidied cells. A cell that is missing, or no number with this decimal mark, is NaN."""
    values = np.full(len(cells), np.nan)
    if decimal == ".":
        values = cells.cast(pl.Float64, strict=False).to_numpy(writable=True)
    rest = np.flatnonzero(np.isnan(values) & cells.is_not_null().to_numpy())
    if len(rest):
        values[rest] = _parse_decorated(cells.gather(rest), decimal)
    return values


def _parse_decorated(cells: pl.Series, decimal: str) -> Floats:
    """Parse numbers that have a currency, a percent sign, brackets or thousands separators."""
    text = (
        pl.first()
        .str.normalize("NFKC")
        .str.replace_all(r"\s+", " ")
        .str.replace_many(["−", "–", "’"], ["-", "-", "'"])
        .str.replace(r"^\((.*)\)$", "-${1}")
        .str.replace(r"^(.*\d)-$", "-${1}")
        .str.replace(rf"^([+-]?) ?{_CURRENCY} ?", "${1}")
        .str.replace(rf" ?{_CURRENCY}$", "")
    )
    frame = cells.to_frame().select(text=text)
    bare = pl.col("text").str.strip_chars("% ")
    thousands = "," if decimal == "." else "."
    digits = bare.str.replace_all(f"[{thousands}' ]", "").str.replace(",", ".")
    percent = pl.col("text").str.contains("%")
    plain = digits.cast(pl.Float64, strict=False)
    # Dividing by 100 would round twice. With an exponent, 1.1% is exactly the same float as 0.011.
    hundredths = (digits + "e-2").cast(pl.Float64, strict=False).fill_null(plain / 100)
    value = pl.when(bare.str.contains(_GROUPED[decimal])).then(
        pl.when(percent).then(hundredths).otherwise(plain)
    )
    return np.asarray(frame.select(value).to_series().to_numpy())


def decimal_evidence(cells: pl.Series) -> str | None:
    """Return the decimal mark under which more cells are numbers, or None if they tie."""
    point, comma = (np.isfinite(parse_numbers(cells, mark)) for mark in ".,")
    balance = int((point & ~comma).sum()) - int((comma & ~point).sum())
    if balance == 0:
        return None
    return "." if balance > 0 else ","


def is_comma_number(line: str) -> bool:
    """Whether a line such as 12,5 could be one number, as well as two numbers and a comma."""
    return bool(re.fullmatch(r"[+-]?(\d{1,7}|\d{1,3}(\.\d{3})+),\d+([eE][+-]?\d+)? ?[%€]?", line))
