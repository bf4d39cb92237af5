"""The symbols' series as Prometheus text.

prometheus-client escapes and sorts the labels of each sample. For a thousand symbols that would
hold up the consumer for most of a second. This module does that work once for each symbol, and
once for each column.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from prometheus_client.utils import floatToGoString

from voltrack.figures.figure import Labels

_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", '"': r"\""})
_SYMBOL = "\0"  # stands where a symbol goes in a line


class Series(NamedTuple):
    """All the series of one metric."""

    name: str  # without "voltrack_"
    help: str
    columns: list[tuple[Labels, Any]]  # the labels besides `symbol`, and a value for each symbol


def kind_of(name: str) -> str:
    return "counter" if name.endswith("_total") else "gauge"


def escaped(label: str) -> str:
    return label.translate(_ESCAPES)


def number_formatter(column: Any) -> Callable[[float], str]:
    """The quickest function that writes these numbers as Prometheus reads them."""
    return floatToGoString if np.isinf(column).any() else repr


def as_text(symbols: Sequence[str], series: Iterable[Series]) -> str:
    """Return the series in Prometheus's text format. A NaN gets no sample."""
    names = list(map(escaped, symbols))
    lines = []
    for name, text, columns in series:
        lines.append(f"# HELP voltrack_{name} {text}\n# TYPE voltrack_{name} {kind_of(name)}\n")
        for labels, column in columns:
            pairs = sorted((labels | {"symbol": _SYMBOL}).items())
            inside = ",".join(f'{key}="{escaped(label)}"' for key, label in pairs)
            before, after = f"voltrack_{name}{{{inside}}} ".split(_SYMBOL)
            format_number = number_formatter(column)
            lines += [
                f"{before}{symbol}{after}{format_number(value)}\n"
                for symbol, value in zip(names, column.astype(float).tolist(), strict=True)
                if not math.isnan(value)
            ]
    return "".join(lines)
