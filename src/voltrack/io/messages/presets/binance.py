"""Binance's spot and futures streams, alone or combined. `e` is the type."""

import re

from voltrack.io.messages.raw import MINUTE, Message, RawTick, candle, objects, quote, trade
from voltrack.kernels.limits import DAY, SECOND

_UNITS = {"s": SECOND, "m": MINUTE, "h": 60 * MINUTE, "d": DAY, "w": 7 * DAY, "M": 30 * DAY}
_INTERVAL = re.compile(r"([1-9][0-9]?)([smhdwM])")


def _kline(event: Message, bar: Message) -> RawTick:
    interval = _INTERVAL.fullmatch(str(bar.get("i")))
    period = int(interval[1]) * _UNITS[interval[2]] if interval else MINUTE
    last = bar.get("T")  # the last millisecond or microsecond inside it
    return candle(event.get("s"), last + 1 if type(last) is int else last, bar, period)


def read(message: Message) -> list[RawTick] | None:
    if "stream" in message:
        events = list(map(_read_event, objects(message.get("data"))))
        is_known = any(ticks is not None for ticks in events)
        return [tick for ticks in events for tick in ticks or ()] if is_known else None
    return _read_event(message)


def _read_event(event: Message) -> list[RawTick] | None:
    get = event.get
    kind = get("e")
    if kind in ("trade", "aggTrade"):
        return [trade(get("s"), get("T"), get("p"), get("t", get("f")))]
    if kind == "kline" and isinstance(bar := get("k"), dict):
        return [_kline(event, bar)] if bar.get("x") is True else []
    # On the spot market a bookTicker has no type and no time.
    if kind == "bookTicker" or (kind is None and event.keys() >= {"u", "s", "b", "a"}):
        return [quote(get("s"), get("T"), get("b"), get("a"))]
    return [] if event.keys() == {"result", "id"} else None
