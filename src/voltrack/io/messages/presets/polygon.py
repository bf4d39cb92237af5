"""Polygon's streams of stocks, options, indices, currencies and crypto. `ev` is the type."""

from voltrack.io.messages.raw import MINUTE, Message, RawTick, candle, has_any, quote, trade
from voltrack.kernels.limits import SECOND

# The sale conditions that do not set a consolidated last price. Form T, 12, is not among them:
# without it there would be no prices outside regular hours.
_NOT_LAST = (
    2,  # average price
    5,  # bunched, and reported late
    7,  # cash sale
    10,  # derivatively priced
    13,  # extended hours, out of sequence
    15,  # official close
    16,  # official open
    20,  # next day
    21,  # price variation
    22,  # prior reference price
    29,  # seller's option
    32,  # out of sequence
    33,  # out of sequence, and stopped
    37,  # odd lot
    38,  # corrected close
    52,  # contingent
    53,  # qualified contingent
)
_MINUTES = ("AM", "XA", "CA")
_SECONDS = ("A", "XAS", "CAS")


def read(message: Message) -> list[RawTick] | None:
    get = message.get
    kind = get("ev")
    symbol = get("sym", get("pair"))
    time = get("t")
    if kind == "T" and has_any(get("c"), _NOT_LAST):
        return []
    if kind in ("T", "XT"):  # the conditions of XT only tell a buy from a sale
        return [trade(symbol, time, get("p"))]
    if kind in ("Q", "XQ"):
        return [quote(symbol, time, get("bp"), get("ap"))]
    if kind == "C":
        return [quote(get("p"), time, get("b"), get("a"))]
    if kind == "V":
        return [trade(get("T"), time, get("val"))]
    if kind in _MINUTES or kind in _SECONDS:
        period = MINUTE if kind in _MINUTES else SECOND
        if "s" in message:
            return [candle(symbol, get("s"), message, period, shift=period)]
        return [candle(symbol, get("e"), message, period)]
    return [] if kind == "status" else None
