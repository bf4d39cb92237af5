"""What a user may say about a file, to override a guess."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FileFormat:
    """How to read a file. A column is given by name or by number from 1. None means "guess"."""

    time_column: tuple[str, ...] = ()  # several are joined; "none" means that there is none
    symbol_column: str | None = None
    price_column: tuple[str, ...] = ()  # several make a wide table
    return_column: tuple[str, ...] = ()
    bid_column: str | None = None
    ask_column: str | None = None
    venue: str | None = None
    kind: str | None = None  # "prices" or "returns"
    symbol: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_line: int | None = None  # 0 for none
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    time_unit: str | None = None
    timezone: str | None = None
    ranges: bool = True
    sheet: str | None = None
    table: tuple[str, ...] = ()  # a file in an archive, or a path in JSON; the outermost first
