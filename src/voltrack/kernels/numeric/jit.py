"""The decorators that compile kernels.

Two choices carry the project's guarantees. Without `fastmath` the compiler may not reorder
arithmetic, so a kernel gives the same bits whichever caller it is inlined into. Without numba's
runtime a kernel that tries to allocate does not compile.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from voltrack.kernels.numeric.numba_internals import dispatcher, machine_code

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Record = Any  # one element of a structured array; its dtype stands beside the kernel
Records = NDArray[np.void]

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    return cast(F, dispatcher(function, cached=True, from_python=True, nogil=True))


def kernel_with_gil(function: F) -> F:
    """Like `kernel`, for a function so short that giving up the GIL would cost more."""
    return cast(F, dispatcher(function, cached=True, from_python=True))


def inner(function: F) -> F:
    """Compile a function that only other kernels call. It is cached as a part of each."""
    return cast(F, dispatcher(function, cached=False, from_python=False))


def inlined(function: F) -> F:
    """Like `inner`, for a small function in a hot loop. LLVM inlines it."""
    return cast(F, dispatcher(function, cached=False, from_python=False, forceinline=True))


def ir_inlined(function: F) -> F:
    """Like `inner`, for a thin layer over large kernels.

    numba inlines it in its own IR, which spares those kernels another compilation.
    """
    return cast(F, dispatcher(function, cached=False, from_python=False, inline="always"))


_entry_points: dict[Any, Any] = {}


def entry_point(function: F, *example: Any) -> F:
    """The machine code for arguments like `example`, without numba's dispatch on each call.

    Nothing checks the types afterwards, so every caller must always pass the same ones.
    """
    if function not in _entry_points:
        _entry_points[function] = machine_code(function, example)
    return cast(F, _entry_points[function])


def call(function: Callable[..., T], *arguments: Any) -> T:
    """Call through `entry_point`: finding the type of a workspace takes longer than a refit."""
    return entry_point(function, *arguments)(*arguments)
