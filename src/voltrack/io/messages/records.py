"""Records as plain columns, whichever client read them."""

from collections.abc import Sequence
from typing import NamedTuple


class RecordBatch(NamedTuple):
    """Records of one partition, in order."""

    offsets: Sequence[int]
    keys: Sequence[bytes | None]
    values: Sequence[bytes | None]
    timestamps: Sequence[int | None]  # epoch milliseconds; None or negative if there is none

    def part(self, rows: slice) -> "RecordBatch":
        return RecordBatch._make(column[rows] for column in self)
