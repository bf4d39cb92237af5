"""How every kernel is compiled and cached.

Two options carry the project's guarantees. Without `fastmath` the compiler may not reorder
arithmetic, so a kernel gives the same bits whichever caller it is inlined into. Without numba's
runtime (`_nrt=False`) a kernel that tries to allocate does not compile.
"""

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Record = Any  # one element of a structured array; its dtype stands beside the kernel
Records = NDArray[np.void]

F = TypeVar("F", bound=Callable[..., Any])

_HERE = Path(__file__).parent
# numba checks only the file that defines a function, but kernels inline each other across files.
_DIGEST = hashlib.sha256(b"".join(p.read_bytes() for p in sorted(_HERE.glob("*.py")))).hexdigest()


class _Stamped:
    def get_source_stamp(self) -> str:
        return _DIGEST


class _Chosen(_Stamped, caching.UserProvidedCacheLocator):
    """NUMBA_CACHE_DIR, accepted when read-only too: a container image ships it filled."""

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)


class _InTree(_Stamped, caching.InTreeCacheLocator):
    pass


class _UserWide(_Stamped, caching.UserWideCacheLocator):
    pass


class _Store(caching.CompileResultCacheImpl):
    _locator_classes = (_Chosen, _InTree, _UserWide)


class _Cache(caching.FunctionCache):
    _impl_class = _Store

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full or read-only disk only costs time
            super().save_overload(sig, data)


_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk where there is room."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no usable folder: compile in each process
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def inner(function: F) -> F:
    """Compile a function that only other kernels call."""
    return cast(F, numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function))


def inlined(function: F) -> F:
    """Like `inner`, for a small function in a hot loop."""
    return cast(F, numba.njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)(function))


def entry_point(function: F, *example: Any) -> F:
    """The machine code for arguments like `example`, without numba's dispatch on each call.

    Nothing checks the types afterwards, so the caller must always pass the same ones.
    """
    return cast(F, cast(Any, function).compile(tuple(numba.typeof(arg) for arg in example)))
