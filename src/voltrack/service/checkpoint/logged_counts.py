"""How many ticks each symbol has in the tick log since its snapshot, as a marker stores that.

A segment that is lost cannot say whose ticks it held. But a symbol that finds all its ticks in the
other segments had none in the lost one. A marker is written at each checkpoint, so it holds a hash
in place of each name.
"""

import collections
import zlib
from collections.abc import Iterable, Mapping

import numpy as np

_ENTRY = np.dtype([("hash", "<u4"), ("ticks", "<u2")])
_MAX_TICKS = 2**16 - 1  # a symbol gets a new snapshot long before this
_MAX_SYMBOLS = 30_000  # with more, the marker might not fit in a record of the state topic


def _hash(symbol: str) -> int:
    return zlib.crc32(symbol.encode(errors="replace"))


def pack(counts: Mapping[str, int]) -> bytes | None:
    """Return the stored form of the counts, or None if there are too many."""
    if len(counts) > _MAX_SYMBOLS:
        return None
    entries = [(_hash(symbol), min(ticks, _MAX_TICKS)) for symbol, ticks in counts.items()]
    return np.array(entries, _ENTRY).tobytes()


def incomplete(symbols: Iterable[str], found: Mapping[str, int], packed: bytes | None) -> list[str]:
    """Return those of the symbols that may have more logged ticks than were `found`.

    Symbols with the same hash are returned together. With no stored counts, all are returned.
    """
    if packed is None:
        return list(symbols)
    missing = collections.Counter[int]()
    for hashed, ticks in np.frombuffer(packed, _ENTRY).tolist():
        missing[hashed] += ticks
    for symbol, ticks in found.items():
        missing[_hash(symbol)] -= ticks
    return [symbol for symbol in symbols if missing[_hash(symbol)]]
