"""The status codes of a tick, and the flags that the sampler may set on a return."""

# The tick was used.
RETURN = 0  # and it produced a return
KEPT = 1  # and it produced no return

# The tick was ignored.
DUPLICATE = 2
OTHER_CHANNEL = 3

# The tick was a quote with no usable mid price. Every feed has some of these.
CROSSED = 4
EMPTY = 5
ONE_SIDED = 6
WIDE = 7

# The tick was rejected.
BAD_VALUE = 8
BAD_PRICE = 9
LATE = 10
FUTURE = 11
UNTIMED = 12
TOO_MANY_SYMBOLS = 13

STATUSES = 14  # the number of codes

REASONS = {
    CROSSED: "crossed_quote",
    EMPTY: "empty_quote",
    ONE_SIDED: "one_sided_quote",
    WIDE: "wide_quote",
    BAD_VALUE: "bad_value",
    BAD_PRICE: "bad_price",
    LATE: "late",
    FUTURE: "future",
    UNTIMED: "no_time",
    TOO_MANY_SYMBOLS: "too_many_symbols",
}

# Flags on a return. The tracker's flags use the lower bits of the same integer.
MOSTLY_ZERO = 256
REVERSING = 512
