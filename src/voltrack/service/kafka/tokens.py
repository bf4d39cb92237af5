"""A bearer token, as `oauth.py` and `msk.py` return it."""

from collections.abc import Callable
from typing import NamedTuple


class Token(NamedTuple):
    """A bearer token, and for how many seconds it is valid."""

    value: str
    lifetime: float


# It raises `Unavailable` if another try may succeed, and `VoltrackError` on a refusal.
TokenSource = Callable[[], Token]
