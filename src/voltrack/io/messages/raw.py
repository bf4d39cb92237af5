"""A tick as it is found in a message, before its fields are checked."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from voltrack.engine.ticks import NO_CHANNEL, QUOTES, TRADES
from voltrack.io.messages import ranges
from voltrack.kernels.limits import SECOND

Message = dict[str, Any]
MINUTE = 60 * SECOND


class RawTick(NamedTuple):
    """The fields as they came. `period` and `is_open` are those of `CHANNEL`."""

    symbol: Any
    time: Any
    value: Any
    is_price: bool = True
    bar: ranges.Range = ranges.NO_RANGE
    sides: tuple[Any, Any] | None = None  # the bid and the ask, in place of a value
    trade_id: Any = None
    period: int = NO_CHANNEL
    is_open: bool = False
    shift: int = 0  # microseconds to add to the time


def trade(symbol: Any, time: Any, price: Any, trade_id: Any = None) -> RawTick:
    return RawTick(symbol, time, price, trade_id=trade_id, period=TRADES)


def quote(symbol: Any, time: Any, bid: Any, ask: Any) -> RawTick:
    return RawTick(symbol, time, None, sides=(bid, ask), period=QUOTES)


def ticker(symbol: Any, time: Any, price: Any) -> RawTick:
    """A last price, which repeats a trade at a later time. So it gives way, as a quote does."""
    return RawTick(symbol, time, price, period=QUOTES)


def candle(
    symbol: Any, time: Any, cells: Message, period: int, shift: int = 0, is_open: bool = False
) -> RawTick:
    """With `shift` added, `time` is an open candle's start, or a closed one's end."""
    names: Sequence[str] = ("open", "high", "low", "close") if "close" in cells else "ohlc"
    *path, close = map(cells.get, names)
    bar = ranges.of_cells(path, True)
    return RawTick(symbol, time, close, bar=bar, period=period, is_open=is_open, shift=shift)


def objects(value: Any) -> list[Message]:
    """The items of an array, or a lone one. Any that is no object is empty, and is rejected."""
    items = value if isinstance(value, list) else [value]
    return [item if isinstance(item, dict) else {} for item in items]


def has_any(conditions: Any, wanted: tuple[Any, ...]) -> bool:
    return isinstance(conditions, list) and any(map(wanted.__contains__, conditions))
