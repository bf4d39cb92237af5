"""Version 2 of Kraken's spot stream."""

from typing import Any

from voltrack.io.messages import raw
from voltrack.io.messages.raw import MINUTE, Message, RawTick

_LONGEST_INTERVAL = 21_600  # minutes


def _candle(item: Message) -> RawTick:
    """Kraken sends a candle again on each trade, and does not mark its final version."""
    minutes = item.get("interval")
    period = MINUTE * (minutes if type(minutes) is int and 0 < minutes <= _LONGEST_INTERVAL else 1)
    if "interval_begin" in item:
        return raw.candle(item.get("symbol"), item["interval_begin"], item, period, is_open=True)
    end = item.get("timestamp")  # deprecated
    return raw.candle(item.get("symbol"), end, item, period, shift=-period, is_open=True)


def _tick(channel: str, item: Message, sent: Any) -> RawTick:
    get = item.get
    symbol = get("symbol")
    time = get("timestamp", sent)
    if channel == "trade":
        return raw.trade(symbol, time, get("price"), get("trade_id"))
    if channel == "ohlc":
        return _candle(item)
    if not get("last") and ("bid" in item or "ask" in item):
        return raw.quote(symbol, time, get("bid"), get("ask"))
    return raw.ticker(symbol, time, get("last"))


def read(message: Message) -> list[RawTick] | None:
    channel = message.get("channel")
    if channel in ("trade", "ohlc", "ticker") and "data" in message:
        sent = message.get("timestamp")
        return [_tick(channel, item, sent) for item in raw.objects(message["data"])]
    is_reply = message.get("method") in ("subscribe", "unsubscribe", "pong")
    return [] if is_reply or channel in ("heartbeat", "status") else None
