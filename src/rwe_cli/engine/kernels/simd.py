"""Vectors of 16 floats and raw pointers, for the kernels that the compiler cannot vectorise.

LLVM maps a vector onto whatever registers the processor has. Nothing here checks bounds, and a
pointer does not keep its array alive: take pointers only to a kernel's arguments.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from rwe_cli.engine.arrays import Floats

Vector = Any  # 16 float32 in registers; has +, -, * and /
Pointer = Any  # to float32; can be indexed

LANES = 16
HALF = 8
# Whether eight running sums fit in the registers. Without AVX-512 they would spill, so kernels
# take them four at a time. Each sum adds its terms in the same order either way.
ROOMY = "+avx512f" in (config.CPU_FEATURES or get_host_cpu_features())
_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(_FLOAT, LANES), ir.VectorType(_INT, LANES)


class VectorType(types.Type):  # type: ignore[misc]
    """numba's name for a `Vector`."""

    def __init__(self) -> None:
        super().__init__("float32x16")


register_model(VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
_VECTOR, _POINTER, _INDEX = VectorType(), types.CPointer(types.float32), types.intp


def aligned_zeros(size: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(size + LANES, np.float32)
    return raw[-raw.ctypes.data // 4 % LANES :][:size]


def _instruction(result: Any, *arguments: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(builder, *values)` into a function of this signature for use in kernels."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            value = emit(builder, *values)
            return context.get_dummy_value() if value is None else value

        typed = result(*arguments), generate
        by_count = {
            1: lambda _, a: typed,
            2: lambda _, a, b: typed,
            3: lambda _, a, b, c: typed,
            4: lambda _, a, b, c, d: typed,
        }
        typer = by_count[len(arguments)]
        typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(typer)

    return define


def _define_operator(symbol: Any, name: str) -> None:
    type_callable(symbol)(lambda _: lambda a, b: _VECTOR if a == b == _VECTOR else None)
    lower_builtin(symbol, VectorType, VectorType)(
        lambda context, builder, signature, values: getattr(builder, name)(*values)
    )


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _pointer_to(_: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(signature.args[0])(context, builder, values[0]).data

    return (_POINTER(array), generate) if array.dtype == types.float32 else None


pointer_to = intrinsic(_pointer_to)


def _address(builder: Any, base: Any, index: Any, lanes: int = LANES) -> Any:
    return builder.bitcast(builder.gep(base, [index]), ir.VectorType(_FLOAT, lanes).as_pointer())


def _shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes))


def _broadcast(builder: Any, value: Any) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, _INT(0))
    return _shuffle(builder, one, one, [0] * LANES)


def _call(builder: Any, name: str, *values: Any) -> Any:
    """Call one of LLVM's own functions on vectors of one type."""
    vector = values[0].type
    kind, name = ir.FunctionType(vector, [vector] * len(values)), f"llvm.{name}.v{vector.count}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


@_instruction(_POINTER, _POINTER, _INDEX)
def advance(builder: Any, base: Any, index: Any) -> Any:
    """Return the pointer to base[index]."""
    return builder.gep(base, [index])


@_instruction(_VECTOR, _POINTER, _INDEX)
def load(builder: Any, base: Any, index: Any) -> Any:
    """base[index : index + 16]."""
    return builder.load(_address(builder, base, index), align=4)


@_instruction(types.void, _POINTER, _INDEX, _VECTOR)
def store(builder: Any, base: Any, index: Any, value: Any) -> None:
    """base[index : index + 16] = value."""
    builder.store(value, _address(builder, base, index), align=4)


@_instruction(_VECTOR, types.float32)
def splat(builder: Any, value: Any) -> Any:
    """Return one number in every lane."""
    return _broadcast(builder, value)


@_instruction(_VECTOR, _VECTOR, _VECTOR, _VECTOR)
def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return _call(builder, "fmuladd", a, b, c)


@_instruction(_VECTOR, _VECTOR)
def root(builder: Any, value: Any) -> Any:
    """Return the square root of each lane."""
    return _call(builder, "sqrt", value)


@_instruction(_VECTOR, _VECTOR, _VECTOR)
def with_sign(builder: Any, size: Any, sign: Any) -> Any:
    """Return the size of the first, with the sign of the second."""
    return _call(builder, "copysign", size, sign)


@_instruction(types.float32, _VECTOR)
def lane_sum(builder: Any, value: Any) -> Any:
    """Return the sum of all lanes."""
    for half in 8, 4, 2, 1:
        low, high = list(range(half)), list(range(half, 2 * half))
        value = builder.fadd(*(_shuffle(builder, value, value, part) for part in (low, high)))
    return builder.extract_element(value, _INT(0))


@_instruction(types.void, _POINTER, _INDEX, _POINTER, _INDEX)
def copy_half(builder: Any, target: Any, at: Any, source: Any, start: Any) -> None:
    """target[at : at + 8] = source[start : start + 8]."""
    value = builder.load(_address(builder, source, start, HALF), align=4)
    builder.store(value, _address(builder, target, at, HALF), align=4)


@_instruction(types.void, _POINTER, _POINTER, _POINTER)
def add_half(builder: Any, target: Any, source: Any, window: Any) -> None:
    """target[:8] += source[:8] * window[:8]."""
    places = [_address(builder, base, _INT(0), HALF) for base in (source, window, target)]
    total = _call(builder, "fmuladd", *(builder.load(place, align=4) for place in places))
    builder.store(total, places[2], align=4)


@_instruction(types.void, _POINTER, _INDEX, _POINTER, _INDEX)
def transpose_block(builder: Any, target: Any, target_row: Any, source: Any, row: Any) -> None:
    """Write the transpose of a 16x16 block; the two numbers are the lengths of the rows."""

    def places(base: Any, step: Any) -> list[Any]:
        return [_address(builder, base, builder.mul(step, step.type(i))) for i in range(LANES)]

    rows = [builder.load(place, align=4) for place in places(source, row)]
    zips = [[lane // 2 + lane % 2 * LANES + start for lane in range(LANES)] for start in (0, HALF)]
    for _ in range(4):  # four perfect shuffles swap the row and column bits
        rows = [_shuffle(builder, rows[i], rows[i + HALF], z) for i in range(HALF) for z in zips]
    for value, place in zip(rows, places(target, target_row), strict=True):
        builder.store(value, place, align=4)


@_instruction(_VECTOR, _VECTOR, types.int32, _VECTOR)
def tag(builder: Any, value: Any, keep: Any, label: Any) -> Any:
    """Bitwise (value & keep) | label. Floats of one sign order as their bits do."""
    kept = builder.and_(builder.bitcast(value, _INTS), _broadcast(builder, keep))
    return builder.bitcast(builder.or_(kept, builder.bitcast(label, _INTS)), _FLOATS)


@_instruction(types.uint32, _VECTOR, types.int32)
def lanes_below(builder: Any, value: Any, limit: Any) -> Any:
    """Return a mask with one bit per lane whose bits, as an integer, are below `limit`."""
    below = builder.icmp_signed("<", builder.bitcast(value, _INTS), _broadcast(builder, limit))
    return builder.zext(builder.bitcast(below, ir.IntType(LANES)), _INT)


@_instruction(types.uint32, types.uint32)
def count_bits(builder: Any, mask: Any) -> Any:
    """Return the number of bits that are set."""
    return builder.ctpop(mask)


@_instruction(types.uint64, types.uint64)
def lowest_bit(builder: Any, mask: Any) -> Any:
    """Return the position of the lowest bit that is set."""
    return builder.cttz(mask, ir.IntType(1)(0))


@_instruction(types.int32, types.float32)
def to_bits(builder: Any, value: Any) -> Any:
    """Return the bits of a float."""
    return builder.bitcast(value, _INT)


@_instruction(types.float32, types.int32)
def from_bits(builder: Any, bits: Any) -> Any:
    """Return the float with these bits."""
    return builder.bitcast(bits, _FLOAT)
