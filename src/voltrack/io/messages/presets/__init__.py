"""Vendors' message formats. One-letter keys change meaning between them, so none is guessed.

Each preset yields a `Price` for each price in one message, and nothing for
a heartbeat or any other message that holds none.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

Message = dict[str, Any]


class Price(NamedTuple):
    """A trade or a bar's close, in the fields as they came."""

    symbol: Any
    time: Any
    price: Any
    trade_id: Any = None
    bar: Sequence[Any] | None = None  # its open, high and low


def _items(message: Message) -> list[Message]:
    data = message.get("data")
    items = data if isinstance(data, list) else [data]
    return [item if isinstance(item, dict) else {} for item in items]


def _ohl(bar: Message) -> list[Any]:
    return [bar.get("o"), bar.get("h"), bar.get("l")]


def binance(message: Message) -> Iterator[Price]:
    for event in _items(message) if "stream" in message else [message]:
        kind, bar = event.get("e"), event.get("k")
        if kind in ("trade", "aggTrade"):
            number = event.get("t", event.get("f"))
            yield Price(event.get("s"), event.get("T"), event.get("p"), number)
        elif kind == "kline" and isinstance(bar, dict) and bar.get("x") is True:
            yield Price(event.get("s"), bar.get("T"), bar.get("c"), bar.get("t"), _ohl(bar))


def coinbase(message: Message) -> Iterator[Price]:
    if message.get("type") in ("match", "last_match", "ticker"):
        get = message.get
        yield Price(get("product_id"), get("time"), get("price"), get("trade_id"))


def kraken(message: Message) -> Iterator[Price]:
    for channel, field in (("trade", "price"), ("ohlc", "close"), ("ticker", "last")):
        if message.get("channel") == channel and "data" in message:
            for item in _items(message):
                time = item.get("timestamp", message.get("timestamp"))
                yield Price(item.get("symbol"), time, item.get(field), item.get("trade_id"))


def alpaca(message: Message) -> Iterator[Price]:
    if message.get("T") == "t":
        yield Price(message.get("S"), message.get("t"), message.get("p"))
    elif message.get("T") == "b":
        yield Price(message.get("S"), message.get("t"), message.get("c"), bar=_ohl(message))


def polygon(message: Message) -> Iterator[Price]:
    if message.get("ev") == "T":
        yield Price(message.get("sym"), message.get("t"), message.get("p"))
    elif message.get("ev") in ("AM", "A"):
        time = message.get("e", message.get("s"))
        yield Price(message.get("sym"), time, message.get("c"), bar=_ohl(message))


def finnhub(message: Message) -> Iterator[Price]:
    if message.get("type") == "trade":
        for item in _items(message):
            yield Price(item.get("s"), item.get("t"), item.get("p"))


PRESETS: dict[str, Callable[[Message], Iterator[Price]]] = {
    preset.__name__: preset for preset in (alpaca, binance, coinbase, finnhub, kraken, polygon)
}
