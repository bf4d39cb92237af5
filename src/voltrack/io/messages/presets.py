"""Vendors' message formats. One-letter keys change meaning between them, so none is guessed.

Each preset yields (symbol, time, price, trade id) for the prices in one message, and nothing for
a heartbeat or any other message that holds none.
"""

from collections.abc import Callable, Iterator
from typing import Any

Quote = tuple[Any, Any, Any, Any]
Message = dict[str, Any]


def _items(message: Message) -> list[Message]:
    data = message.get("data")
    items = data if isinstance(data, list) else [data]
    return [item if isinstance(item, dict) else {} for item in items]


def binance(message: Message) -> Iterator[Quote]:
    for event in _items(message) if "stream" in message else [message]:
        kind, bar = event.get("e"), event.get("k")
        if kind in ("trade", "aggTrade"):
            yield event.get("s"), event.get("T"), event.get("p"), event.get("t", event.get("f"))
        elif kind == "kline" and isinstance(bar, dict) and bar.get("x") is True:
            yield event.get("s"), bar.get("T"), bar.get("c"), bar.get("t")


def coinbase(message: Message) -> Iterator[Quote]:
    if message.get("type") in ("match", "last_match", "ticker"):
        get = message.get
        yield get("product_id"), get("time"), get("price"), get("trade_id")


def kraken(message: Message) -> Iterator[Quote]:
    for channel, field in (("trade", "price"), ("ohlc", "close"), ("ticker", "last")):
        if message.get("channel") == channel and "data" in message:
            for item in _items(message):
                time = item.get("timestamp", message.get("timestamp"))
                yield item.get("symbol"), time, item.get(field), item.get("trade_id")


def alpaca(message: Message) -> Iterator[Quote]:
    kind = message.get("T")
    if kind in ("t", "b"):
        yield message.get("S"), message.get("t"), message.get("p" if kind == "t" else "c"), None


def polygon(message: Message) -> Iterator[Quote]:
    if message.get("ev") == "T":
        yield message.get("sym"), message.get("t"), message.get("p"), None
    elif message.get("ev") in ("AM", "A"):
        yield message.get("sym"), message.get("e", message.get("s")), message.get("c"), None


def finnhub(message: Message) -> Iterator[Quote]:
    if message.get("type") == "trade":
        for item in _items(message):
            yield item.get("s"), item.get("t"), item.get("p"), None


PRESETS: dict[str, Callable[[Message], Iterator[Quote]]] = {
    preset.__name__: preset for preset in (alpaca, binance, coinbase, finnhub, kraken, polygon)
}
