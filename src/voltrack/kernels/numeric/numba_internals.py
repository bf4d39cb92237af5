"""Every use of a part of numba that numba does not promise to keep.

`tests/kernels/test_numba_internals.py` fails if one of them moves or stops working.
"""

import contextlib
import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, cgutils, event

# Without numba's runtime, a function that tries to allocate does not compile.
NO_ALLOCATION = {"_nrt": False}

# numba checks only the file that defines a function, but kernels inline each other across files.
_SOURCES = sorted(Path(__file__).parents[1].rglob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()


class _DigestStamp:
    """A mixin under which cached code is stale once any kernel's source has changed."""

    def get_source_stamp(self) -> str:
        return _DIGEST


class _UserProvidedLocator(_DigestStamp, caching.UserProvidedCacheLocator):
    """The cache in NUMBA_CACHE_DIR. It may be read-only: a container image ships it filled."""

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)


class _InTreeLocator(_DigestStamp, caching.InTreeCacheLocator):
    """The cache beside the package."""


class _UserWideLocator(_DigestStamp, caching.UserWideCacheLocator):
    """The cache in the user's cache folder."""


class _CacheImpl(caching.CompileResultCacheImpl):
    """numba's store of compiled code, in the first of our three places that can be used."""

    _locator_classes = (_UserProvidedLocator, _InTreeLocator, _UserWideLocator)


class _Cache(caching.FunctionCache):
    """One function's cache. A full or read-only disk only costs time."""

    _impl_class = _CacheImpl

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def dispatcher(function: Any, cached: bool, from_python: bool, **options: Any) -> Any:
    """`numba.njit`, with our cache, and only the wrappers that are needed."""
    wrappers = {"no_cfunc_wrapper": True, "no_cpython_wrapper": not from_python}
    compiled = numba.njit(error_model="numpy", **NO_ALLOCATION, **wrappers, **options)(function)
    if cached:
        with contextlib.suppress(RuntimeError):  # no usable folder: compile in each process
            compiled._cache = _Cache(function)
    return compiled


def machine_code(compiled: Any, example: Sequence[Any]) -> Any:
    """A dispatcher's code for arguments of these types, as a function that checks no types."""
    return compiled.compile(tuple(numba.typeof(argument) for argument in example))


def llvm_function(builder: Any, kind: Any, name: str) -> Any:
    """The declaration of an LLVM intrinsic, in the module that is being built."""
    return cgutils.get_or_insert_function(builder.module, kind, name)


def array_data(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    """The LLVM pointer to an array's first element."""
    return context.make_array(array_type)(context, builder, array).data


@contextlib.contextmanager
def on_first_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once, if a kernel is not in the cache and has to be compiled."""

    class Listener(event.Listener):
        """Hears of each compilation."""

        told = False

        def on_start(self, _: Any) -> None:
            if not self.told:
                self.told = True
                notify()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
