"""Parsing a batch of records, without the two objects that the client creates for each record."""

from typing import Any

from kafka import errors

Row = tuple[int, bytes | None, bytes | None, int | None]  # offset, key, value, timestamp


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Return the zigzag number that starts at `at`, and the position after that number."""
    number = 0
    shift = 0
    while (byte := data[at]) > 127:
        number |= (byte & 127) << shift
        shift += 7
        at += 1
        if shift > 63:
            raise ValueError("a number does not end")
    number |= byte << shift
    return (number >> 1) ^ -(number & 1), at + 1


# For each first byte, the value of a one-byte number, or None if more bytes follow.
_SHORT = [_varint(bytes([byte]), 0)[0] if byte < 128 else None for byte in range(256)]


def _parse(data: bytes, at: int, count: int, base: int, first_time: int) -> list[Row]:
    """Parse `count` records. Each has a size, a time delta, an offset delta, a key and a value.

    Numbers of one or two bytes are decoded inline, because a call costs as much as a whole record.
    """
    rows: list[Row] = []
    short = _SHORT
    add = rows.append
    for _ in range(count):
        if (size := short[data[at]]) is not None:
            at += 1
        elif (high := data[at + 1]) < 128:
            size = (data[at] - 128 >> 1) + (high << 6)
            at += 2
        else:
            size, at = _varint(data, at)
        end = at + size  # the record's first byte holds attributes, which Kafka does not use

        if (time_delta := short[data[at + 1]]) is not None:
            at += 2
        elif (high := data[at + 2]) < 128 and not data[at + 1] & 1:
            time_delta = (data[at + 1] - 128 >> 1) + (high << 6)
            at += 3
        else:
            time_delta, at = _varint(data, at + 1)

        if (offset_delta := short[data[at]]) is not None:
            at += 1
        elif (high := data[at + 1]) < 128:
            offset_delta = (data[at] - 128 >> 1) + (high << 6)
            at += 2
        else:
            offset_delta, at = _varint(data, at)

        if (size := short[data[at]]) is not None:
            at += 1
        else:
            size, at = _varint(data, at)
        key = None if size < 0 else data[at : (at := at + size)]

        if (size := short[data[at]]) is not None:
            at += 1
        elif (high := data[at + 1]) < 128:
            size = (data[at] - 128 >> 1) + (high << 6)
            at += 2
        else:
            size, at = _varint(data, at)
        value = None if size < 0 else data[at : (at := at + size)]

        if at >= end:  # the headers follow, and take at least one byte
            raise ValueError("a record is longer than it says")
        add((base + offset_delta, key, value, first_time + time_delta))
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
