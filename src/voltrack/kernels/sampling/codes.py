"""What became of a tick, and the advice that a return may come with."""

# It was used, and a return came with it or not;
RETURN, KEPT = range(2)
# or it was ignored;
DUPLICATE, OTHER_CHANNEL = range(2, 4)
# or it was a quote that was left out, as some of every feed's are;
CROSSED, EMPTY, ONE_SIDED, WIDE = range(4, 8)
# or it was rejected.
BAD_VALUE, BAD_PRICE, LATE, FUTURE, UNTIMED, NO_SLOT = range(8, 14)
STATUSES = 14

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
    NO_SLOT: "too_many_symbols",
}

MOSTLY_ZERO, REVERSING = 256, 512  # bits of a return's events, beside the tracker's
