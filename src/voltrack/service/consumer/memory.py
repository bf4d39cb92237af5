"""Garbage collection between batches, and not in the middle of a batch."""

import ctypes
import gc
import sys

# Only glibc has `malloc_trim`, and only glibc keeps so much freed memory.
_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def defer_collection() -> None:
    """Make automatic garbage collection rare. The caller must then call `collect` regularly.

    A batch holds many live objects, so a collection during a batch wastes time.
    """
    gc.freeze()
    gc.set_threshold(100_000)


def collect() -> None:
    """Free cycles of garbage, and return free memory to the operating system.

    The client's timeouts leave cycles that can hold whole batches. A backlog leaves free memory
    that glibc would keep.
    """
    gc.collect()
    if _trim:
        _trim(ctypes.c_size_t(0))
