"""Vendors' message formats. One-letter keys change meaning between them, so none is guessed.

A preset gives a `RawTick` for each price in one message. It gives an empty list for a message
that it passes over on purpose, such as a heartbeat, and None for one that it does not know.
"""

from collections.abc import Callable

from voltrack.io.messages.presets import alpaca, binance, coinbase, finnhub, kraken, polygon
from voltrack.io.messages.raw import Message, RawTick

PRESETS: dict[str, Callable[[Message], list[RawTick] | None]] = {
    "alpaca": alpaca.read,
    "binance": binance.read,
    "coinbase": coinbase.read,
    "finnhub": finnhub.read,
    "kraken": kraken.read,
    "polygon": polygon.read,
}
