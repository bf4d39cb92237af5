"""The decoder of records. No bytes make it raise: what cannot be used is given a reason."""

import contextlib
from dataclasses import dataclass
from typing import Any

import msgspec

from voltrack.io.messages import fields, payloads
from voltrack.io.messages.fields import Decoded, FieldReader
from voltrack.io.messages.payloads import Rejected
from voltrack.io.messages.records import RecordBatch

UNTIMED = fields.UNTIMED
REASONS = (*payloads.REASONS, *fields.REASONS)

_IRREGULAR = (AttributeError, OverflowError, TypeError, ValueError, msgspec.MsgspecError)


@dataclass(frozen=True)
class MessageFormat:
    """Where a message holds each field: a name, or a path such as "k.c". A `feed` sets them all."""

    feed: str | None = None
    symbol_field: str = "symbol"
    time_field: str = "ts"
    price_field: str = "price"
    return_field: str = "return"
    envelope_field: str = "data"
    time_unit: str | None = None
    bid_field: str = "bid"
    ask_field: str = "ask"


def _load(value: bytes | None) -> Any:
    try:
        return payloads.load(value)
    except Rejected as reason:
        return reason


class Decoder:
    """Turns records into ticks: their bytes into plain values, and those into columns."""

    def __init__(self, layout: MessageFormat) -> None:
        self._fields = FieldReader(layout)

    def decode(self, records: RecordBatch) -> Decoded:
        if self._fields.is_flat:
            with contextlib.suppress(Rejected, *_IRREGULAR):
                return self._decode_alike(records)
        return self.decode_singly(records)

    def _decode_alike(self, records: RecordBatch) -> Decoded:
        """`decode_singly` by columns, for good ticks that all have one form. Else it raises."""
        return self._fields.read_alike(payloads.load_all(records.values), records)

    def decode_singly(self, records: RecordBatch) -> Decoded:
        return self._fields.read_singly(map(_load, records.values), records)
