"""Zigzag integers of variable length, as in Avro and in Confluent's message indexes."""


def read(data: bytes, at: int) -> tuple[int, int]:
    """Return the number and the position after it. Broken bytes raise ValueError or IndexError."""
    number = 0
    for shift in range(0, 64, 7):
        byte = data[at]
        at = at + 1
        number |= (byte & 0x7F) << shift
        if byte < 0x80 and number < 2**64:
            return (number >> 1) ^ -(number & 1), at
    raise ValueError("a number of over 64 bits")
