"""The bids and asks of a table of quotes. Bad quotes are kept, for the sampler to count."""

import numpy as np
import polars as pl

from voltrack.io.files.detect.roles import Roles
from voltrack.io.files.observations import Observations, read_numbers
from voltrack.io.files.table import Table
from voltrack.kernels.numeric.jit import Floats

_METATRADER = ["<BID>", "<ASK>"]  # MetaTrader leaves a side empty if it has not changed


def read(table: Table, roles: Roles, seen: Observations) -> Floats | None:
    """Return a row of bid and ask for each observation, or None if the table has no quotes.

    A missing side is 0.
    """
    if roles.ask is None:
        return None
    columns = [*roles.values, roles.ask]
    cells = read_numbers(table, columns, seen.decimal)
    quotes = np.column_stack([cells[i][seen.rows] for i in columns])
    if [table.names[i] for i in columns] == _METATRADER:
        frame = pl.DataFrame({"symbol": seen.symbols, "bid": quotes[:, 0], "ask": quotes[:, 1]})
        sides = pl.col("bid", "ask").fill_nan(None).forward_fill().over("symbol")
        quotes = frame.select(sides).to_numpy(order="c")
    return np.where(np.isfinite(quotes), quotes, 0.0)
