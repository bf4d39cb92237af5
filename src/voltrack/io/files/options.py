"""What a user may say about a file, to override a guess."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FileFormat:
    """Columns are named as in the header, or numbered from 1. None leaves it to the reader."""

    time_column: tuple[str, ...] = ()  # several are joined; "none" means that there is none
    symbol_column: str | None = None
    price_column: tuple[str, ...] = ()  # several make a wide table
    return_column: tuple[str, ...] = ()
    kind: str | None = None  # "prices" or "returns"
    symbol: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_line: int | None = None  # 0 for none
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    time_unit: str | None = None
    timezone: str | None = None
