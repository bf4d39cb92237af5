"""Binance's spot and futures streams, alone or combined. `e` is the type."""

import re

from voltrack.io.messages.raw import MINUTE, Message, RawTick, candle, objects, quote, trade
from voltrack.kernels.limits import DAY, SECOND

_UNITS = {"s": SECOND, "m": MINUTE, "h": 60 * MINUTE, "d": DAY, "w": 7 * DAY, "M": 30 * DAY}
_INTERVAL = re.compile(r"([1-9][0-9]?)([smhdwM])")


def _kline(payload: Message, bar: Message) -> RawTick:
    interval = _INTERVAL.fullmatch(str(bar.get("i")))
    period = int(interval[1]) * _UNITS[interval[2]] if interval else MINUTE
    last = bar.get("T")  # the last millisecond or microsecond of the candle
    return candle(payload.get("s"), last + 1 if type(last) is int else last, bar, period)


def read(message: Message) -> list[RawTick] | None:
    if "stream" in message:
        results = list(map(_read_payload, objects(message.get("data"))))
        if all(ticks is None for ticks in results):
            return None
        return [tick for ticks in results for tick in ticks or ()]
    return _read_payload(message)


def _read_payload(payload: Message) -> list[RawTick] | None:
    get = payload.get
    kind = get("e")
    if kind in ("trade", "aggTrade"):
        return [trade(get("s"), get("T"), get("p"), get("t", get("f")))]
    if kind == "kline" and isinstance(bar := get("k"), dict):
        return [_kline(payload, bar)] if bar.get("x") is True else []
    # On the spot market a bookTicker has no type and no time.
    if kind == "bookTicker" or (kind is None and payload.keys() >= {"u", "s", "b", "a"}):
        return [quote(get("s"), get("T"), get("b"), get("a"))]
    return [] if payload.keys() == {"result", "id"} else None
