"""A stretch of a file's bytes, which a decoder can open as if it were a file of its own."""

import io
import re
from pathlib import Path
from typing import Any, NamedTuple

_CHUNK = 1 << 20
_LONGEST_MATCH = 128
_NOT_ZERO = re.compile(rb"[^\0]")


class Extent(NamedTuple):
    """The bytes of `file` from `start` to `end`. Positions in the methods count from `start`."""

    path: Path
    """The name that the user gave, for messages."""
    file: Path
    start: int
    end: int
    header: bytes = b""
    """Stands in for the first bytes, where the file's own header is wrong."""
    opening: bytes = b""
    """The first bytes as they are, if this is the whole file. Most questions need no more."""

    @property
    def size(self) -> int:
        """Its length in bytes."""
        return self.end - self.start

    def part(self, first: int, last: int | None = None) -> "Extent":
        """The bytes from `first` up to `last`, or to the end."""
        end = self.end if last is None else min(self.start + last, self.end)
        if first == 0 and end == self.end:
            return self
        return Extent(self.path, self.file, min(self.start + first, end), end)

    def open(self) -> io.BufferedReader:
        """A file object with no name, so that no decoder can guess a format from one."""
        return io.BufferedReader(_Window(self), 1 << 16)

    def read(self, at: int, count: int) -> bytes:
        """Read up to `count` bytes."""
        count = max(min(count, self.size - at), 0)
        if not count or (at + count <= len(self.opening) and not self.header):
            return self.opening[at : at + count]
        with _Window(self) as window:
            window.seek(at)
            return window.read(count)

    def find(self, pattern: re.Pattern[bytes], at: int) -> int:
        """Where a short pattern next occurs, or else the size. Memory does not grow with the file."""
        step = 1 << 17
        while at < self.size:
            if (found := pattern.search(self.read(at, step + _LONGEST_MATCH))) and found.start() < step:
                return at + found.start()
            at, step = at + step, min(8 * step, _CHUNK)
        return self.size

    def is_padding(self) -> bool:
        """Whether there are only zeros, and perhaps a short tag behind them."""
        return self.find(_NOT_ZERO, 0) >= self.size - 128


class _Window(io.RawIOBase):
    def __init__(self, extent: Extent) -> None:
        self._extent, self._at = extent, 0
        self._file: Any = io.BytesIO()  # so that closing works if opening fails
        self._file = extent.file.open("rb", buffering=0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        # A damaged header can ask for any position, and an error here would not reach our caller.
        self._at = min(max((0, self._at, self._extent.size)[whence] + offset, 0), 2**62)
        return self._at

    def readinto(self, buffer: Any) -> int:
        if (wanted := min(len(buffer), self._extent.size - self._at)) <= 0:
            return 0
        self._file.seek(self._extent.start + self._at)
        count = self._file.readinto(memoryview(buffer)[:wanted])
        header = self._extent.header[self._at : self._at + count]
        buffer[: len(header)] = header
        self._at += count
        return count

    def close(self) -> None:
        self._file.close()
        super().close()
