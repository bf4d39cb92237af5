"""Some symbols' ticks, read from the input topic and decoded as the service decodes them."""

import time
from collections.abc import Set

import numpy as np

from voltrack.engine.ticks import TickBatch
from voltrack.errors import VoltrackError
from voltrack.io.messages.decoder import Decoder
from voltrack.io.messages.records import RecordBatch
from voltrack.io.messages.schemas.wire import SchemaPending
from voltrack.service.kafka.types import Partition
from voltrack.service.state.admin import StateAdmin

_SCHEMA_SECONDS = 30.0  # how long to wait for the schema registry
_RETRY_SECONDS = 0.05


class InputTicks:
    """Reads the input topic for one command."""

    def __init__(self, admin: StateAdmin, decoder: Decoder) -> None:
        self._admin = admin
        self._decoder = decoder

    def before(self, partition: Partition, end: int, symbols: Set[str]) -> dict[str, TickBatch]:
        """Return the ticks before an offset, for each of these symbols that has any."""
        parts = []
        for records in self._admin.input_records(partition, end=end):
            ticks = self._decode(partition, records)
            is_wanted = np.array([symbol in symbols for symbol in ticks.symbols], bool)[ticks.codes]
            if is_wanted.any():
                parts.append(ticks[is_wanted])
        if not parts:
            return {}
        ticks = TickBatch.joined(parts)
        order = np.argsort(ticks.codes, kind="stable")
        codes, starts = np.unique(ticks.codes[order], return_index=True)
        rows = np.split(order, starts[1:])
        return {ticks.symbols[code]: ticks[own] for code, own in zip(codes, rows, strict=True)}

    def present_from(self, partition: Partition, start: int, symbols: Set[str]) -> set[str]:
        """Return those of the symbols that a record from this offset on has, or has as its key."""
        by_key: dict[bytes | None, str] = {symbol.encode(): symbol for symbol in symbols}
        found = set()
        for records in self._admin.input_records(partition, start):
            found |= {by_key[key] for key in records.keys if key in by_key}
            ticks = self._decode(partition, records)
            found |= symbols & set(ticks.distinct_symbols(np.arange(len(ticks))))
            if found == symbols:
                break
        return found

    def _decode(self, partition: Partition, records: RecordBatch) -> TickBatch:
        deadline = time.monotonic() + _SCHEMA_SECONDS
        while True:
            try:
                return self._decoder.decode(records).ticks
            except SchemaPending as pending:
                if time.monotonic() > deadline:
                    raise VoltrackError(
                        f"cannot read offset {records.offsets[pending.position]} of {partition} "
                        f"without {pending}. Nothing was changed"
                    ) from None
            time.sleep(_RETRY_SECONDS)
