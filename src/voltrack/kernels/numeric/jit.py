"""The decorators that compile kernels.

Two choices support the project's guarantees. No kernel uses `fastmath`, so the compiler may not
reorder arithmetic, and a kernel computes the same bits in every caller. No kernel uses numba's
runtime, so a kernel that tries to allocate memory does not compile.

Python may call a `kernel` or a `kernel_with_gil`. The other decorators make helper kernels, which
only compiled code may call. Calling a helper kernel from Python raises TypeError.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from voltrack.kernels.numeric.numba_internals import dispatcher, machine_code

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Record = Any  # one element of a structured array; its dtype is defined near the kernel
Records = NDArray[np.void]

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    return cast(F, dispatcher(function, cached=True, from_python=True, nogil=True))


def kernel_with_gil(function: F) -> F:
    """Like `kernel`, for a function so short that releasing the GIL would cost more than it."""
    return cast(F, dispatcher(function, cached=True, from_python=True))


def inner(function: F) -> F:
    """Compile a helper kernel. Its code is cached as a part of each kernel that calls it."""
    return cast(F, dispatcher(function, cached=False, from_python=False))


def inlined(function: F) -> F:
    """Like `inner`, for a small function in a hot loop. LLVM inlines it."""
    return cast(F, dispatcher(function, cached=False, from_python=False, forceinline=True))


def ir_inlined(function: F) -> F:
    """Like `inner`, for a short function that calls large kernels.

    numba inlines the function in its own intermediate representation (IR), so the large kernels are
    not compiled one more time.
    """
    return cast(F, dispatcher(function, cached=False, from_python=False, inline="always"))


_entry_points: dict[Any, Any] = {}


def entry_point(function: F, *example: Any) -> F:
    """Return the machine code for arguments like `example`, which skips numba's dispatch.

    The machine code does not check types, so every caller must always pass the same types.
    """
    if function not in _entry_points:
        _entry_points[function] = machine_code(function, example)
    return cast(F, _entry_points[function])


def call(function: Callable[..., T], *arguments: Any) -> T:
    """Call a kernel through `entry_point`.

    numba's own dispatch takes longer to find the type of a workspace than a refit takes to run.
    """
    return entry_point(function, *arguments)(*arguments)
