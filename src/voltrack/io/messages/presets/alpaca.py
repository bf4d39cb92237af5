"""Alpaca's market data stream. `T` is the type."""

from voltrack.io.messages.raw import MINUTE, Message, RawTick, candle, has_any, quote, trade

# The sale conditions that do not set the close of Alpaca's minute bars: odd lots, average and
# derived prices, late reports, special settlement, and the official open and close.
_NOT_LAST = tuple("CGHIMNPQRUVWZ479")
_NOT_LAST_CTA = (*_NOT_LAST, "B")  # an average price; on tape C it is a bunched trade, and counts
# Replies, corrections, cancellations, halts and price bands.
_CONTROL = ("success", "subscription", "error", "c", "x", "s", "l")


def read(message: Message) -> list[RawTick] | None:
    get = message.get
    kind = get("T")
    symbol = get("S")
    time = get("t")
    if kind == "t":
        is_left_out = has_any(get("c"), _NOT_LAST if get("z") == "C" else _NOT_LAST_CTA)
        return [] if is_left_out else [trade(symbol, time, get("p"))]
    if kind == "q":
        return [quote(symbol, time, get("bp"), get("ap"))]
    if kind == "b":  # a bar has the time of its start
        return [candle(symbol, time, message, MINUTE, shift=MINUTE)]
    return [] if kind in _CONTROL else None
