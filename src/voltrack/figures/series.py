"""The figures as Prometheus series, for `/metrics` and for `track --openmetrics`."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from voltrack.figures.exposition import Series
from voltrack.figures.figure import Labels, Unit, fields_of, where_it_exists
from voltrack.figures.table import FIGURES
from voltrack.kernels.limits import NO_TIME, SECOND
from voltrack.kernels.numeric.jit import Records


def _as_label(texts: Any) -> list[tuple[Labels, Any]]:
    distinct = sorted(set(texts.tolist()) - {None})
    return [({"kind": text}, np.where(texts == text, 1.0, math.nan)) for text in distinct]


def symbol_series(
    summaries: Records, details: Records, headline: bool, with_text: bool = True
) -> Iterator[Series]:
    """Yield the series, always in the same order. With `headline`, yield only the headline ones.

    A figure that is text has a column for each text that occurs. All others have fixed columns.
    """
    fields = fields_of(summaries, details)
    for figure in FIGURES:
        if figure.metric is None or (headline and not figure.is_headline):
            continue
        if figure.unit is Unit.TEXT:
            if with_text:
                yield Series(figure.metric, figure.help, _as_label(figure.value(fields)))
            continue
        columns = []
        for variant, values in figure.values(fields):
            if figure.unit is Unit.TIME:
                values = np.where(values == NO_TIME, math.nan, values / SECOND)
            columns.append((variant.labels, where_it_exists(values, figure.exists, fields)))
        yield Series(figure.metric, figure.help, columns)
