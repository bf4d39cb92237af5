"""Finding the ticks in messages that are already parsed into numbers, strings, dicts and lists."""

import itertools
import math
import operator
from collections.abc import Iterable, Sequence
from types import NoneType
from typing import Any, NamedTuple

import numpy as np

from voltrack.engine.ticks import CHANNEL, MAX_SYMBOL, QUOTES, TRADES, TickBatch, factorize
from voltrack.io import epochs
from voltrack.io.messages import ranges
from voltrack.io.messages.cells import UNTIMED as UNTIMED
from voltrack.io.messages.cells import field, side_of, symbol_of, time_of, value_of
from voltrack.io.messages.format import MessageFormat
from voltrack.io.messages.ignored import IgnoredFeedWarning
from voltrack.io.messages.payloads import Rejected
from voltrack.io.messages.presets import load_preset
from voltrack.io.messages.raw import RawTick
from voltrack.io.messages.records import RecordBatch
from voltrack.io.mids import mids
from voltrack.kernels.limits import MAX_RETURN
from voltrack.kernels.numeric.jit import Floats
from voltrack.kernels.sampling import NO_TRADE

REASONS = (
    "no_value",
    "no_symbol",
    "bad_symbol",
    "bad_time",
    "bad_value",
    "bad_price",
)

# Time, trade id, position of the record, symbol, value, whether a price, range, quote and channel.
_Tick = tuple[int, int, int, str, float, bool, ranges.Range, tuple[float, float], tuple[int, bool]]
_TIME_AND_TRADE_ID = operator.itemgetter(0, 1)
_NO_QUOTE = (math.nan, math.nan)
_ABSENT = object()


class Decoded(NamedTuple):
    """The ticks in some records, and what happened to the other records."""

    ticks: TickBatch
    rejected: Sequence[tuple[int, str]] = ()  # position of the record, and the reason
    ignored: int = 0  # the count of control messages, such as heartbeats


def _column(items: list[Any], name: str) -> tuple[list[Any], set[type]]:
    """Return one field of each item, and the set of those values' types."""
    cells = list(map(dict.get, items, itertools.repeat(name)))
    return cells, set(map(type, cells))


def _values_alike(cells: list[Any], kinds: set[type], is_price: bool) -> Floats:
    values = np.fromiter(map(float, cells), np.float64, len(cells))
    usable = (values > 0.0) & (values < np.inf) if is_price else np.abs(values) <= MAX_RETURN
    if bool in kinds or not usable.all():
        raise Rejected("bad_value")
    return values


def _as_batch(ticks: list[_Tick], has_channels: bool) -> TickBatch:
    times, trades, positions, symbols, numbers, is_price, bars, sides, channels = (
        zip(*ticks, strict=True) if ticks else [()] * 9
    )
    values = np.array(numbers, np.float64)
    quotes = None
    if (is_quote := np.isnan(values)).any():
        quotes = np.array(sides, np.float64)
        values[is_quote] = mids(quotes[is_quote])
    return TickBatch(
        *factorize(symbols),
        np.array(times, np.int64),
        values,
        np.array(is_price, np.bool_),
        np.array(trades, np.int64),
        np.array(positions, np.int64),
        ranges.as_column(bars),
        quotes,
        np.array(list(channels), CHANNEL) if has_channels else None,
    )


class FieldReader:
    """Turns messages into ticks. From their records it reads only the keys and timestamps."""

    def __init__(self, form: MessageFormat) -> None:
        self._form = form
        feed = form.feed
        self._vendor = (load_preset(feed), IgnoredFeedWarning(feed)) if feed else None
        paths = (
            form.symbol_field,
            form.time_field,
            form.price_field,
            form.return_field,
            form.bid_field,
            form.ask_field,
        )
        self.is_flat = not feed and not any("." in path for path in paths)

    def read_alike(self, items: list[Any], records: RecordBatch) -> Decoded:
        """Read by columns. Raises unless all messages are good ticks with the same fields.

        This takes about a quarter of the instructions of `read_singly`. It serves the ticks that
        `TypedJson` cannot read, such as quotes, ticks with more fields, and Avro or Protobuf.
        """
        form = self._form
        positions = np.arange(len(items))
        if list in map(type, items):
            groups = [item if type(item) is list and item else [item] for item in items]
            positions = np.repeat(positions, list(map(len, groups)))
            items = list(itertools.chain.from_iterable(groups))

        cells, kinds = _column(items, form.return_field)
        is_price = kinds == {NoneType}
        if is_price:
            cells, kinds = _column(items, form.price_field)
        quotes = self._quotes_alike(items) if kinds == {NoneType} else None
        values = _values_alike(cells, kinds, is_price) if quotes is None else mids(quotes)

        symbols, kinds = _column(items, form.symbol_field)
        if kinds == {NoneType}:
            keys = [(key or b"").decode() for key in records.keys]
            symbols = [keys[position] for position in positions.tolist()]
        elif kinds != {str}:
            raise Rejected("bad_symbol")
        names, codes = factorize(symbols)
        if not all(names) or max(map(len, names)) > MAX_SYMBOL:
            raise Rejected("bad_symbol")

        cells, kinds = _column(items, form.time_field)
        if kinds == {int}:
            times = epochs.from_whole_numbers(np.array(cells, np.int64), form.time_unit)
        else:
            sources = map(records.timestamps.__getitem__, positions.tolist())
            units = itertools.repeat(form.time_unit)
            times = np.fromiter(map(time_of, cells, sources, units), np.int64, len(cells))
        bars = None
        if quotes is None and not ranges.HIGHS.isdisjoint(set().union(*items)):
            bars = ranges.as_column(list(map(ranges.of_message, items)))
        return Decoded(
            TickBatch.of(names, codes, times, values, is_price, NO_TRADE, positions, bars, quotes)
        )

    def _quotes_alike(self, items: list[Any]) -> Floats:
        form = self._form
        bids, bid_kinds = _column(items, form.bid_field)
        asks, ask_kinds = _column(items, form.ask_field)
        if "." in form.envelope_field or _column(items, form.envelope_field)[1] != {NoneType}:
            raise Rejected("no_value")
        if NoneType in bid_kinds & ask_kinds and not all(map(self._sides, items)):
            raise Rejected("no_value")
        if bid_kinds | ask_kinds <= {float, int}:
            quotes = np.column_stack([np.array(side, np.float64) for side in (bids, asks)])
            if np.isfinite(quotes).all():
                return quotes
        return np.column_stack([list(map(side_of, side)) for side in (bids, asks)])

    def read_singly(self, messages: Iterable[Any], records: RecordBatch) -> Decoded:
        """Read one message at a time. A record whose bytes were unreadable has a `Rejected`."""
        ticks: list[_Tick] = []
        rejected: list[tuple[int, str]] = []
        ignored = 0
        for position, message in enumerate(messages):
            if isinstance(message, Rejected):
                rejected.append((position, str(message)))
                continue
            first = len(ticks)
            found = self._find(message)
            for raw in found:
                try:
                    ticks.append(self._check(raw, position, records))
                except Rejected as reason:
                    rejected.append((position, str(reason)))
            if self._vendor and len(found) > 1:  # some vendors send the newest first
                ticks[first:] = sorted(ticks[first:], key=_TIME_AND_TRADE_ID)
            if not found:
                ignored += 1
        return Decoded(_as_batch(ticks, bool(self._vendor)), rejected, ignored)

    def _find(self, message: Any, symbol: Any = None, time: Any = None) -> list[RawTick]:
        """Return the ticks in a message. `symbol` and `time` are defaults from its envelope."""
        form = self._form
        is_row = isinstance(message, list) and message and not isinstance(message[0], dict | list)
        if isinstance(message, list) and not is_row:
            return [raw for item in message for raw in self._find(item, symbol, time)]
        if self._vendor and isinstance(message, dict):
            preset, warning = self._vendor
            if (found := preset(message)) is None:
                warning.count_unknown(message)
            elif found:
                warning.count_read()
            return found or []
        if (own := field(message, form.symbol_field)) is not None:
            symbol = own
        if (own := field(message, form.time_field)) is not None:
            time = own
        if (value := field(message, form.return_field)) is not None:
            return [RawTick(symbol, time, value, False, ranges.of_message(message))]
        if (value := field(message, form.price_field)) is not None:
            return [RawTick(symbol, time, value, True, ranges.of_message(message))]
        if isinstance(inner := field(message, form.envelope_field), dict | list):
            return self._find(inner, symbol, time)
        return [RawTick(symbol, time, None, sides=self._sides(message))]

    def _sides(self, message: Any) -> tuple[Any, Any] | None:
        """The bid and the ask, if the message has either field, even as null."""
        bid = field(message, self._form.bid_field, _ABSENT)
        ask = field(message, self._form.ask_field, _ABSENT)
        if bid is _ABSENT and ask is _ABSENT:
            return None
        if bid is _ABSENT:
            bid = None
        if ask is _ABSENT:
            ask = None
        return bid, ask

    def _check(self, raw: RawTick, position: int, records: RecordBatch) -> _Tick:
        symbol, time, value, is_price, bar, sides, trade, period, is_open, shift = raw
        if sides is None:
            value = value_of(value, is_price)
            sides = _NO_QUOTE
        else:
            value = math.nan
            sides = (side_of(sides[0]), side_of(sides[1]))
        symbol = symbol_of(symbol, records.keys[position])
        time = time_of(time, records.timestamps[position], self._form.time_unit, shift)
        if TRADES < period < QUOTES and not is_open:
            trade = time  # so that a closed candle that is sent again counts as a duplicate
        trade = trade if type(trade) is int and 0 <= trade < 2**63 else NO_TRADE
        return time, trade, position, symbol, value, is_price, bar, sides, (period, is_open)
