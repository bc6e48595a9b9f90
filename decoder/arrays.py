"""Names for the kinds of array that the code passes around. Comments give their shapes."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Flags: TypeAlias = NDArray[Any]
Records: TypeAlias = Any
"""A structured array. In a kernel, the fields of its records are attributes."""
