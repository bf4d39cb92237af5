"""The symbols' series as Prometheus text.

prometheus-client escapes and sorts the labels of each sample, which for a thousand symbols would
hold up the loop for most of a second. Here that is done once a symbol and once a column.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from prometheus_client.utils import floatToGoString

Labels = dict[str, str]
Columns = list[tuple[Labels, Any]]  # further labels, and a value for each symbol
Series = tuple[str, str, Any]  # a name, its help, and an array or `Columns`

_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", '"': r"\""})


def kind_of(name: str) -> str:
    return "counter" if name.endswith("_total") else "gauge"


def escaped(label: str) -> str:
    return label.translate(_ESCAPES)


def columns_of(values: Any) -> Columns:
    return values if isinstance(values, list) else [({}, values)]


def spelling(column: Any) -> Callable[[float], str]:
    """The quickest function that writes these numbers as Prometheus reads them."""
    return floatToGoString if np.isinf(column).any() else repr


def as_text(symbols: Sequence[str], series: Iterable[Series]) -> str:
    """NaN stands for no sample. Only the symbols may hold characters that need escaping."""
    names = list(map(escaped, symbols))
    lines = []
    for name, text, values in series:
        lines.append(f"# HELP voltrack_{name} {text}\n# TYPE voltrack_{name} {kind_of(name)}\n")
        for labels, column in columns_of(values):
            pairs = sorted((labels | {"symbol": "\0"}).items())
            before, after = ",".join(f'{key}="{label}"' for key, label in pairs).split("\0")
            before = f"voltrack_{name}{{{before}"
            after = f"{after}}} "
            spell = spelling(column)
            lines += [
                f"{before}{symbol}{after}{spell(value)}\n"
                for symbol, value in zip(names, column.astype(float).tolist(), strict=True)
                if value == value
            ]
    return "".join(lines)
