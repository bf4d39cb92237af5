"""Confluent's wire format: a zero byte, a schema's id in four bytes, and the encoded message."""

import json
import threading
import time
from collections.abc import Iterable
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
_MOST_AHEAD = 100  # ids in a batch that are asked for before their records are reached
_ID_RANGE = 2**24  # registries count up from small ids, so an id this far above theirs is garbage
# All of these are in seconds.
DOUBT = 10.0  # how long the registry must keep refusing an id before its records are rejected
_PATIENCE = 0.2  # how long one batch may block on new lookups
_UNKNOWN_FOR = 2.0  # how long an id stays unknown. It is short, as a new schema may get that id
_ABANDONED = 30.0  # a lookup that nobody has asked about for this long starts again
_RETRIES = (0.5, 1.0, 2.0, 5.0)  # the delay after each failure. The last one repeats


class SchemaPending(Exception):
    """The record at `position` can be neither read nor rejected yet."""

    position = 0


class _Refusal(Exception):
    """The registry answered that it has no such schema, or sent one that cannot be used."""

    def __init__(self, reason: str, detail: str, cause: str) -> None:
        self.rejection = _rejecting(reason, detail)  # for when the answer is believed
        self.cause = cause  # for the log, until then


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
    asked_at: float = 0.0
    refused_since: float | None = None  # if every answer since then was a refusal

    def fail(self, cause: str) -> None:
        self.retry_at = self.asked_at + _RETRIES[min(self.failures, len(_RETRIES) - 1)]
        self.failure = cause
        self.failures += 1


class WireFormat:
    """Reads messages by the schemas of a registry, for one thread.

    Schemas are fetched on other threads, so a registry that hangs does not hold up the caller.

    One answer never rejects a record, because a node of the registry may lag behind the others.
    A refusal is believed only if the registry repeats it for `DOUBT` seconds.
    """

    def __init__(self, client: RegistryClient, form: MessageFormat) -> None:
        self._client = client
        self._form = form
        self._readers: dict[int, Reader] = {}
        self._unknown: dict[int, tuple[float, Reader]] = {}  # when refused, and its rejection
        self._highest_id = 0  # of the schemas that were found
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
        if (unknown := self._unknown.get(number)) and time.monotonic() < unknown[0] + _UNKNOWN_FOR:
            return unknown[1]
        lookup = self._lookup(number)
        found = self._take_answer(number, lookup)
        if not found and (running := self._ask(number, lookup)):
            futures.wait([running], max(self._deadline - time.monotonic(), 0.0))
            found = self._take_answer(number, lookup)
        if not found:
            raise SchemaPending(f"schema {number} from {self._client.url}: {lookup.failure}")
        del self._lookups[number]
        return found

    def ask_ahead(self, values: Iterable[bytes | None]) -> None:
        """While a refusal is in doubt, ask for the schemas of the records that come after it.

        Garbage records with many different ids then share one wait.
        """
        if all(lookup.refused_since is None for lookup in self._lookups.values()):
            return
        headers = dict.fromkeys(value[:HEADER] for value in values if value)
        numbers = [number for number in map(schema_id, headers) if number and number < 2**31]
        new = [number for number in numbers if number not in self._readers]
        for number in new[:_MOST_AHEAD]:
            if self._allowance < LOOKUPS_PER_SECOND / 2:  # the rest is for the records in front
                return
            if not (lookup := self._lookup(number)).asked_at:
                self._ask(number, lookup)

    def _lookup(self, number: int) -> _Lookup:
        lookup = self._lookups.get(number)
        now = time.monotonic()
        if not lookup or now - lookup.wanted_at > _ABANDONED:
            lookup = _keep(self._lookups, number, _Lookup())
        lookup.wanted_at = now
        self._earn_allowance()
        return lookup

    def _ask(self, number: int, lookup: _Lookup) -> futures.Future[Reader] | None:
        """Start a request, if one is due and allowed."""
        now = time.monotonic()
        if lookup.running or now < lookup.retry_at or self._allowance < 1:
            return None
        self._allowance -= 1
        lookup.asked_at = now
        lookup.running = futures.Future()
        threading.Thread(target=self._fetch, args=(number, lookup.running), daemon=True).start()
        return lookup.running

    def _take_answer(self, number: int, lookup: _Lookup) -> Reader | None:
        """Return a reader, which may be a rejection, if a request has ended and decides the id."""
        if not (lookup.running and lookup.running.done()):
            return None
        answer = lookup.running
        lookup.running = None
        try:
            found = answer.result()
        except (RegistryUnavailable, OSError) as error:
            lookup.refused_since = None
            lookup.fail(str(error))
            lookup.retry_at += time.monotonic() - lookup.asked_at  # a timeout is no part of a delay
            return None
        except _Refusal as refusal:
            return self._weigh(number, lookup, refusal)
        self._highest_id = max(self._highest_id, number)
        return _keep(self._readers, number, found)

    def _weigh(self, number: int, lookup: _Lookup, refusal: _Refusal) -> Reader | None:
        """Return the rejection if the refusal is believed now. Otherwise plan the next request."""
        doubt = DOUBT if number < self._highest_id + _ID_RANGE else 0.0
        since = lookup.refused_since
        has_lasted = since is not None and lookup.asked_at >= since + doubt
        unknown = self._unknown.get(number)
        was_believed = unknown is not None and lookup.asked_at < unknown[0] + _ABANDONED
        if has_lasted or was_believed:
            _keep(self._unknown, number, (time.monotonic(), refusal.rejection))
            return refusal.rejection
        if since is None:
            since = lookup.refused_since = lookup.asked_at
        lookup.fail(refusal.cause)
        lookup.retry_at = min(lookup.retry_at, since + doubt)
        return None

    def _earn_allowance(self) -> None:
        """Limit lookups with a token bucket, as each garbage record may seem to name a schema."""
        now = time.monotonic()
        earned = (now - self._counted_at) * LOOKUPS_PER_SECOND
        self._counted_at = now
        self._allowance = min(self._allowance + earned, LOOKUPS_PER_SECOND)

    def _fetch(self, number: int, result: futures.Future[Reader]) -> None:
        try:
            result.set_result(_reader(self._client.schema(number), self._form))
        except SchemaNotFound as what:
            detail = f"its schema has the id {number}, and {self._client.url} does not know {what}"
            cause = f"the registry does not know {what} so far"
            result.set_exception(_Refusal("unknown_schema", detail, cause))
        except (ValueError, RecursionError) as error:
            cause = f"cannot be used: {quoted(error, 200)}"
            result.set_exception(_Refusal("bad_schema", f"schema {number} {cause}", f"it {cause}"))
        except Exception as error:
            result.set_exception(error)
