"""A bearer token, as `oauth.py` and `msk.py` return it."""

from collections.abc import Callable
from typing import NamedTuple


class Token(NamedTuple):
    """A bearer token, and for how many seconds it is valid."""

    value: str
    lifetime: float


# A source raises `Unavailable` if another try may succeed, and `VoltrackError` if it was refused.
TokenSource = Callable[[], Token]
