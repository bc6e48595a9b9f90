"""Sixteen numbers that stay in vector registers, and the means to define their operations.

LLVM maps a vector onto whatever the processor has: sixteen floats are one AVX-512 register, two of AVX2, or
four of NEON.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

WIDTH = 16
INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_CACHE_LINE = 64


class Kind(NamedTuple):
    """A type of number, or of a vector of them. `result(argument, ...)` is a signature, as in Numba."""

    element: str
    vector: bool = False

    def __call__(self, *arguments: "Kind") -> tuple["Kind", ...]:
        """The signature of an operation that gives this kind."""
        return self, *arguments


INT32, INT64, FLOAT32 = Kind("int32"), Kind("int64"), Kind("float32")


class Operation(NamedTuple):
    """What stands for it in a kernel, its result's and arguments' kinds, and what emits its instructions."""

    symbol: Callable[..., Any]
    signature: tuple[Kind, ...]
    emit: Callable[..., Any]


OPERATIONS: list[Operation] = []


def operation(signature: tuple[Kind, ...]) -> Callable[[Callable[..., Any]], Any]:
    """Make an operation of a function that takes LLVM's builder and one or two values."""

    def define(emit: Callable[..., Any]) -> Any:
        def symbol(*values: Any) -> Any:
            raise TypeError(f"{emit.__name__} works only within a kernel")

        OPERATIONS.append(Operation(symbol, signature, emit))
        return symbol

    return define


def define_operator(symbol: Callable[..., Any], vector: Kind, instruction: str, *flags: str) -> None:
    """Let a Python operator on two vectors stand for an LLVM instruction."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=flags)

    OPERATIONS.append(Operation(symbol, vector(vector, vector), emit))


def repeated(builder: Any, value: Any) -> Any:
    """Emit one value in every lane."""
    empty = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    return builder.shuffle_vector(builder.insert_element(empty, value, ir.IntType(32)(0)), empty, INTEGERS(0))


def call_intrinsic(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """Emit a call of one of LLVM's intrinsics."""
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, kind, name), values)


def load(rows: Any, row: Any) -> Any:
    """`rows[row]` as a vector, of a contiguous array of shape (n, WIDTH)."""
    raise TypeError("load works only within a kernel")


def store(rows: Any, row: Any, value: Any) -> None:
    """`rows[row] = value`."""
    raise TypeError("store works only within a kernel")


def prefetch(array: Any, at: Any) -> None:
    """Ask for `array.flat[at]`, of a contiguous array, to be brought into the cache. Any index is safe."""
    raise TypeError("prefetch works only within a kernel")


def aligned(count: int, kind: Any) -> Any:
    """(count, WIDTH) empty rows, so placed that no vector straddles two cache lines."""
    memory = np.empty((count + 1) * WIDTH, kind)
    skipped = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    return memory[skipped : skipped + count * WIDTH].reshape(count, WIDTH)
