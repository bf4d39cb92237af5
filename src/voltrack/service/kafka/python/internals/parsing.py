"""The records of one batch, without the two objects that the client makes for each."""

from typing import Any

from kafka import errors

Row = tuple[int, bytes | None, bytes | None, int | None]  # offset, key, value, timestamp


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """A zigzag number, and the place after it."""
    number = shift = 0
    while (byte := data[at]) > 127:
        number = number | (byte & 127) << shift
        shift = shift + 7
        at = at + 1
        if shift > 63:
            raise ValueError("a number does not end")
    number |= byte << shift
    return (number >> 1) ^ -(number & 1), at + 1


# The value of a number of one byte. None if more bytes follow.
_SHORT = [_varint(bytes([byte]), 0)[0] if byte < 128 else None for byte in range(256)]


def _parse(data: bytes, at: int, count: int, base: int, first_time: int) -> list[Row]:
    """Numbers of one or two bytes are read in line, since a call costs as much as a record."""
    rows: list[Row] = []
    short = _SHORT
    add = rows.append
    for _ in range(count):
        if (size := short[data[at]]) is not None:
            at += 1
        elif (high := data[at + 1]) < 128:
            size = (data[at] - 128 >> 1) + (high << 6)
            at = at + 2
        else:
            size, at = _varint(data, at)
        end = at + size  # the first byte holds attributes, of which none is in use

        if (delay := short[data[at + 1]]) is not None:
            at += 2
        elif (high := data[at + 2]) < 128 and not data[at + 1] & 1:
            delay = (data[at + 1] - 128 >> 1) + (high << 6)
            at = at + 3
        else:
            delay, at = _varint(data, at + 1)

        if (step := short[data[at]]) is not None:
            at += 1
        elif (high := data[at + 1]) < 128:
            step = (data[at] - 128 >> 1) + (high << 6)
            at = at + 2
        else:
            step, at = _varint(data, at)

        if (size := short[data[at]]) is not None:
            at += 1
        else:
            size, at = _varint(data, at)
        key = None if size < 0 else data[at : (at := at + size)]

        if (size := short[data[at]]) is not None:
            at += 1
        elif (high := data[at + 1]) < 128:
            size = (data[at] - 128 >> 1) + (high << 6)
            at = at + 2
        else:
            size, at = _varint(data, at)
        value = None if size < 0 else data[at : (at := at + size)]

        if at >= end:  # the headers, which nothing reads, take a byte at least
            raise ValueError("a record is longer than it says")
        add((base + step, key, value, first_time + delay))
        at = end
    if at != len(data):
        raise ValueError("its records do not fill it")
    return rows


def rows_of(batch: Any) -> list[Row]:
    if batch.magic != 2:  # from before Kafka 0.11
        return [(record.offset, record.key, record.value, record.timestamp) for record in batch]
    batch._maybe_uncompress()
    data = bytes(batch._buffer)
    base = batch.base_offset
    try:
        rows = _parse(data, batch._pos, batch.records_count, base, batch.first_timestamp)
    except (IndexError, ValueError) as error:
        raise errors.CorruptRecordError(f"the batch at offset {base} is broken: {error}") from None
    if batch.timestamp_type == batch.LOG_APPEND_TIME:
        appended = batch.max_timestamp
        return [(offset, key, value, appended) for offset, key, value, _ in rows]
    return rows
