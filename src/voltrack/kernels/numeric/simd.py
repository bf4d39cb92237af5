"""Vector arithmetic on eight doubles at a time, in a fixed order of operations.

The compiler vectorises a sum only under `fastmath`, and the rounding then depends on the processor
and on the caller. This module writes the order out. LLVM maps the eight values, called lanes, onto
the registers that the processor has.

Loads and stores are not checked: arrays must be contiguous and padded to a whole vector.
"""

import inspect
import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from voltrack.kernels.numeric.jit import inlined
from voltrack.kernels.numeric.numba_internals import (
    array_data,
    as_double,
    intrinsic,
    llvm_function,
    none_value,
)

WIDTH = 8
Lanes = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_LONGS = ir.VectorType(ir.IntType(64), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD  # the bits of sqrt(1 / 2)
_MANTISSA_BITS = 52
_LOG_2 = math.log(2.0)


class _LanesType(types.Type):
    """numba's type for a vector of eight doubles."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """Tells numba how LLVM represents a `_LanesType`."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(_INDICES, list(picks)))


def _widen(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    """Return `value` as a vector. A scalar is copied into all lanes."""
    if numba_type == _lanes:
        return value
    scalar = as_double(context, builder, value, numba_type)
    one = builder.insert_element(ir.Constant(_DOUBLES, None), scalar, ir.IntType(32)(0))
    return _shuffle(builder, one, one, [0] * WIDTH)


def _vectors(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    pairs = zip(args, signature.args, strict=True)
    return [_widen(context, builder, value, numba_type) for value, numba_type in pairs]


def _operation(emit: Callable[..., Any], result: Any = _lanes) -> Any:
    """Make an intrinsic from `emit(builder, *vectors)`, which emits its LLVM instructions.

    Kernels call the intrinsic without `builder`. They may pass a scalar in place of any vector.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature, args))

    # numba needs a definition with exactly as many parameters as the intrinsic has.
    definitions = {
        1: lambda _, a: (result(a), generate),
        2: lambda _, a, b: (result(a, b), generate),
        3: lambda _, a, b, c: (result(a, b, c), generate),
    }
    arity = len(inspect.signature(emit).parameters) - 1
    definition = definitions[arity]
    definition.__name__ = emit.__name__
    return intrinsic(definition)


def _scalar_operation(emit: Callable[..., Any]) -> Any:
    """Like `_operation`, for an intrinsic that returns one double."""
    return _operation(emit, types.float64)


def _call_llvm(builder: Any, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(vectors))
    return builder.call(llvm_function(builder, kind, f"llvm.{name}.v8f64"), vectors)


def _define_operator(python_operator: Any, instruction: str) -> None:
    """Map an operator to one LLVM instruction. An `overload` would be compiled for each use."""

    @type_callable(python_operator)
    def _(_: Any) -> Any:
        return lambda a, b: _lanes if _lanes in (a, b) else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = getattr(builder, instruction)
        return emit(*_vectors(context, builder, signature, args))

    for pair in ((_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)):
        lower_builtin(python_operator, *pair)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@_operation
def splat(_: Any, x: Any) -> Any:
    """The scalar x in every lane."""
    return x


@_operation
def ramp(builder: Any, x: Any) -> Any:
    """x, x + 1, ..., x + 7."""
    return builder.fadd(x, _DOUBLES([float(i) for i in range(WIDTH)]))


@_operation
def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once."""
    return _call_llvm(builder, "fma", a, b, c)


@_operation
def sqrt(builder: Any, v: Any) -> Any:
    return _call_llvm(builder, "sqrt", v)


@_operation
def absolute(builder: Any, v: Any) -> Any:
    return _call_llvm(builder, "fabs", v)


@_operation
def maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_operation
def minimum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_operation
def if_positive(builder: Any, test: Any, a: Any, b: Any) -> Any:
    """a in the lanes where test > 0, and b in the other lanes."""
    return builder.select(builder.fcmp_ordered(">", test, _DOUBLES(None)), a, b)


@_scalar_operation
def total(builder: Any, v: Any) -> Any:
    """The sum of the lanes, added in pairs."""
    for distance in (4, 2, 1):
        partners = _shuffle(builder, v, v, [i ^ distance for i in range(WIDTH)])
        v = builder.fadd(v, partners)
    return builder.extract_element(v, ir.IntType(32)(0))


@_operation
def last(builder: Any, v: Any) -> Any:
    """The last lane of v, in every lane."""
    return _shuffle(builder, v, v, [WIDTH - 1] * WIDTH)


def _shift(builder: Any, before: Any, v: Any, places: int) -> Any:
    return _shuffle(builder, before, v, range(WIDTH - places, 2 * WIDTH - places))


@_operation
def lag(builder: Any, before: Any, v: Any) -> Any:
    """v delayed by one lane. The first lane of the result is the last lane of `before`."""
    return _shift(builder, before, v, 1)


@_operation
def _lag_2(builder: Any, before: Any, v: Any) -> Any:
    return _shift(builder, before, v, 2)


@_operation
def _lag_4(builder: Any, before: Any, v: Any) -> Any:
    return _shift(builder, before, v, 4)


def _integer_exponent(builder: Any, v: Any) -> Any:
    offset = builder.sub(builder.bitcast(v, _LONGS), _LONGS([_ROOT_HALF_BITS] * WIDTH))
    return builder.ashr(offset, _LONGS([_MANTISSA_BITS] * WIDTH))


@_operation
def _exponent(builder: Any, v: Any) -> Any:
    """The e in v = m * 2 ** e, where m lies between sqrt(1 / 2) and sqrt(2)."""
    narrow = builder.trunc(_integer_exponent(builder, v), _INDICES)
    return builder.sitofp(narrow, _DOUBLES)


@_operation
def _mantissa(builder: Any, v: Any) -> Any:
    """The m in v = m * 2 ** e, where m lies between sqrt(1 / 2) and sqrt(2)."""
    power = builder.shl(_integer_exponent(builder, v), _LONGS([_MANTISSA_BITS] * WIDTH))
    return builder.bitcast(builder.sub(builder.bitcast(v, _LONGS), power), _DOUBLES)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = array_data(context, builder, signature.args[0], args[0])
    return builder.bitcast(builder.gep(data, [args[1]]), _DOUBLES.as_pointer())


def _is_row(array: Any) -> bool:
    return bool(array.ndim == 1 and array.layout == "C" and array.dtype == types.float64)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index : index + 8]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=1)

    return (_lanes(array, types.intp), generate) if _is_row(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index : index + 8] = value."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=1)
        return none_value(context)

    return (types.none(array, types.intp, _lanes), generate) if _is_row(array) else None


@inlined
def log(x: Lanes) -> Lanes:
    """The natural logarithm of positive, normal numbers.

    For x = m * 2 ** e, it is 2 artanh((m - 1) / (m + 1)) + e log 2.
    """
    m = _mantissa(x)
    s = (m - 1.0) / (m + 1.0)
    s2 = s * s
    s4 = s2 * s2
    even = fma(fma(fma(fma(s4, 2 / 17, 2 / 13), s4, 2 / 9), s4, 2 / 5), s4, 2.0)
    odd = fma(fma(fma(fma(s4, 2 / 19, 2 / 15), s4, 2 / 11), s4, 2 / 7), s4, 2 / 3)
    return fma(_exponent(x), _LOG_2, s * fma(odd, s2, even))


@inlined
def scan(x: Lanes, before: Lanes, beta: float, powers: Lanes) -> Lanes:
    """Eight steps of out[t] = x[t] + beta * out[t - 1], continuing from `before`.

    `powers` is `powers_of(beta)`.
    """
    beta_2 = beta * beta
    # With a literal 0, LLVM would shift with the instruction vexpandpd. On AMD's Zen processors,
    # that instruction cannot start until the previous step has finished.
    zero = 0.0 * beta
    x = fma(lag(zero, x), beta, x)
    x = fma(_lag_2(zero, x), beta_2, x)
    x = fma(_lag_4(zero, x), beta_2 * beta_2, x)
    return fma(last(before), powers, x)


@inlined
def powers_of(beta: float) -> Lanes:
    """beta, beta ** 2, ..., beta ** 8."""
    return scan(lag(beta, 0.0), splat(0.0), beta, splat(0.0))
