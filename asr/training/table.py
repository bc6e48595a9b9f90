"""A scratch file with a row of arrays for each utterance."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from asr.storage.atomic import replacing
from decoder.arrays import Floats


class Table:
    """Rows of arrays. Each column is stored end to end, and read only where it is used."""

    def __init__(self, path: Path) -> None:
        self.columns: list[Floats] = []
        with path.open("rb") as file:
            self.bounds = np.load(file)  # (columns, rows + 1)
            content = np.memmap(file, mode="c").view(np.ndarray)
            file.seek(0)
            np.load(file)
            for _ in self.bounds:
                np.lib.format.read_magic(file)
                shape, _, dtype = np.lib.format.read_array_header_1_0(file)
                self.columns.append(np.ndarray(shape, dtype, content, file.tell()))
                file.seek(_aligned(file.tell() + self.columns[-1].nbytes))

    def __iter__(self) -> Iterator[list[Floats]]:
        for begins, ends in pairwise(self.bounds.T.tolist()):
            yield [column[begin:end] for column, begin, end in zip(self.columns, begins, ends, strict=True)]

    def rows(self, begin: int, end: int) -> list[Floats]:
        return [column[at[begin] : at[end]] for column, at in zip(self.columns, self.bounds, strict=True)]

    @staticmethod
    def write(path: Path, rows: Sequence[Sequence[Floats]]) -> None:
        columns = list(zip(*rows, strict=True))
        with replacing(path, durable=False) as file:
            np.save(file, np.array([np.cumsum([0, *map(len, column)]) for column in columns]))
            for column in columns:
                np.save(file, np.ascontiguousarray(np.concatenate(column)))
                file.write(bytes(_aligned(file.tell()) - file.tell()))


def _aligned(offset: int) -> int:
    return -(-offset // 8) * 8
