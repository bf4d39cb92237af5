"""Every use of a part of numba that numba does not promise to keep.

`tests/kernels/test_numba_internals.py` fails if one of them moves or stops working.
"""

import contextlib
import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
from numba import types
from numba.core import caching, cgutils, codegen, compiler, event
from numba.core.runtime import rtsys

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

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first import all that it needs to compile, which is slower than the load."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


class _InnerLibrary(codegen.JITCodeLibrary):
    """The LLVM code of a function that only kernels call. It never becomes machine code itself.

    numba would optimise and assemble it here, and then again in each caller up to the kernel.
    """

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager()
                manager.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _InnerCompiler(compiler.Compiler):
    """numba's compiler, with its output in an `_InnerLibrary`."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _InnerLibrary(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


def _ignore_literals(compiled: Any) -> None:
    """numba would compile a function again for each constant that a caller passes it."""
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: template(tuple(map(types.unliteral, args)), kws)


def dispatcher(function: Any, cached: bool, from_python: bool, **options: Any) -> Any:
    """`numba.njit`, with our cache, and only the wrappers that are needed.

    Only a function that Python calls has machine code of its own, and can be `cached`.
    """
    options["pipeline_class"] = compiler.Compiler if from_python else _InnerCompiler
    wrappers = {"no_cfunc_wrapper": True, "no_cpython_wrapper": not from_python}
    compiled = numba.njit(error_model="numpy", **NO_ALLOCATION, **wrappers, **options)(function)
    _ignore_literals(compiled)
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
