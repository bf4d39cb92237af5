"""Confluent's wire format: a zero byte, a schema's id in four bytes, and the encoded message."""

import json
import threading
import time
from concurrent import futures
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

from voltrack.io.messages import connect
from voltrack.io.messages.format import MessageFormat
from voltrack.io.messages.payloads import Reader, Rejected, load, quoted
from voltrack.io.messages.schemas import avro, descriptors, protobuf
from voltrack.io.messages.schemas.registry import (
    RegistryClient,
    RegistryUnavailable,
    Schema,
    SchemaNotFound,
)

T = TypeVar("T")

HEADER = 5  # bytes
MOST_SCHEMAS = 1000  # in each cache
LOOKUPS_PER_SECOND = 50
# All of these are in seconds.
_PATIENCE = 0.2  # how long one batch may block on new lookups
_UNKNOWN_FOR = 2.0  # how long an id stays unknown. It is short, as a new schema may get that id
_ABANDONED = 30.0  # a lookup that nobody has asked about for this long starts again
_RETRIES = (0.5, 1.0, 2.0, 5.0)  # the delay after each failure. The last one repeats


class SchemaPending(Exception):
    """The record at `position` can be neither read nor rejected yet."""

    position = 0


def schema_id(data: bytes) -> int | None:
    """Return the schema's id, or None if the bytes do not start with this format's header."""
    return int.from_bytes(data[1:HEADER]) if len(data) >= HEADER and data[0] == 0 else None


def _rejecting(reason: str, detail: str) -> Reader:
    def read(_: bytes) -> NoReturn:
        raise Rejected(reason, detail)

    return read


def _reader(schema: Schema, form: MessageFormat) -> Reader:
    if schema.kind == "AVRO":
        return avro.reader(schema.text, schema.references.values(), form.time_unit)
    if schema.kind == "PROTOBUF":
        file = descriptors.of_registry(schema.text, schema.references)
        return protobuf.indexed_reader(file, form)
    if schema.kind != "JSON":
        raise ValueError(f"its type is {schema.kind}")
    convert = connect.of_json_schema(json.loads(schema.text), form.time_unit)
    return (lambda data: convert(load(data))) if convert else load


def _keep(cache: dict[int, T], number: int, entry: T) -> T:
    """Put an entry in a cache and return it. A full cache drops its oldest entry."""
    cache.pop(number, None)
    if len(cache) >= MOST_SCHEMAS:
        del cache[next(iter(cache))]
    cache[number] = entry
    return entry


@dataclass
class _Lookup:
    """The attempts to get one schema."""

    running: futures.Future[Reader] | None = None
    failures: int = 0
    failure: str = "it has not answered yet"
    retry_at: float = 0.0
    wanted_at: float = 0.0


class WireFormat:
    """Reads messages by the schemas of a registry, for one thread.

    Schemas are fetched on other threads, so a registry that hangs does not hold up the caller.
    """

    def __init__(self, client: RegistryClient, form: MessageFormat) -> None:
        self._client = client
        self._form = form
        self._readers: dict[int, Reader] = {}
        self._unknown: dict[int, tuple[float, Reader]] = {}  # until when, and its rejection
        self._lookups: dict[int, _Lookup] = {}
        self._allowance = float(LOOKUPS_PER_SECOND)
        self._counted_at = time.monotonic()
        self._deadline = 0.0

    def start_batch(self) -> None:
        """Start the short time that a batch's lookups share. After it, they are pending."""
        self._deadline = time.monotonic() + _PATIENCE

    def read(self, data: bytes) -> Any:
        """Read a message whose bytes have a `schema_id`."""
        return self.reader(int.from_bytes(data[1:HEADER]))(data[HEADER:])

    def reader(self, number: int) -> Reader:
        if found := self._readers.get(number):
            return found
        if not 0 < number < 2**31:
            return _rejecting("unknown_schema", f"no schema can have the id {number}")
        if (unknown := self._unknown.get(number)) and time.monotonic() < unknown[0]:
            return unknown[1]
        try:
            return _keep(self._readers, number, self._look_up(number))
        except SchemaNotFound as what:
            del self._lookups[number]
            detail = f"its schema has the id {number}, and {self._client.url} does not know {what}"
            rejection = _rejecting("unknown_schema", detail)
            _keep(self._unknown, number, (time.monotonic() + _UNKNOWN_FOR, rejection))
            return rejection

    def _look_up(self, number: int) -> Reader:
        lookup = self._lookups.get(number)
        now = time.monotonic()
        if not lookup or now - lookup.wanted_at > _ABANDONED:
            lookup = _keep(self._lookups, number, _Lookup())
        lookup.wanted_at = now
        if not lookup.running and now >= lookup.retry_at and self._may_ask():
            lookup.running = futures.Future()
            threading.Thread(target=self._fetch, args=(number, lookup.running), daemon=True).start()
            futures.wait([lookup.running], max(self._deadline - time.monotonic(), 0.0))
        if lookup.running and lookup.running.done():
            try:
                found = lookup.running.result()
            except (RegistryUnavailable, OSError) as error:
                delay = _RETRIES[min(lookup.failures, len(_RETRIES) - 1)]
                lookup.retry_at = time.monotonic() + delay
                lookup.running = None
                lookup.failure = str(error)
                lookup.failures += 1
            else:
                del self._lookups[number]
                return found
        raise SchemaPending(f"schema {number} from {self._client.url}: {lookup.failure}")

    def _may_ask(self) -> bool:
        """Limit lookups with a token bucket, as each garbage record may seem to name a schema."""
        now = time.monotonic()
        earned = (now - self._counted_at) * LOOKUPS_PER_SECOND
        self._counted_at = now
        self._allowance = min(self._allowance + earned, LOOKUPS_PER_SECOND)
        if self._allowance < 1:
            return False
        self._allowance -= 1
        return True

    def _fetch(self, number: int, result: futures.Future[Reader]) -> None:
        try:
            result.set_result(_reader(self._client.schema(number), self._form))
        except (ValueError, RecursionError) as error:
            detail = f"schema {number} cannot be used: {quoted(error, 200)}"
            result.set_result(_rejecting("bad_schema", detail))
        except Exception as error:
            result.set_exception(error)
