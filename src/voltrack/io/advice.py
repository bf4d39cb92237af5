"""Advice about a feed, which the commands and the service give in the same words."""

MOSTLY_ZERO = (
    "most returns of %r are zero. If these are raw trades, sample them with --bar, as in --bar 1m"
)
