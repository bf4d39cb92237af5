"""The one type for a batch of ticks, whether from a file, a topic or the simulator."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from voltrack.kernels.numeric.jit import Bools, Floats, Ints, Records
from voltrack.kernels.sampling import CHANNEL, NO_CHANNEL, NO_TRADE, QUOTES, RANGE, TRADES

__all__ = [
    "CHANNEL",
    "MAX_SYMBOL",
    "NO_CHANNEL",
    "QUOTES",
    "TRADES",
    "TickBatch",
    "factorize",
    "ranges_of",
]

MAX_SYMBOL = 256  # characters
# For each optional column, the value that stands for "none" in a tick.
_ABSENT: dict[str, Any] = {
    "ranges": np.array([(np.nan, np.nan, np.nan, False)], RANGE),
    "quotes": np.full((1, 2), np.nan),
    "channels": np.array([(NO_CHANNEL, False)], CHANNEL),
}


@dataclasses.dataclass(frozen=True)
class TickBatch:
    """Ticks by column. Every field but `symbols` has an entry for each tick."""

    symbols: Sequence[str]  # with no repeats. A symbol may have no tick in this batch
    codes: Ints  # the position of each tick's symbol in `symbols`
    times: Ints  # microseconds since 1970, or NO_TIME
    values: Floats
    is_price: Bools  # whether the value is a price. If not, it is a return
    trade_ids: Ints  # or NO_TRADE
    origins: Ints  # the tick's line in a file, or its Kafka record's position among the records
    ranges: Records | None = None  # of `sampling.RANGE`, or None if no tick has one
    # Rows of bid and ask, or None if no tick is a quote. A missing side is 0. Both are NaN for a
    # tick that is not a quote. The price of a quote is its mid, and its `values` entry is ignored.
    quotes: Floats | None = None
    channels: Records | None = None  # of `CHANNEL`, for the ticks of a vendor's feed

    @classmethod
    def of(
        cls,
        symbols: Sequence[str],
        codes: Any,
        times: Any,
        values: Any,
        is_price: Any,
        trade_ids: Any = NO_TRADE,
        origins: Any = 0,
        ranges: Records | None = None,
        quotes: Floats | None = None,
    ) -> Self:
        """A batch in which any column but `values` may be one value for all ticks."""
        values = np.asarray(values, np.float64)
        codes, times, is_price, trade_ids, origins = (
            np.broadcast_to(column, values.shape)
            for column in (codes, times, is_price, trade_ids, origins)
        )
        return cls(symbols, codes, times, values, is_price, trade_ids, origins, ranges, quotes)

    @classmethod
    def joined(cls, batches: Sequence["TickBatch"]) -> Self:
        """One batch with the ticks of all these batches, in order."""
        symbols, codes = factorize([symbol for batch in batches for symbol in batch.symbols])
        starts = itertools.accumulate((len(batch.symbols) for batch in batches), initial=0)
        own = [codes[start:][batch.codes] for start, batch in zip(starts, batches, strict=False)]
        columns: dict[str, Any] = {}
        for name in ("times", "values", "is_price", "trade_ids", "origins", *_ABSENT):
            parts = [getattr(batch, name) for batch in batches]
            if any(part is not None for part in parts):
                columns[name] = np.concatenate(
                    [
                        np.repeat(_ABSENT[name], len(batch), axis=0) if part is None else part
                        for part, batch in zip(parts, batches, strict=True)
                    ]
                )
        return cls(symbols, np.concatenate(own), **columns)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Self:
        """The ticks at a slice, a mask or some positions."""
        names = [name for name, cells in vars(self).items() if isinstance(cells, np.ndarray)]
        columns = {name: getattr(self, name)[rows] for name in names}
        return dataclasses.replace(self, **columns)

    def symbol_at(self, position: int) -> str:
        return self.symbols[self.codes[position]]

    def symbols_at(self, rows: Any = slice(None)) -> list[str]:
        """The symbol of each of these ticks."""
        return [self.symbols[code] for code in self.codes[rows].tolist()]

    def distinct_symbols(self, rows: Any = slice(None)) -> list[str]:
        """The symbols of these ticks, each once, in the order of `symbols`."""
        return list(itertools.compress(self.symbols, np.bincount(self.codes[rows]).tolist()))


def ranges_of(opens: Any, highs: Any, lows: Any, is_price: Any) -> Records:
    """The `ranges` of a batch. The values are prices, or returns from the previous bar's close."""
    ranges = np.zeros(len(highs), RANGE)
    ranges["open"] = opens
    ranges["high"] = highs
    ranges["low"] = lows
    ranges["is_price"] = is_price
    return ranges


def factorize(symbols: Sequence[str]) -> tuple[list[str], Ints]:
    """Returns the distinct symbols, in the order of first appearance, and a code for each tick."""
    index = dict(zip(dict.fromkeys(symbols), itertools.count()))
    return list(index), np.fromiter(map(index.__getitem__, symbols), np.int64, len(symbols))
