"""Vector arithmetic on eight doubles at a time, in a fixed order of operations.

An auto-vectorised sum needs `fastmath`, and its rounding then depends on the processor and on the
caller. Here the order is written out. LLVM maps the lanes onto whatever registers there are.
Loads and stores are not checked: arrays must be contiguous and padded to a whole vector.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from voltrack.kernels.numeric.jit import inlined
from voltrack.kernels.numeric.numba_internals import array_data, llvm_function

WIDTH = 8
Lanes = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_LONGS = ir.VectorType(ir.IntType(64), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_LOG_2 = math.log(2.0)


class _LanesType(types.Type):
    """numba's type for a vector of eight doubles."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """That type as LLVM holds it."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(_INDICES, list(picks)))


def _widen(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _lanes:
        return value
    scalar = context.cast(builder, value, numba_type, types.float64)
    one = builder.insert_element(ir.Constant(_DOUBLES, None), scalar, ir.IntType(32)(0))
    return _shuffle(builder, one, one, [0] * WIDTH)


def _operation(emit: Callable[..., Any], arity: int, result: Any = _lanes) -> Any:
    """An intrinsic from `emit(builder, *vectors)`. A scalar argument fills all lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair) for pair in pairs))

    typers = (
        lambda _, a: (result(a), generate),
        lambda _, a, b: (result(a, b), generate),
        lambda _, a, b, c: (result(a, b, c), generate),
    )
    return intrinsic(typers[arity - 1])


def _llvm(name: str, arity: int) -> Any:
    def emit(builder: Any, *args: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * arity)
        return builder.call(llvm_function(builder, kind, f"llvm.{name}.v8f64"), args)

    return _operation(emit, arity)


def _define_operator(python_operator: Any, instruction: str) -> None:
    """Straight to the instruction: an `overload` would be a function to compile for each use."""

    @type_callable(python_operator)
    def _(_: Any) -> Any:
        return lambda a, b: _lanes if _lanes in (a, b) else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return getattr(builder, instruction)(*(_widen(context, builder, *pair) for pair in pairs))

    for pair in ((_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)):
        lower_builtin(python_operator, *pair)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _emit_total(builder: Any, v: Any) -> Any:
    for distance in (4, 2, 1):
        v = builder.fadd(v, _shuffle(builder, v, v, [i ^ distance for i in range(WIDTH)]))
    return builder.extract_element(v, ir.IntType(32)(0))


def _emit_exponent(builder: Any, v: Any) -> Any:
    offset = builder.sub(builder.bitcast(v, _LONGS), _LONGS([_ROOT_HALF_BITS] * WIDTH))
    return builder.ashr(offset, _LONGS([52] * WIDTH))


def _emit_mantissa(builder: Any, v: Any) -> Any:
    power = builder.shl(_emit_exponent(builder, v), _LONGS([52] * WIDTH))
    return builder.bitcast(builder.sub(builder.bitcast(v, _LONGS), power), _DOUBLES)


def _shift(places: int) -> Any:
    picks = range(WIDTH - places, 2 * WIDTH - places)
    return _operation(lambda builder, before, v: _shuffle(builder, before, v, picks), 2)


splat = _operation(lambda _, v: v, 1)
fma = _llvm("fma", 3)
sqrt = _llvm("sqrt", 1)
absolute = _llvm("fabs", 1)
maximum = _operation(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y), 2)
minimum = _operation(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y), 2)
# if_positive(test, a, b): a in the lanes where test > 0, else b.
if_positive = _operation(
    lambda b, test, x, y: b.select(b.fcmp_ordered(">", test, _DOUBLES(None)), x, y), 3
)
total = _operation(_emit_total, 1, types.float64)
last = _operation(lambda b, v: _shuffle(b, v, v, [WIDTH - 1] * WIDTH), 1)
# lag(before, v): v delayed by one lane, with the last lane of `before` entering.
lag = _shift(1)
_lag_2 = _shift(2)
_lag_4 = _shift(4)
# ramp(x): x, x + 1, ..., x + 7.
ramp = _operation(lambda b, v: b.fadd(v, _DOUBLES([float(i) for i in range(WIDTH)])), 1)
_mantissa = _operation(_emit_mantissa, 1)
_exponent = _operation(lambda b, v: b.sitofp(b.trunc(_emit_exponent(b, v), _INDICES), _DOUBLES), 1)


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
        return context.get_dummy_value()

    return (types.none(array, types.intp, _lanes), generate) if _is_row(array) else None


@inlined
def log(x: Lanes) -> Lanes:
    """Natural logarithm of positive, normal numbers: 2 artanh((m - 1) / (m + 1)) + e log 2."""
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
    # Given a literal 0, LLVM shifts with vexpandpd, which on Zen waits for the step before.
    beta_2 = beta * beta
    zero = 0.0 * beta
    x = fma(lag(zero, x), beta, x)
    x = fma(_lag_2(zero, x), beta_2, x)
    x = fma(_lag_4(zero, x), beta_2 * beta_2, x)
    return fma(last(before), powers, x)


@inlined
def powers_of(beta: float) -> Lanes:
    """beta, beta ** 2, ..., beta ** 8."""
    return scan(lag(beta, 0.0), splat(0.0), beta, splat(0.0))
