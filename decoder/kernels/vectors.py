"""Numba types for sixteen numbers that stay in vector registers, and the means to define their operations.

LLVM maps them onto whatever the processor has: sixteen floats are one AVX-512 register, two of AVX2, or four
of NEON.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

WIDTH = 16
intrinsic: Any = extending.intrinsic  # its published type counts the context among the caller's arguments
INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_CACHE_LINE = 64


def aligned(count: int, kind: Any) -> Any:
    """(count, WIDTH) empty rows, so placed that no vector straddles two cache lines."""
    memory = np.empty((count + 1) * WIDTH, kind)
    skipped = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    return memory[skipped : skipped + count * WIDTH].reshape(count, WIDTH)


class Vector(types.Type):
    """Numba's type for sixteen numbers of one kind."""

    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"Vector({element})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, WIDTH))


def operation(signature: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of a function that takes LLVM's builder and one or two values."""

    def define(emit: Callable[..., Any]) -> Any:
        typed = signature, lambda context, builder, _, values: emit(builder, *values)
        return intrinsic((lambda _, a: typed) if len(signature.args) == 1 else (lambda _, a, b: typed))

    return define


def define_operator(symbol: Callable[..., Any], vector: Vector, instruction: str, *flags: str) -> None:
    """Let a Python operator on two vectors stand for an LLVM instruction."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=flags)

    apply = operation(vector(vector, vector))(emit)
    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == vector else None)


def repeated(builder: Any, value: Any) -> Any:
    """Emit one value in every lane."""
    empty = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    return builder.shuffle_vector(builder.insert_element(empty, value, ir.IntType(32)(0)), empty, INTEGERS(0))


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, int]:
    """Its address, and the alignment that can be relied on."""
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    rows = builder.bitcast(data, context.get_value_type(Vector(array.dtype)).as_pointer())
    return builder.gep(rows, [arguments[1]]), array.dtype.bitwidth // 8


@intrinsic
def load(_: Any, rows: Any, row: Any) -> Any:
    """`rows[row]`, of a contiguous array of shape (n, WIDTH)."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, alignment = _row(context, builder, signature, arguments)
        return builder.load(address, align=alignment)

    return Vector(rows.dtype)(rows, types.intp), emit


@intrinsic
def store(_: Any, rows: Any, row: Any, value: Any) -> Any:
    """`rows[row] = value`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, alignment = _row(context, builder, signature, arguments)
        builder.store(arguments[2], address, align=alignment)

    return types.none(rows, types.intp, Vector(rows.dtype)), emit


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Ask for `array.flat[at]`, of a contiguous array, to be brought into the cache. Any index is safe."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows, word = context.make_array(signature.args[0])(context, builder, arguments[0]), ir.IntType(32)
        itemsize = context.get_abi_sizeof(context.get_data_type(array.dtype))
        offset = builder.mul(arguments[1], arguments[1].type(itemsize))
        address = builder.gep(builder.bitcast(rows.data, cgutils.voidptr_t), [offset])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # to read, soon, data

    return types.none(array, types.intp), emit
