"""A scratch file with a row of arrays for each utterance."""

import json
import mmap
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from asr.storage.atomic import replacing
from decoder.arrays import Floats


class Table:
    """Rows of arrays. Each column is stored end to end, and read only where it is used.

    A line of JSON gives the arrays' shapes and types, since NumPy's own headers are slow to parse.
    """

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            header = file.readline()
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        arrays, end = list[Floats](), len(header)
        for shape, dtype in json.loads(header):
            arrays.append(np.ndarray(shape, dtype, content, _aligned(end)))
            end = _aligned(end) + arrays[-1].nbytes
        self.bounds, *self.columns = arrays  # the bounds are (columns, rows + 1)

    def __iter__(self) -> Iterator[list[Floats]]:
        for begins, ends in pairwise(self.bounds.T.tolist()):
            yield [column[begin:end] for column, begin, end in zip(self.columns, begins, ends, strict=True)]

    def rows(self, begin: int, end: int) -> list[Floats]:
        """Each column's arrays for a range of rows, end to end and without a copy."""
        return [column[at[begin] : at[end]] for column, at in zip(self.columns, self.bounds, strict=True)]

    @staticmethod
    def write(path: Path, rows: Sequence[Sequence[Floats]]) -> None:
        """Write a table whole, in place of any earlier one."""
        columns = list(zip(*rows, strict=True))
        bounds = np.array([np.cumsum([0, *map(len, column)]) for column in columns])
        arrays = [bounds, *map(np.concatenate, columns)]
        with replacing(path, durable=False) as file:
            file.write(f"{json.dumps([(array.shape, array.dtype.str) for array in arrays])}\n".encode())
            for array in arrays:
                file.write(bytes(_aligned(file.tell()) - file.tell()))
                file.write(np.ascontiguousarray(array).data)


def _aligned(offset: int) -> int:
    return -(-offset // 64) * 64
