"""Garbage collection, moved to between batches from the middle of one."""

import ctypes
import gc
import sys

# Only glibc has it, and only glibc keeps so much of what is freed.
_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def defer_collection() -> None:
    """A batch is many live objects, so looking through it wastes time. Call `collect` instead."""
    gc.freeze()
    gc.set_threshold(100_000)


def collect() -> None:
    """The client's timeouts leave cycles, which can hold whole batches; a backlog leaves holes."""
    gc.collect()
    if _trim:
        _trim(ctypes.c_size_t(0))
