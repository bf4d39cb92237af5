"""How many random examples a property test tries."""

from harness import needs

_QUICK_SHARE = 5  # a quick run tries one example in so many


def examples(count):
    """`count`, or fewer in a quick run."""
    return count // _QUICK_SHARE if needs.is_quick_run else count
