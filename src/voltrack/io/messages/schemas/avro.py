"""Avro's binary encoding as plain values, read by fastavro with the writer's schema."""

import io
import json
from collections.abc import Iterable, Sequence
from typing import Any

from voltrack.extras import import_extra
from voltrack.io.messages import logical
from voltrack.io.messages.logical import Converter
from voltrack.io.messages.payloads import BatchReader, Reader, Rejected
from voltrack.io.messages.schemas import avro_columns, avro_limits

# fastavro's own logical types lose nanoseconds, and raise on a value that is out of range. So
# each type that needs converting is given this logical type, and carries its converter.
_CONVERTER = "voltrack"
_KINDS = ("int", "long", "bytes", "fixed", "record")
_DECODING_ERRORS = (ArithmeticError, EOFError, LookupError, MemoryError, TypeError, ValueError)


def _convert(cell: Any, schema: dict[str, Any], _: Any) -> Any:
    return schema[_CONVERTER](cell)


def _with_aliases(fields: list[dict[str, Any]]) -> Converter | None:
    """Make a converter that also lists each renamed field under its old names."""
    names = {alias: field["name"] for field in fields for alias in field.get("aliases", ())}
    if not names:
        return None
    return lambda row: {old: row[new] for old, new in names.items()} | row


def _with_converters(schema: Any, time_unit: str | None, keep_bytes: bool = False) -> Any:
    """A copy of a schema, with our converters in place of its logical types."""
    if isinstance(schema, list):
        return [_with_converters(one, time_unit) for one in schema]
    if not isinstance(schema, dict):
        return (
            _with_converters({"type": schema}, time_unit, keep_bytes)
            if schema == "bytes"
            else schema
        )
    schema = dict(schema)
    kind = schema["type"]
    scale = schema.get("scale", schema.get("connect.parameters", {}).get("scale", 0))
    convert = logical.by_name(schema.pop("logicalType", None), scale, time_unit)
    convert = convert or logical.by_name(schema.get("connect.name"), scale, time_unit)
    for inner in schema.keys() & {"items", "values"}:
        schema[inner] = _with_converters(schema[inner], time_unit)
    if (fields := schema.get("fields")) is not None:
        if schema["name"].rpartition(".")[2] == "VariableScaleDecimal":
            is_decimal = {field["name"] for field in fields} == {"scale", "value"}
            convert = logical.variable_decimal if is_decimal else None
        schema["fields"] = [  # a writer's defaults are never used, and are often invalid
            {
                "name": field["name"],
                "type": _with_converters(field["type"], time_unit, bool(convert)),
            }
            for field in fields
        ]
        convert = convert or _with_aliases(fields)
    elif kind in ("bytes", "fixed") and not keep_bytes:
        convert = _never_bytes(convert)
    if convert and kind in _KINDS:
        schema |= {"logicalType": _CONVERTER, _CONVERTER: convert}
    return schema


def _never_bytes(convert: Converter | None) -> Converter:
    """Ignore a logical type that does not suit bytes, as Avro's specification asks."""
    return convert if convert and not isinstance(convert(b""), bytes) else logical.opaque


def reader(text: str, references: Iterable[str], time_unit: str | None) -> Reader:
    """Make a reader for the schema in `text`. A schema that is not valid raises ValueError.

    `references` are the schemas that define the named types which `text` uses.
    """
    fastavro = import_extra("fastavro", "avro", "reading Avro")
    fastavro.read.LOGICAL_READERS.update({f"{kind}-{_CONVERTER}": _convert for kind in _KINDS})
    names: avro_limits.Names = {}
    try:
        for one in references:
            fastavro.parse_schema(_with_converters(json.loads(one), time_unit), names)
        converting = _with_converters(json.loads(text), time_unit)
        # fastavro keeps the names only with a record, and parses any other type at every call.
        is_wrapped = not (isinstance(converting, dict) and converting["type"] == "record")
        if is_wrapped:
            converting = {
                "type": "record",
                "name": "_",
                "fields": [{"name": "_", "type": converting}],
            }
        parsed = fastavro.parse_schema(converting, names)
        schema = parsed["fields"][0]["type"] if is_wrapped else parsed
        safe_length = avro_limits.safe_length(schema, names)
    except Exception as error:  # fastavro raises many kinds, and so does JSON of the wrong shape
        raise ValueError(f"{type(error).__name__}: {error}") from None
    read_one = fastavro.schemaless_reader

    def read(data: bytes) -> Any:
        stream = io.BytesIO(data)
        try:
            if len(data) >= safe_length:
                avro_limits.Walk(data, names).over(schema)
            message = read_one(stream, parsed)
        except _DECODING_ERRORS:
            raise Rejected("bad_avro") from None
        if stream.tell() != len(data):
            raise Rejected("bad_avro")
        return message["_"] if is_wrapped else message

    def read_all(values: Sequence[bytes], skip: int) -> list[Any] | None:
        try:
            return avro_columns.read(converting, _CONVERTER, values, skip)
        except _DECODING_ERRORS:
            return None

    if not is_wrapped and avro_columns.is_flat(converting):
        return BatchReader(read, read_all)
    return read
