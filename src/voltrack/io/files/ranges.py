"""A series' opens, highs and lows, on the scale of that series."""

import numpy as np

from voltrack.engine.ticks import ranges_of
from voltrack.io.files.detect.bars import Bar
from voltrack.io.files.observations import Observations, read_numbers
from voltrack.io.files.table import Table
from voltrack.kernels.numeric.jit import Records


def read(table: Table, bars: list[Bar | None], seen: Observations, is_price: bool) -> Records:
    """Return the range of each observation. `bars` has an entry for each column of values."""
    wanted = sorted({i for bar in bars if bar for i in bar if i is not None})
    columns = read_numbers(table, wanted, seen.decimal)
    missing = np.broadcast_to(np.nan, seen.values.shape)
    ranges = ranges_of(missing, missing, missing, is_price)
    for bar, selected in zip(bars, seen.by_column(len(bars)), strict=True):
        if bar:
            rows = seen.rows[selected]
            with np.errstate(all="ignore"):  # an adjusted close scales the whole bar
                scale = seen.values[selected] / columns[bar.close][rows] if is_price else 1.0
                for field, source in zip(("open", "high", "low"), bar, strict=False):
                    if source is not None:
                        scaled = scale * columns[source][rows]
                        ranges[field][selected] = np.where(np.isfinite(scaled), scaled, np.nan)
    return ranges
