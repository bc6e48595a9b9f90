"""Files of the cache whose arrays are mapped into memory, and not read.

A process then holds only the pages that it comes to use, and processes share those. A file is a checksum, a
line of JSON, and bare arrays.
"""

import json
import math
import mmap
import os
import zlib
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from asr.storage.atomic import replacing
from decoder.arrays import Floats
from decoder.errors import VoicefitError

_CHECKSUM_BYTES = 4
_ALIGNMENT = 64
_SMALLEST_MAPPED = 500_000
"""A smaller file is read, since each mapping holds one of the process's few file descriptors."""


def write(path: Path, note: object, arrays: Sequence[Floats], *, durable: bool = False) -> None:
    """Write some arrays and a note that JSON can hold, if the disk allows."""
    kinds = [[each.dtype.descr if each.dtype.names else each.dtype.str, each.shape] for each in arrays]
    parts: list[Any] = [json.dumps([note, kinds]).encode() + b"\n"]
    parts += [each.ravel().view(np.uint8) for each in arrays]
    with suppress(VoicefitError), replacing(path, durable=durable) as file:
        file.seek(_CHECKSUM_BYTES)
        checksum = 0
        for part in parts:
            for piece in (part, bytes(-(file.tell() + len(part)) % _ALIGNMENT)):
                file.write(piece)
                checksum = zlib.crc32(piece, checksum)
        file.seek(0)
        file.write(checksum.to_bytes(_CHECKSUM_BYTES))


def read(path: Path, *, check: bool = True) -> tuple[Any, list[Floats]] | None:
    """The note and the arrays. None if the file is missing or cut short, or with `check` at all damaged."""
    with suppress(OSError, ValueError, TypeError), path.open("rb") as file:
        stored = file.read(_CHECKSUM_BYTES)
        if check and stored != _checksum(file):
            return None
        file.seek(_CHECKSUM_BYTES)
        note, kinds = json.loads(file.readline())
        at, memory, arrays = file.tell(), _content(file), []
        for kind, shape in kinds:
            at += -at % _ALIGNMENT
            dtype = np.dtype(kind if isinstance(kind, str) else list(map(tuple, kind)))
            arrays.append(np.frombuffer(memory, dtype, math.prod(shape), at).reshape(shape))
            at += arrays[-1].nbytes
        return note, arrays
    return None


def _content(file: BinaryIO) -> Any:
    """It is writeable, since for read-only arrays every kernel would be compiled again."""
    if file.seek(0, os.SEEK_END) >= _SMALLEST_MAPPED:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
    file.seek(0)
    return bytearray(file.read())


def _checksum(file: BinaryIO) -> bytes:
    """Of the rest of the file. It is read a piece at a time, so that it does not stay in memory."""
    checksum = 0
    for piece in iter(partial(file.read, 1 << 18), b""):
        checksum = zlib.crc32(piece, checksum)
    return checksum.to_bytes(_CHECKSUM_BYTES)
