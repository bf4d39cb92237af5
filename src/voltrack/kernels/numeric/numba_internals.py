"""Every use of a part of numba that numba does not promise to keep.

`tests/kernels/numeric/test_numba_internals.py` fails if one of them moves or stops working.
"""

import contextlib
import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NoReturn

import numba
from numba import types
from numba.core import caching, cgutils, codegen, compiler, event, extending, registry
from numba.core.runtime import rtsys

# Without numba's runtime, a function that tries to allocate does not compile.
NO_ALLOCATION = {"_nrt": False}

# numba checks only the file that defines a function, but kernels inline each other across files.
_SOURCES = sorted(Path(__file__).parents[1].rglob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()


class _DigestStamp:
    """A mixin that makes all cached code stale when the source of any kernel changes."""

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
    """One function's cache. If the disk is full or read-only, the code is not saved."""

    _impl_class = _CacheImpl

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load the code without importing numba's compiler, which takes longer than the load."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


class _InnerLibrary(codegen.JITCodeLibrary):
    """The LLVM code of a helper kernel. Only its callers turn it into machine code.

    numba's own library would optimise and assemble the code here, and then again in each caller.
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


def _helper_error(helper: Any) -> TypeError:
    return TypeError(
        f"{helper.__module__}.{helper.__name__} is a helper kernel, which only compiled code "
        "can call. Call it from a function that is decorated with @kernel."
    )


class _InnerDispatcher(registry.CPUDispatcher):
    """A helper kernel. It has no machine code, so a call from Python would crash the process."""

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        raise _helper_error(self)


class _Intrinsic(extending._Intrinsic):  # type: ignore[misc]  # numba marks it as final
    """An intrinsic that refuses a call from Python as the other helper kernels do."""

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        raise _helper_error(self)


def _ignore_literals(compiled: Any) -> None:
    """Stop numba from compiling a function again for each constant that a caller passes."""
    original = compiled.get_call_template

    def get_call_template(args: Any, keywords: Any) -> Any:
        plain_types = tuple(types.unliteral(argument) for argument in args)
        return original(plain_types, keywords)

    compiled.get_call_template = get_call_template


def dispatcher(function: Any, cached: bool, from_python: bool, **options: Any) -> Any:
    """`numba.njit`, with our cache, and only the wrappers that are needed.

    Only a function that Python calls has machine code of its own, and can be `cached`.
    """
    options["pipeline_class"] = compiler.Compiler if from_python else _InnerCompiler
    wrappers = {"no_cfunc_wrapper": True, "no_cpython_wrapper": not from_python}
    compiled = numba.njit(error_model="numpy", **NO_ALLOCATION, **wrappers, **options)(function)
    _ignore_literals(compiled)
    if not from_python:
        compiled.__class__ = _InnerDispatcher  # `njit` has no option that chooses the class
    if cached:
        with contextlib.suppress(RuntimeError):  # no usable folder: compile in each process
            compiled._cache = _Cache(function)
    return compiled


def intrinsic(definition: Any) -> Any:
    """`numba.extending.intrinsic`, but a call from Python raises TypeError."""
    helper = extending.intrinsic(definition)
    helper.__class__ = _Intrinsic
    return helper


def machine_code(compiled: Any, example: Sequence[Any]) -> Any:
    """A kernel's code for arguments like `example`, as a function that checks no types."""
    if isinstance(compiled, _InnerDispatcher | _Intrinsic):
        raise _helper_error(compiled)
    return compiled.compile(tuple(numba.typeof(argument) for argument in example))


def llvm_function(builder: Any, kind: Any, name: str) -> Any:
    """The declaration of an LLVM intrinsic, in the module that is being built."""
    return cgutils.get_or_insert_function(builder.module, kind, name)


def array_data(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    """The LLVM pointer to an array's first element."""
    return context.make_array(array_type)(context, builder, array).data


def as_double(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    """An LLVM number of any numba type, converted to a double."""
    return context.cast(builder, value, numba_type, types.float64)


def none_value(context: Any) -> Any:
    """The LLVM value that an intrinsic returns when its result is None."""
    return context.get_dummy_value()


@contextlib.contextmanager
def on_first_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once, if a kernel is not in the cache and has to be compiled."""

    class Listener(event.Listener):
        """numba calls this listener at the start and the end of each compilation."""

        has_notified = False

        def on_start(self, _: Any) -> None:
            if not self.has_notified:
                self.has_notified = True
                notify()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
