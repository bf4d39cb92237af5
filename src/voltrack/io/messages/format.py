"""What a user may say about the fields of a message."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MessageFormat:
    """Where a message holds each field: a name, or a path such as "k.c".

    A `feed` names a vendor's preset, which knows the fields itself.
    """

    feed: str | None = None
    symbol_field: str = "symbol"
    time_field: str = "ts"
    price_field: str = "price"
    return_field: str = "return"
    envelope_field: str = "data"
    time_unit: str | None = None
    bid_field: str = "bid"
    ask_field: str = "ask"
