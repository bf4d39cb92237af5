"""What a row of the table of figures holds."""

import enum
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from voltrack.kernels.numeric.jit import Bools, Records

Labels = dict[str, str]
# The kernels write each symbol's raw figures into the records `SUMMARY` and `DETAIL`. This maps the
# name of each of their fields to an array, which has a row for each symbol or for each return.
Fields = Mapping[str, Any]


class Unit(enum.Enum):
    """The unit of a figure. The value is how the manual says it."""

    RETURN = "return"
    VARIANCE = "return²"
    MONEY = "money"  # in the currency of a book's positions
    NUMBER = "number"
    COUNT = "count"
    TICKS = "ticks"
    BOOLEAN = "true or false"  # a boolean in a column, and 1 or 0 in a series
    TEXT = "text"  # or None. In a series it is a label, and the sample is 1
    TIME = "time"  # given in microseconds. It is a time in a column, and seconds in a series


class When(NamedTuple):
    """When a figure exists: in the manual's words, and as a test of each row.

    `holds` can be None if the figure's value is already NaN or NO_TIME wherever it does not exist.
    """

    words: str
    holds: Callable[[Fields], Bools] | None = None


class Variant(NamedTuple):
    """One value of a figure, such as its value at one level."""

    name: str  # the name of its column, and its name in the live page's data
    labels: Labels  # the labels of its Prometheus series, besides `symbol`
    is_column: bool = True  # if False, `track` and the forecast topic leave it out


@dataclass(frozen=True, kw_only=True)
class Figure:
    """One published figure."""

    name: str | tuple[Variant, ...]  # a figure with several values lists its variants
    # The name in Prometheus without "voltrack_", or None. A name that ends in "_total" makes
    # a counter.
    metric: str | None
    help: str
    unit: Unit
    value: Callable[[Fields], Any]  # an array, with a column for each variant if there are any
    exists: When
    # `exists` is the rule for the series. These two are set if another output has another rule.
    exists_in_columns: When | None = None  # in `track`, the forecast topic and the page's data
    exists_in_library: str | None = None  # on a `VolatilityTracker`. Only the manual uses it
    is_column: bool = True
    is_curve: bool = False  # it is a column only with `--curves`
    is_headline: bool = True  # `--export-series headline` keeps its series

    @property
    def variants(self) -> tuple[Variant, ...]:
        return (Variant(self.name, {}),) if isinstance(self.name, str) else self.name

    def values(self, fields: Fields) -> Iterator[tuple[Variant, Any]]:
        """Each variant with its values, whether or not the figure exists."""
        values = self.value(fields)
        for i, variant in enumerate(self.variants):
            yield variant, values if values.ndim == 1 else values[:, i]


def where_it_exists(values: Any, when: When, fields: Fields) -> Any:
    """The values, with NaN in the rows where `when` does not hold."""
    if when.holds is None:
        return values
    exists = when.holds(fields)
    return values if exists.all() else np.where(exists, values, math.nan)


def fields_of(*records: Records) -> Fields:
    """The fields of `SUMMARY` and `DETAIL` records, as views."""
    return {name: rows[name] for rows in records for name in rows.dtype.names or ()}
