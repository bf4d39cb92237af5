"""The decoder of records. Bad bytes never make it raise: it rejects them with a reason."""

import contextlib
import itertools
import operator
from typing import Any

import msgspec

from voltrack.io.messages import fields, hints, payloads
from voltrack.io.messages.envelopes import Envelopes
from voltrack.io.messages.fields import Decoded, FieldReader
from voltrack.io.messages.format import MessageFormat
from voltrack.io.messages.payloads import MAX_BYTES, BatchReader, Reader, Rejected
from voltrack.io.messages.records import RecordBatch
from voltrack.io.messages.schemas.registry import RegistryClient
from voltrack.io.messages.schemas.wire import HEADER, SchemaPending, WireFormat, schema_id
from voltrack.io.messages.typed_json import TypedJson

UNTIMED = fields.UNTIMED
REASONS = (*payloads.REASONS, *fields.REASONS)

_MANY = 100  # with this many records or more, reading Avro by columns is faster
# What a fast path raises when the records need the general path.
_IRREGULAR = (Rejected, AttributeError, OverflowError, TypeError, ValueError, msgspec.MsgspecError)


class Decoder:
    """Turns records into ticks: first their bytes into plain values, then those into columns.

    Records are JSON, unless `schema` reads them all, or they name a schema in the `registry`.
    If that schema is not available yet, `decode` raises `SchemaPending`.

    JSON has three paths, which return the same ticks. From the fastest to the most general, they
    are `TypedJson.read`, `FieldReader.read_alike` and `FieldReader.read_singly`.
    """

    def __init__(
        self,
        form: MessageFormat,
        schema: Reader | None = None,
        registry: RegistryClient | None = None,
    ) -> None:
        self._form = form
        self._fields = FieldReader(form)
        self._envelopes = Envelopes(form)
        self._schema = schema
        self._wire = WireFormat(registry, form) if registry else None
        self._is_json = not (schema or registry)
        self._typed = TypedJson(form) if self._is_json and self._fields.is_flat else None

    def decode(self, records: RecordBatch) -> Decoded:
        if self._typed and (ticks := self._typed.read(records)):
            return Decoded(ticks)
        messages = None
        if self._is_json:
            with contextlib.suppress(*_IRREGULAR):
                messages = payloads.load_all(records.values)
            if messages and (decoded := self._decode_alike(messages, records)):
                return decoded
        elif len(records.values) >= _MANY:
            messages = self._load_together(records.values)
        opened, keyed = self._open(messages or self._load_each(records), records)
        if keyed is not records and (decoded := self._decode_alike(opened, keyed)):
            return decoded
        return self._fields.read_singly(opened, keyed)

    def _decode_alike(self, messages: list[Any], records: RecordBatch) -> Decoded | None:
        """Decode by columns. Returns None unless all messages are good ticks of one shape."""
        if self._fields.is_flat:
            with contextlib.suppress(*_IRREGULAR):
                return self._fields.read_alike(messages, records)
        return None

    def decode_singly(self, records: RecordBatch) -> Decoded:
        """Decode by the general path alone. The fast paths are tested against this."""
        return self._fields.read_singly(*self._open(self._load_each(records), records))

    def explain(self, record: RecordBatch, reason: str) -> str | None:
        """Say what is wrong with the one record of this batch, if the reason is not enough."""
        try:
            (message,), opened = self._open(self._load_each(record), record)
        except SchemaPending:
            return None
        if not isinstance(message, Rejected):
            if reason not in fields.REASONS:
                return None
            record = opened if opened.keys[0] else record
            return hints.of_message(message, record, reason, self._form)
        if message.detail or reason not in ("bad_json", "bad_avro", "bad_protobuf"):
            return message.detail
        data = record.values[0] or b""
        if self._wire and (number := schema_id(data)):
            return f"it does not match its schema, which has the id {number}"
        return hints.of_bytes(data, reason)

    def _load_together(self, values: Any) -> list[Any] | None:
        """Load all records at once, if they are good and share a schema with a `BatchReader`."""
        if not all(values) or max(map(len, values)) > MAX_BYTES:
            return None
        reader = self._schema
        skip = 0
        if self._wire:
            number = schema_id(values[0])
            skip = HEADER
            if not all(map(bytes.startswith, values, itertools.repeat(values[0][:HEADER]))):
                return None
            self._wire.start_batch()
            reader = None if number is None else self._wire.reader(number)
        return reader.read_all(values, skip) if isinstance(reader, BatchReader) else None

    def _load_each(self, records: RecordBatch) -> list[Any]:
        """Return a message or a `Rejected` for each record."""
        messages: list[Any] = []
        schema = self._schema
        wire = self._wire
        if wire:
            wire.start_batch()
        for value in records.values:
            try:
                if value is None or len(value) > MAX_BYTES:
                    raise Rejected("tombstone" if value is None else "too_large")
                if wire and len(value) >= HEADER and value[0] == 0:
                    messages.append(wire.read(value))
                else:
                    messages.append(schema(value) if schema else payloads.load(value))
            except Rejected as reason:
                messages.append(reason.with_traceback(None))
            except SchemaPending as pending:
                pending.position = len(messages)
                if wire:
                    wire.ask_ahead(records.values[pending.position :])
                raise
        return messages

    def _open(self, messages: list[Any], records: RecordBatch) -> tuple[list[Any], RecordBatch]:
        """Take the messages out of their envelopes, and decode the records' keys into symbols.

        If all messages are plain JSON ticks, this returns the same `records` object.
        """
        opened = self._envelopes.open_all(messages)
        if self._is_json and all(map(operator.is_, opened, messages)):
            return opened, records
        keys = list(records.keys)
        field = self._form.symbol_field
        known: dict[bytes, bytes | None] = {}
        for position, (key, message) in enumerate(zip(records.keys, opened, strict=True)):
            if not key or (type(message) is dict and message.get(field) is not None):
                continue
            if isinstance(message, Rejected):
                continue
            # The key of a plain JSON tick is the symbol as it stands, even if it looks like JSON.
            is_plain = message is messages[position] and not self._is_encoded(records, position)
            if is_plain and not (self._wire and schema_id(key) is not None):
                continue
            if key not in known:
                known[key] = self._symbol_of(key, position)
            keys[position] = known[key]
        return opened, records._replace(keys=keys)

    def _is_encoded(self, records: RecordBatch, position: int) -> bool:
        return bool(self._schema) or schema_id(records.values[position] or b"") is not None

    def _symbol_of(self, key: bytes, position: int) -> bytes | None:
        if not self._wire or schema_id(key) is None:
            return self._envelopes.symbol_of_json(key)
        try:
            is_small = len(key) <= MAX_BYTES
            return self._envelopes.symbol_of(self._wire.read(key)) if is_small else None
        except Rejected:
            return None
        except SchemaPending as pending:
            pending.position = position
            raise
