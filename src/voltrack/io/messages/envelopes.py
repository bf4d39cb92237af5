"""Messages of other shapes: Kafka Connect's envelope, Debezium's, and a bare number."""

import contextlib
from typing import Any

from voltrack.io.messages import connect, logical
from voltrack.io.messages.format import MessageFormat
from voltrack.io.messages.payloads import Rejected, load

WHOLE = "."  # with `--return-field .`, a message that is a bare number is a return
_WITH_ROW = ("c", "u", "r")  # Debezium's create, update, and initial read of a table
_WITHOUT_ROW = ("d", "t", "m")  # delete, truncate, and a message in the database's log


def _first_steps(*paths: str) -> set[str]:
    return {step for path in paths for step in (path, path.partition(".")[0])}


def _is_connect(message: Any) -> bool:
    return type(message) is dict and "payload" in message and "schema" in message


def _is_number(message: Any) -> bool:
    if type(message) is str:
        with contextlib.suppress(ValueError):
            message = float(message)
    return type(message) in (int, float)


class Envelopes:
    """Takes messages and keys out of their envelopes.

    If a field's path starts at the envelope itself, the envelope stays, so that the path works.
    """

    def __init__(self, form: MessageFormat) -> None:
        self._form = form
        values = form.price_field, form.return_field, form.bid_field, form.ask_field
        self._value_steps = _first_steps(*values, form.envelope_field)
        self._other_steps = _first_steps(form.symbol_field, form.time_field)
        self._bare_field = WHOLE if form.return_field == WHOLE else form.price_field

    def open_all(self, messages: list[Any]) -> list[Any]:
        """Open each envelope. A message that has none is returned as the same object."""
        return [
            m if type(m) is dict and "payload" not in m and "op" not in m else self._open(m)
            for m in messages
        ]

    def _open(self, message: Any) -> Any:
        if _is_connect(message) and self._value_steps.isdisjoint(message):
            if (message := self._payload(message)) is None:
                return Rejected("tombstone")
        if type(message) is not dict:
            is_bare = not self._form.feed and _is_number(message)
            return {self._bare_field: message} if is_bare else message
        if not self._value_steps.isdisjoint(message):
            return message
        operation = message.get("op")
        row = message.get("after")
        if operation in _WITH_ROW and type(row) is dict:
            inherited = {name: message[name] for name in self._other_steps if name in message}
            return inherited | {name: logical.variable_decimal(cell) for name, cell in row.items()}
        if operation in _WITHOUT_ROW and ("before" in message or "source" in message):
            return []  # no ticks, so it is counted as ignored
        return message

    def _payload(self, message: dict[str, Any]) -> Any:
        convert = connect.of_schema(message["schema"], self._form.time_unit)
        return convert(message["payload"]) if convert else message["payload"]

    def symbol_of(self, key: Any) -> bytes | None:
        """Return the symbol in a decoded key: its symbol field, or else its only field."""
        if _is_connect(key):
            key = self._payload(key)
        if type(key) is dict:
            path = self._form.symbol_field
            names = [name for name in (path, path.rpartition(".")[2]) if name in key] or list(key)
            key = key[names[0]] if len(set(names)) == 1 else None
        return str(key).encode(errors="surrogatepass") if type(key) in (str, int) else None

    def symbol_of_json(self, key: bytes) -> bytes | None:
        """Return the symbol in a key that is a JSON object or string, or else the whole key."""
        if key.startswith((b"{", b'"')):
            with contextlib.suppress(Rejected):
                return self.symbol_of(load(key))
        return key
