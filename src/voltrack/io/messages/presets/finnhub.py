"""Finnhub's stream of trades."""

from voltrack.io.messages.raw import Message, RawTick, objects, trade


def read(message: Message) -> list[RawTick] | None:
    if message.get("type") == "trade":
        return [trade(i.get("s"), i.get("t"), i.get("p")) for i in objects(message.get("data"))]
    return [] if message.get("type") in ("ping", "error") else None
