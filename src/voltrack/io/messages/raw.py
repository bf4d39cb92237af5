"""A tick as it is found in a message, before its fields are checked."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from voltrack.engine.ticks import NO_CHANNEL, QUOTES, TRADES
from voltrack.io.messages import ranges
from voltrack.kernels.limits import SECOND

Message = dict[str, Any]
MINUTE = 60 * SECOND


class RawTick(NamedTuple):
    """The unchecked fields. `period` and `is_open` have the same meaning as in `CHANNEL`."""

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
    """A last price, which repeats a trade at a later time. Trades outrank it, as they do quotes."""
    return RawTick(symbol, time, price, period=QUOTES)


def candle(
    symbol: Any, time: Any, cells: Message, period: int, shift: int = 0, is_open: bool = False
) -> RawTick:
    """`time` plus `shift` is the start of an open candle, or the end of a closed candle."""
    names: Sequence[str] = ("open", "high", "low", "close") if "close" in cells else "ohlc"
    *open_high_low, close = map(cells.get, names)
    bar = ranges.of_cells(open_high_low, True)
    return RawTick(symbol, time, close, bar=bar, period=period, is_open=is_open, shift=shift)


def objects(value: Any) -> list[Message]:
    """Return an array's items, or a lone item, as dicts. A non-object becomes {}, a bad tick."""
    items = value if isinstance(value, list) else [value]
    return [item if isinstance(item, dict) else {} for item in items]


def has_any(conditions: Any, wanted: tuple[Any, ...]) -> bool:
    return isinstance(conditions, list) and any(map(wanted.__contains__, conditions))
