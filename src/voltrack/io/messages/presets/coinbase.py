"""Coinbase Exchange, whose messages are flat, and Advanced Trade, which has them under `events`."""

from typing import Any

from voltrack.io.messages import raw
from voltrack.io.messages.raw import MINUTE, Message, RawTick

_CONTROL = ("heartbeat", "heartbeats", "subscriptions", "status", "error")


def _trade(item: Message) -> RawTick:
    number = item.get("trade_id")
    if isinstance(number, str) and number.isdecimal() and len(number) < 20:
        number = int(number)
    return raw.trade(item.get("product_id"), item.get("time"), item.get("price"), number)


def _ticker(item: Message, time: Any) -> RawTick:
    if item.get("best_bid") or item.get("best_ask"):
        return raw.quote(item.get("product_id"), time, item.get("best_bid"), item.get("best_ask"))
    return raw.ticker(item.get("product_id"), time, item.get("price"))


def _advanced_trade(message: Message) -> list[RawTick] | None:
    def items(name: str) -> list[Message]:
        events = raw.objects(message["events"])
        return [item for event in events for item in raw.objects(event.get(name, []))]

    channel = message.get("channel")
    if channel == "market_trades":
        return list(map(_trade, items("trades")))
    if channel == "ticker":
        return [_ticker(item, message.get("timestamp")) for item in items("tickers")]
    if channel == "ticker_batch":
        time = message.get("timestamp")
        return [raw.ticker(i.get("product_id"), time, i.get("price")) for i in items("tickers")]
    if channel == "candles":
        return [
            raw.candle(item.get("product_id"), item.get("start"), item, 5 * MINUTE, is_open=True)
            for item in items("candles")
        ]
    return [] if channel in _CONTROL else None


def read(message: Message) -> list[RawTick] | None:
    if "events" in message:
        return _advanced_trade(message)
    if message.get("type") in ("match", "last_match", "ticker"):
        return [_trade(message)]
    return [] if message.get("type") in _CONTROL else None
