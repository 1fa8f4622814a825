"""The operations on `simd` vectors that only the eigensolver needs. Each acts lane by lane."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from rwe_cli.engine.kernels.jit import inlined
from rwe_cli.engine.kernels.simd import LANES, Pointer, Vector, VectorType, lanes_below, load, store

_VECTOR = VectorType()


def _lanewise(count: int, emit: Callable[..., Any]) -> Any:
    """Return a function of one or two vectors, compiled to `emit(builder, *values)`."""
    typed = _VECTOR(*[_VECTOR] * count), lambda _, builder, __, values: emit(builder, *values)
    return intrinsic((lambda _, a: typed) if count == 1 else (lambda _, a, b: typed))


def _llvm(name: str, count: int) -> Any:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
        return builder.call(function, values)

    return _lanewise(count, emit)


divide = _lanewise(2, lambda builder, a, b: builder.fdiv(a, b))
root = _llvm("sqrt", 1)
with_sign = _llvm("copysign", 2)  # the size of the first, with the sign of the second


@inlined
def any_negative(value: Vector) -> bool:
    """Return whether some lane has its sign bit set."""
    return bool(lanes_below(value, 0))


@inlined
def get(vectors: Pointer, index: int) -> Vector:
    """Return one element of an array of vectors."""
    return load(vectors, index * LANES)


@inlined
def put(vectors: Pointer, index: int, value: Vector) -> None:
    """Set one element of an array of vectors."""
    store(vectors, index * LANES, value)
