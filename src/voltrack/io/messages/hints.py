"""What to tell a user about a rejected record: what it holds, and the flag that would read it."""

import dataclasses
import itertools
import re
import shlex
from collections.abc import Iterator
from typing import Any

from voltrack.io.messages.fields import FieldReader
from voltrack.io.messages.format import MessageFormat
from voltrack.io.messages.payloads import quoted
from voltrack.io.messages.presets import PRESETS
from voltrack.io.messages.records import RecordBatch
from voltrack.io.messages.schemas.wire import schema_id

_MOST_SHOWN = 20
_MOST_SEEN = 200
_MOST_STEPS = 4
_LONGEST = 60
# For each flag, the usual names of its field, with the likeliest first.
_NAMES = {
    "price": ("price|px|last|close", "(?!bid|ask).*(price|px)", "mid|p|c|rate|value"),
    "return": ("ret|.*returns?",),
    "bid": ("(best_?)?bid_?(price|px)?|bp",),
    "ask": ("(best_?)?(ask|offer)_?(price|px)?|ap",),
    "symbol": ("symbol|sym|ticker", "(instrument|product|security).*|pair|isin|ric", "s|code"),
    "time": ("ts|time|timestamp", ".*(time|timestamp|_at|_ts)|ts_.*|date", "t"),
}
_BASE64 = re.compile(r"([A-Za-z0-9+/]{4})*[A-Za-z0-9+/]{2}[A-Za-z0-9+/=]{2}")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")


def of_bytes(data: bytes, reason: str) -> str:
    """Return a hint for a record whose bytes are not in the expected format."""
    start = f"it starts with {data[:24]!r}"
    if data.startswith(b"Obj\x01"):
        return "the bytes look like an Avro container file: send each message as a record"
    if data.startswith(b"\xc3\x01"):
        return "the bytes look like Avro's single-object encoding, which is not read"
    number = schema_id(data) or 0
    has_likely_id = 0 < number < 2**24
    if has_likely_id and reason == "bad_json":
        return (
            "the bytes look like Avro, Protobuf or JSON Schema in Confluent's wire format, with "
            f"schema id {number}: give --schema-registry"
        )
    if reason != "bad_json":
        if has_likely_id:
            return f"{start}, like Confluent's wire format: try --schema-registry, with no file"
        return f"{start}, and does not match the schema"
    is_binary = _CONTROL.search(data[:256]) or "\ufffd" in data[:256].decode(errors="replace")[:-1]
    if is_binary and not data.startswith((b'{"', b"[{", b"\xff\xfe", b"\xfe\xff")):
        return f"{start}, which looks like Avro or Protobuf: give its schema with --schema-file"
    return start


def _leaves(item: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Yield each path and its value. In a list of objects, only the first object is visited."""
    if isinstance(item, list) and item and isinstance(item[0], dict | list):
        yield from _leaves(item[0], (*path, "0") if path else ())
    elif isinstance(item, dict | list) and item and len(path) < _MOST_STEPS:
        for name, inner in item.items() if isinstance(item, dict) else enumerate(item[:8]):
            yield from _leaves(inner, (*path, str(name)[: _LONGEST + 1]))
    elif path:
        yield ".".join(path), item


def _likely_path(what: str, cells: dict[str, Any]) -> str | None:
    """Return the path that most likely holds `what`, which is a key of `_NAMES`."""
    kinds = (str,) if what == "symbol" else (int, float, str)
    usable = [
        path
        for path, cell in cells.items()
        if type(cell) in kinds and len(path) <= _LONGEST and path.isprintable()
    ]
    for pattern, path in itertools.product(_NAMES[what], usable):
        if re.fullmatch(pattern, path.rpartition(".")[2], re.IGNORECASE):
            return path
    return None


def _field_flags(cells: dict[str, Any], form: MessageFormat, needs_value: bool) -> list[str]:
    """Suggest flags, such as --price-field, that would read a message with these cells."""
    wanted = ["symbol", "time"]
    if needs_value:
        for choice in (["price"], ["bid", "ask"], ["return"]):
            if all(_likely_path(what, cells) for what in choice):
                wanted += choice
                break
    found = {}
    for what in wanted:
        is_missing = cells.get(getattr(form, f"{what}_field")) is None
        if is_missing and (path := _likely_path(what, cells)):
            found[what] = path
    if lists := [path.partition(".0.")[0] for path in found.values() if ".0." in path]:
        found = {what: path.removeprefix(f"{lists[-1]}.0.") for what, path in found.items()}
        found["envelope"] = lists[-1]
    return [
        f"--{what}-field {shlex.quote(path)}"
        for what, path in found.items()
        if path != getattr(form, f"{what}_field")
    ]


def _feed_flags(message: Any, record: RecordBatch, form: MessageFormat) -> list[str]:
    for name in PRESETS:
        reader = FieldReader(dataclasses.replace(form, feed=name))
        if len(reader.read_singly([message], record).ticks):
            return [f"--feed {name}"]
    return []


def of_message(message: Any, record: RecordBatch, reason: str, form: MessageFormat) -> str:
    """Return a hint for a parsed message that has a missing or unreadable field."""
    cells = dict(itertools.islice(_leaves(message), _MOST_SEEN))
    if not cells:
        return "it has no fields"
    names = ", ".join(quoted(path, _LONGEST) for path in list(cells)[:_MOST_SHOWN])
    parts = [f"its fields are {names}{' and more' if len(cells) > _MOST_SHOWN else ''}"]
    if reason in ("no_value", "no_symbol") and not form.feed:
        flags = _feed_flags(message, record, form) or _field_flags(
            cells, form, reason == "no_value"
        )
        needed = "--price-field or --return-field" if reason == "no_value" else "--symbol-field"
        parts.append(f"try {' '.join(flags)}" if flags else f"name one with {needed}")
    bad_path = {"bad_time": form.time_field, "bad_symbol": form.symbol_field}.get(reason)
    if reason in ("bad_value", "bad_price"):
        has_return = cells.get(form.return_field) is not None
        bad_path = form.return_field if has_return else form.price_field
    if bad_path and (cell := cells.get(bad_path)) is not None:
        parts.append(f"{quoted(bad_path)} is {quoted(cell)}")
        if reason == "bad_value" and type(cell) is str and _BASE64.fullmatch(cell[:200]):
            parts.append(
                "if that is a decimal in base64, its scale is missing: have Kafka Connect send "
                "schemas, or set Debezium's decimal.handling.mode to string"
            )
        elif reason == "bad_time":
            parts.append("a time is ISO 8601 or an epoch: check --time-field and --time-unit")
    key = record.keys[0]
    if reason in ("no_symbol", "bad_symbol") and key and schema_id(key):
        parts.append("its key looks like Confluent's wire format, which --schema-registry reads")
    return "; ".join(parts)
