"""The ticks in messages that are plain values by now: numbers, strings, dicts and lists."""

import itertools
import math
from collections.abc import Iterable, Sequence
from types import NoneType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from voltrack.engine.ticks import MAX_SYMBOL, TickBatch, factorize
from voltrack.io import epochs
from voltrack.io.messages import ranges
from voltrack.io.messages.payloads import Rejected
from voltrack.io.messages.presets import PRESETS
from voltrack.io.messages.records import RecordBatch
from voltrack.kernels.limits import MAX_RETURN, NO_TIME
from voltrack.kernels.sampling import NO_TRADE

if TYPE_CHECKING:
    from voltrack.io.messages.decoder import MessageFormat

UNTIMED = "none"  # as a time, says that the record's timestamp must not stand in
REASONS = (
    "no_value",
    "no_symbol",
    "bad_symbol",
    "bad_time",
    "bad_value",
    "bad_price",
)

# Position of the record, symbol, time, value, whether that is a price, trade id, and range.
Tick = tuple[int, str, int, float, bool, int, ranges.Range]


class Decoded(NamedTuple):
    """The ticks in some records, and an account of the rest."""

    ticks: TickBatch
    rejected: Sequence[tuple[int, str]] = ()  # position of the record, and the reason
    ignored: int = 0  # control messages


def _field(item: Any, path: str) -> Any:
    if isinstance(item, dict) and path in item:
        return item[path]
    for step in path.split("."):
        if isinstance(item, dict):
            item = item.get(step)
        elif isinstance(item, list) and step.isdecimal() and int(step) < len(item):
            item = item[int(step)]
        else:
            return None
    return item


def _symbol(symbol: Any, key: bytes | None) -> str:
    if symbol is None and not key:
        raise Rejected("no_symbol")
    try:
        if symbol is None and key:
            symbol = key.decode()
        elif type(symbol) is int:
            symbol = str(symbol)
        if isinstance(symbol, str) and 0 < len(symbol) <= MAX_SYMBOL and symbol.encode():
            return symbol
    except ValueError:  # not Unicode
        pass
    raise Rejected("bad_symbol")


def _value(value: Any, is_price: bool) -> float:
    if value is None:
        raise Rejected("no_value")
    try:
        number = float(value) if type(value) in (float, int, str) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number) or (not is_price and abs(number) > MAX_RETURN):
        raise Rejected("bad_value")
    if is_price and number <= 0.0:
        raise Rejected("bad_price")
    return number


def _column(items: list[Any], field: str) -> tuple[list[Any], set[type]]:
    cells = list(map(dict.get, items, itertools.repeat(field)))
    return cells, set(map(type, cells))


class FieldReader:
    """Turns messages into ticks. Of their records it reads only the keys and timestamps."""

    def __init__(self, layout: "MessageFormat") -> None:
        self._layout = layout
        self._preset = PRESETS[layout.feed] if layout.feed else None
        fields = layout.symbol_field + layout.time_field + layout.price_field + layout.return_field
        self.is_flat = not layout.feed and "." not in fields

    def read_alike(self, items: list[Any], records: RecordBatch) -> Decoded:
        """`read_singly` by columns, for good ticks that all have one form. Else it raises."""
        layout, positions = self._layout, np.arange(len(items))
        if list in map(type, items):
            groups = [item if type(item) is list and item else [item] for item in items]
            positions = np.repeat(positions, list(map(len, groups)))
            items = list(itertools.chain.from_iterable(groups))

        cells, kinds = _column(items, layout.return_field)
        if is_price := kinds == {NoneType}:
            cells, kinds = _column(items, layout.price_field)
        values = np.fromiter(map(float, cells), np.float64, len(cells))
        usable = (values > 0.0) & (values < np.inf) if is_price else np.abs(values) <= MAX_RETURN
        if bool in kinds or not usable.all():
            raise Rejected("bad_value")

        symbols, kinds = _column(items, layout.symbol_field)
        if kinds == {NoneType}:
            keys = [(key or b"").decode() for key in records.keys]
            symbols = [keys[position] for position in positions.tolist()]
        elif kinds != {str}:
            raise Rejected("bad_symbol")
        names, codes = factorize(symbols)
        if not all(names) or max(map(len, names)) > MAX_SYMBOL:
            raise Rejected("bad_symbol")

        cells, kinds = _column(items, layout.time_field)
        if kinds == {int}:
            times = epochs.from_whole_numbers(np.array(cells, np.int64), layout.time_unit)
        else:
            sources = map(records.timestamps.__getitem__, positions.tolist())
            times = np.fromiter(map(self._time, cells, sources), np.int64, len(cells))
        bars = None
        if not ranges.HIGHS.isdisjoint(set().union(*items)):
            bars = ranges.as_column(list(map(ranges.of_message, items)))
        return Decoded(
            TickBatch.of(names, codes, times, values, is_price, origins=positions, ranges=bars)
        )

    def read_singly(self, messages: Iterable[Any], records: RecordBatch) -> Decoded:
        """There is a message for each record, or a `Rejected` if its bytes could not be read."""
        ticks: list[Tick] = []
        rejected: list[tuple[int, str]] = []
        ignored = 0
        for position, message in enumerate(messages):
            before = len(ticks) + len(rejected)
            if isinstance(message, Rejected):
                rejected.append((position, str(message)))
                continue
            for quote in self._quotes(message):
                try:
                    ticks.append(self._tick(position, records, *quote))
                except Rejected as reason:
                    rejected.append((position, str(reason)))
            ignored += before == len(ticks) + len(rejected)
        positions, symbols, times, values, is_price, trades, bars = (
            zip(*ticks, strict=True) if ticks else [()] * 7
        )
        batch = TickBatch(
            *factorize(symbols),
            np.array(times, np.int64),
            np.array(values, np.float64),
            np.array(is_price, np.bool_),
            np.array(trades, np.int64),
            np.array(positions, np.int64),
            ranges.as_column(bars),
        )
        return Decoded(batch, rejected, ignored)

    def _quotes(self, message: Any, symbol: Any = None, time: Any = None) -> list[tuple[Any, ...]]:
        """(symbol, time, value, trade id, is_price, range). An envelope lends symbol and time."""
        layout = self._layout
        is_row = isinstance(message, list) and message and not isinstance(message[0], dict | list)
        if isinstance(message, list) and not is_row:
            return [quote for item in message for quote in self._quotes(item, symbol, time)]
        if self._preset and isinstance(message, dict):
            return [(*p[:4], True, ranges.of_cells(p.bar, True)) for p in self._preset(message)]
        if (own := _field(message, layout.symbol_field)) is not None:
            symbol = own
        if (own := _field(message, layout.time_field)) is not None:
            time = own
        if (value := _field(message, layout.return_field)) is not None:
            return [(symbol, time, value, None, False, ranges.of_message(message))]
        value = _field(message, layout.price_field)
        if value is None and isinstance(
            inner := _field(message, layout.envelope_field), dict | list
        ):
            return self._quotes(inner, symbol, time)
        return [(symbol, time, value, None, True, ranges.of_message(message))]

    def _tick(
        self,
        position: int,
        records: RecordBatch,
        symbol: Any,
        time: Any,
        value: Any,
        trade: Any,
        price: bool,
        bar: ranges.Range,
    ) -> Tick:
        number = _value(value, price)
        trade = trade if type(trade) is int and 0 <= trade < 2**63 else NO_TRADE
        name = _symbol(symbol, records.keys[position])
        return (
            position,
            name,
            self._time(time, records.timestamps[position]),
            number,
            price,
            trade,
            bar,
        )

    def _time(self, time: Any, timestamp: int | None) -> int:
        try:
            if time is None:
                if timestamp is None or timestamp < 0:
                    return NO_TIME
                return epochs.from_number(timestamp, "ms")
            if type(time) in (int, float):
                return epochs.from_number(time, self._layout.time_unit)
            if isinstance(time, str):
                return (
                    NO_TIME if time == UNTIMED else epochs.from_text(time, self._layout.time_unit)
                )
        except (ValueError, OverflowError):
            pass
        raise Rejected("bad_time")
