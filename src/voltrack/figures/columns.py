"""The figures as named columns, for `track`, the forecast topic and the live page."""

from collections.abc import Iterator
from typing import Any

from voltrack.figures.figure import Fields, Figure, Unit, Variant, where_it_exists
from voltrack.figures.table import FIGURES
from voltrack.kernels.numeric.jit import Records


def _columns_of(figure: Figure, fields: Any) -> Iterator[tuple[Variant, Any]]:
    for variant, values in figure.values(fields):
        if figure.unit is Unit.TIME:
            yield variant, values.view("datetime64[us]")
        else:
            when = figure.exists_in_columns or figure.exists
            yield variant, where_it_exists(values, when, fields)


def figures(fields: Fields | Records, curves: bool = False) -> dict[str, Any]:
    """The columns of `track` and of the forecast topic, with NaN or NaT for a missing figure.

    `fields` must have the fields of `SUMMARY`. With `curves`, it needs those of `DETAIL` too.
    """
    return {
        variant.name: values
        for figure in FIGURES
        if figure.is_column and (curves or not figure.is_curve)
        for variant, values in _columns_of(figure, fields)
        if variant.is_column
    }


def all_figures(fields: Fields) -> dict[str, Any]:
    """Every figure by name, for the live page."""
    return {
        variant.name: values
        for figure in FIGURES
        for variant, values in _columns_of(figure, fields)
    }
