"""How every kernel is compiled and cached.

Two options carry the project's guarantees. Without `fastmath` the compiler may not reorder
arithmetic, so a kernel gives the same bits whichever caller it is inlined into. Without numba's
runtime (`_nrt=False`) a kernel that tries to allocate does not compile.
"""

import contextlib
import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Record = Any  # one element of a structured array; its dtype stands beside the kernel
Records = NDArray[np.void]

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

_HERE = Path(__file__).parents[1]
# numba checks only the file that defines a function, but kernels inline each other across files.
_DIGEST = hashlib.sha256(b"".join(p.read_bytes() for p in sorted(_HERE.rglob("*.py")))).hexdigest()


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


def _compile(function: F, cached: bool, **options: Any) -> F:
    dispatcher = numba.njit(error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options)(
        function
    )
    if cached:
        with contextlib.suppress(RuntimeError):  # no usable folder: compile in each process
            dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    return _compile(function, cached=True, nogil=True)


def kernel_with_gil(function: F) -> F:
    """Like `kernel`, for a function so short that giving up the GIL would cost more."""
    return _compile(function, cached=True)


def inner(function: F) -> F:
    """Compile a function that only other kernels call."""
    return _compile(function, cached=True, no_cpython_wrapper=True)


def inlined(function: F) -> F:
    """Like `inner`, for a small function in a hot loop."""
    return _compile(function, cached=False, no_cpython_wrapper=True, forceinline=True)


def ir_inlined(function: F) -> F:
    """Like `inner`, for a thin layer over large kernels, which it spares another compilation."""
    return _compile(function, cached=False, no_cpython_wrapper=True, inline="always")


_entry_points: dict[Any, Any] = {}


def entry_point(function: F, *example: Any) -> F:
    """The machine code for arguments like `example`, without numba's dispatch on each call.

    Nothing checks the types afterwards, so every caller must always pass the same ones.
    """
    if function not in _entry_points:
        signature = tuple(numba.typeof(argument) for argument in example)
        _entry_points[function] = cast(Any, function).compile(signature)
    return cast(F, _entry_points[function])


def call(function: Callable[..., T], *arguments: Any) -> T:
    """Call through `entry_point`: finding the type of a workspace takes longer than a refit."""
    return entry_point(function, *arguments)(*arguments)


@contextlib.contextmanager
def on_first_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once, if a kernel is not in the cache and has to be compiled."""

    class Listener(event.Listener):
        told = False

        def on_start(self, _: Any) -> None:
            if not self.told:
                self.told = True
                notify()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
