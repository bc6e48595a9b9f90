"""Hand a kernel its arguments as one row of 64-bit words: a number by value, and an array by its address."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

CONTIGUOUS, WRITEABLE = 0x001, 0x400
"""Bits of NumPy's `flags.num`."""
_FLAGS = CONTIGUOUS | WRITEABLE


def flatten(values: Iterable[Any], words: list[Any]) -> tuple[Hashable, ...]:
    """Append the words of some arrays, numbers and tuples of those, and give their signature.

    A kernel is compiled once for each signature. It names an array by (dtype, dimensions, flags), a tuple by
    (class, signature), and a number by its class.
    """
    signature: list[Hashable] = []
    for value in values:
        if isinstance(value, np.ndarray):
            words.append(id(value))
            signature.append((value.dtype, value.ndim, value.flags.num & _FLAGS))
        elif isinstance(value, tuple):
            signature.append((type(value), flatten(value, words)))
        elif isinstance(value, int | np.integer | np.bool_):
            words.append(int(value))
            signature.append(int)
        elif isinstance(value, float | np.floating):
            words.append(value)
            signature.append(float)
        else:
            raise TypeError(f"A kernel takes arrays, numbers and tuples, not {type(value).__name__}")
    return tuple(signature)


def word_format(signature: tuple[Any, ...]) -> str:
    """The format in which `struct` packs the words."""
    codes = {int: "q", float: "d"}
    return "".join(
        codes.get(kind) or ("P" if isinstance(kind[0], np.dtype) else word_format(kind[1]))
        for kind in signature
    )
