"""Teach Numba the vectors of `vectors`, and the row of words in which `arguments` come."""

from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types

from decoder.native.arguments import CONTIGUOUS, WRITEABLE
from decoder.native.vectors import WIDTH, Kind, Operation, call_intrinsic, load, prefetch, store

_typing: Any = extending.type_callable
_lowering: Any = extending.lower_builtin
_intrinsic: Any = extending.intrinsic
_BYTES, _WORD = ir.IntType(8).as_pointer(), ir.IntType(64)
_DATA, _SHAPE, _STRIDES = (object.__basicsize__ // 8 + field for field in (0, 2, 3))
"""Which words of an array hold these pointers. That is part of NumPy's binary interface."""


class Vector(types.Type):
    """Numba's type for sixteen numbers of one kind."""

    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"Vector({element})")


@extending.register_model(Vector)
class _VectorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, WIDTH))


def teach(operation: Operation) -> None:
    """Let kernels use an operation. Numbers are converted to the kind that it takes, and vectors never."""
    result, *wanted = map(_type_of_kind, operation.signature)

    def typed(*given: Any) -> Any:
        fits = (a == b or not isinstance(a, Vector) for a, b in zip(wanted, given, strict=True))
        return result(*wanted) if all(fits) else None

    typer = (lambda a: typed(a)) if len(wanted) == 1 else (lambda a, b: typed(a, b))  # Numba refuses *given
    _typing(operation.symbol)(lambda _: typer)
    _lowering(operation.symbol, *wanted)(lambda _, builder, __, values: operation.emit(builder, *values))


def _type_of_kind(kind: Kind) -> Any:
    element = getattr(types, kind.element)
    return Vector(element) if kind.vector else element


_typing(load)(lambda _: lambda rows, row: Vector(rows.dtype)(rows, types.intp))
_typing(store)(lambda _: lambda rows, row, value: types.none(rows, types.intp, Vector(rows.dtype)))
_typing(prefetch)(lambda _: lambda array, at: types.none(array, types.intp))


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, int]:
    """Its address, and the alignment that can be relied on."""
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    rows = builder.bitcast(data, context.get_value_type(Vector(array.dtype)).as_pointer())
    return builder.gep(rows, [arguments[1]]), array.dtype.bitwidth // 8


@_lowering(load, types.Array, types.intp)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, alignment = _row(context, builder, signature, arguments)
    return builder.load(address, align=alignment)


@_lowering(store, types.Array, types.intp, Vector)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    address, alignment = _row(context, builder, signature, arguments)
    builder.store(arguments[2], address, align=alignment)


@_lowering(prefetch, types.Array, types.intp)
def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    array, (_, at), option = signature.args[0], arguments, ir.IntType(32)
    data = context.make_array(array)(context, builder, arguments[0]).data
    itemsize = context.get_abi_sizeof(context.get_data_type(array.dtype))
    address = builder.gep(builder.bitcast(data, _BYTES), [builder.mul(at, at.type(itemsize))])
    to_read_data_soon = option(0), option(3), option(1)
    call_intrinsic(builder, "llvm.prefetch.p0", ir.VoidType(), address, *to_read_data_soon)


def type_of(kind: Any) -> Any:
    """Numba's type for a part of a signature that `arguments.flatten` gave."""
    if isinstance(kind, type):
        return types.int64 if kind is int else types.float64
    if isinstance(kind[0], np.dtype):
        dtype, dimensions, flags = kind
        layout: Any = "C" if flags & CONTIGUOUS else "A"
        return types.Array(numba.from_dtype(dtype), dimensions, layout, readonly=not flags & WRITEABLE)
    return types.BaseTuple.from_types(list(map(type_of, kind[1])), kind[0])


def unpacker(signature: tuple[Any, ...]) -> Any:
    """An intrinsic that takes the address of a row of words, and gives the arguments as a tuple."""
    whole = type_of((tuple, signature))

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _unpack(context, builder, whole, _words(builder, arguments[0]))

    return _intrinsic(lambda _, words: (whole(words), emit))


def _words(builder: Any, address: Any, first: int = 0) -> Iterator[Any]:
    """Emit a load of one word after another."""
    words = builder.inttoptr(address, _WORD.as_pointer())
    while True:
        yield builder.load(builder.gep(words, [_WORD(first)]))
        first += 1


def _unpack(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if parts := getattr(kind, "types", None):
        return context.make_tuple(builder, kind, [_unpack(context, builder, part, words) for part in parts])
    if not isinstance(kind, types.Array):
        return builder.bitcast(next(words), context.get_value_type(kind))
    address, array = next(words), context.make_array(kind)(context, builder)
    data, shape, strides = (next(_words(builder, address, field)) for field in (_DATA, _SHAPE, _STRIDES))
    sizes, steps = _words(builder, shape), _words(builder, strides)
    context.populate_array(
        array,
        data=builder.inttoptr(data, array.data.type),
        shape=[next(sizes) for _ in range(kind.ndim)],
        strides=[next(steps) for _ in range(kind.ndim)],
        itemsize=context.get_abi_sizeof(context.get_data_type(kind.dtype)),
        meminfo=None,
    )
    return array._getvalue()
