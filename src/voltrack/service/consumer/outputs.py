"""The records of the forecast topic and the dead-letter topic."""

import itertools
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import msgspec

from voltrack.engine.engine import Engine, Outcome, Readings
from voltrack.engine.ticks import TickBatch
from voltrack.figures.columns import figures
from voltrack.figures.figure import fields_of
from voltrack.io import epochs
from voltrack.io.messages.records import RecordBatch
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import Message, Partition
from voltrack.service.settings import ServiceSettings

_AT_ONCE = 500  # forecasts
_HEADROOM = 4096  # for headers, and Kafka's own framing


class Outputs:
    """Makes the records for the forecast topic and the dead-letter topic, where those are set."""

    def __init__(self, topics: Topics, settings: ServiceSettings, max_record: int) -> None:
        self._forecasts = settings.forecast_topic
        self._dead_letters = settings.dead_letter_topic
        self._curves = settings.curves
        self._max_letter_bytes = 0
        self.every_tick = settings.forecast_every_tick
        if self._dead_letters:
            limit = min(topics.facts(self._dead_letters).max_message_bytes, max_record)
            self._max_letter_bytes = max(limit - _HEADROOM, 0)

    def of_ticks(self, ticks: TickBatch, outcome: Outcome) -> list[Message]:
        """A forecast for each return, if the forecast topic is to have those."""
        if not self.every_tick:
            return []
        names = ticks.symbols_at(outcome.positions)
        first = {"return": outcome.returns, "variance": outcome.variances}
        return self._messages(Readings(names, outcome.summaries, outcome.details), first)

    def latest(self, engine: Engine, symbols: Collection[str]) -> Iterator[Message]:
        """These symbols' present forecasts. They are encoded later, as the iterator is used."""
        if self.every_tick or not self._forecasts:
            return iter(())
        found = engine.read(sorted(symbols))
        return itertools.chain.from_iterable(
            self._messages(found.rows(slice(start, start + _AT_ONCE)), {})
            for start in range(0, len(found.symbols), _AT_ONCE)
        )

    def _messages(self, found: Readings, first: dict[str, Any]) -> list[Message]:
        symbols, summaries, details = found
        columns = first | figures(fields_of(summaries, details), self._curves)
        names = ["symbol", "ts", *columns]
        topic = self._forecasts or ""
        cells = [
            symbols,
            epochs.to_text(summaries["time"]),
            *map(epochs.to_cells, columns.values()),
        ]
        return [
            Message(topic, row[0].encode(), msgspec.json.encode(dict(zip(names, row, strict=True))))
            for row in zip(*cells, strict=True)
        ]

    def dead_letters(
        self, partition: Partition, records: RecordBatch, rejected: Iterable[tuple[int, str]]
    ) -> list[Message]:
        """Return one dead letter for each record, however many of its ticks were rejected."""
        if not self._dead_letters:
            return []
        reasons: dict[int, set[str]] = {}
        for position, reason in rejected:
            reasons.setdefault(position, set()).add(reason)
        return [self._letter(partition, records, i, reasons[i]) for i in sorted(reasons)]

    def _letter(
        self, partition: Partition, records: RecordBatch, i: int, reasons: set[str]
    ) -> Message:
        notes: dict[str, object] = {"reason": ",".join(sorted(reasons)), "topic": partition.topic}
        notes |= {"partition": partition.number, "offset": records.offsets[i]}
        key = records.keys[i]
        value = records.values[i]
        if len(key or b"") + len(value or b"") > self._max_letter_bytes:
            notes["truncated"] = "true"
            key = key and key[: self._max_letter_bytes // 2]
            value = value and value[: self._max_letter_bytes - len(key or b"")]
        if key is None and value is None:  # the client sends no such record
            key = b""
        headers = [(f"voltrack-{name}", str(note).encode()) for name, note in notes.items()]
        return Message(self._dead_letters or "", key, value, None, headers)
