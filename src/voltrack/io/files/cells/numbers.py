"""Cells as numbers, under either decimal mark."""

import re

import numpy as np
import polars as pl

from voltrack.kernels.numeric.jit import Floats

MISSING: tuple[str, ...] = (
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
)
MISSING += ("n.a.", "nd", "n/d", "#nv", "\\n", "<na>")

_WRAPPED = "^['=\u200b\u200e\ufeff]"
_SHORT = 10_000  # rows
_CURRENCY = r"(?:[A-Z]{0,2}\p{Sc}|[A-Z]{3}\b|zł|Kč|kr\.?|Ft|Fr\.)"
_GROUPED = {  # the groups of two are India's
    ".": r"^[+-]?(?:[1-9]\d{0,2}(?:,\d{2})*(?:[,' ]\d{3})+|\d*)(?:\.\d*)?(?:[eE][+-]?\d+)?$",
    ",": r"^[+-]?(?:[1-9]\d{0,2}(?:[.' ]\d{3})+|\d*)(?:,\d*)?(?:[eE][+-]?\d+)?$",
}


def tidy(cells: pl.Series) -> pl.Series:
    """Cells without padding or a spreadsheet's wrapping, and null where a value is missing."""
    cells = cells.str.strip_chars()
    if cells.str.contains(_WRAPPED).any():
        cells = cells.str.replace(r'^="(.*)"$', "${1}").str.strip_chars("'\u200b\u200e\ufeff")
    short = cells.str.len_bytes() <= 4
    if short.any():
        cells = cells.set((short & cells.str.to_lowercase().is_in(MISSING)).fill_null(False), None)
    return cells


def tidy_all(columns: dict[int, pl.Series]) -> dict[int, pl.Series]:
    """`tidy` for columns of one length. Short ones go together, as a call costs more than they."""
    height = len(next(iter(columns.values())))
    if height < _SHORT:
        whole = pl.concat(columns.values(), rechunk=True)
        if not whole.str.strip_chars().str.contains(_WRAPPED).any():
            whole = tidy(whole)
            return {i: whole.slice(n * height, height) for n, i in enumerate(columns)}
    return {i: tidy(column) for i, column in columns.items()}


def parse_numbers(cells: pl.Series, decimal: str) -> Floats:
    """NaN where a tidied cell is missing, or is no number with this decimal mark."""
    values = np.full(len(cells), np.nan)
    if decimal == ".":
        values = cells.cast(pl.Float64, strict=False).to_numpy(writable=True)
    rest = np.flatnonzero(np.isnan(values) & cells.is_not_null().to_numpy())
    if len(rest):
        values[rest] = _parse_decorated(cells.gather(rest), decimal)
    return values


def _parse_decorated(cells: pl.Series, decimal: str) -> Floats:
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
    digits = bare.str.replace_all(f"[{',' if decimal == '.' else '.'}' ]", "").str.replace(",", ".")
    percent = pl.col("text").str.contains("%")
    plain = digits.cast(pl.Float64, strict=False)
    # Moving the exponent gives the very double that the same number has without the sign.
    hundredths = (digits + "e-2").cast(pl.Float64, strict=False).fill_null(plain / 100)
    value = pl.when(bare.str.contains(_GROUPED[decimal])).then(
        pl.when(percent).then(hundredths).otherwise(plain)
    )
    return np.asarray(frame.select(value).to_series().to_numpy())


def decimal_evidence(cells: pl.Series) -> str | None:
    """The decimal mark, if some cells are numbers under it alone, and fewer under the other."""
    point, comma = (np.isfinite(parse_numbers(cells, mark)) for mark in ".,")
    balance = int((point & ~comma).sum()) - int((comma & ~point).sum())
    return "." if balance > 0 else "," if balance < 0 else None


def is_comma_number(line: str) -> bool:
    """Whether a line could be one number with a comma in it, as well as two with one between."""
    return bool(re.fullmatch(r"[+-]?(\d{1,7}|\d{1,3}(\.\d{3})+),\d+([eE][+-]?\d+)? ?[%€]?", line))
