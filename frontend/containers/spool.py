"""Gives a stream a length and lets it seek, by decoding it once into a temporary file."""

import itertools
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from frontend.containers.recording import (
    Blocks,
    Recording,
    Stream,
    UnreadableAudio,
    one_channel,
    require_finite,
    require_limits,
)
from frontend.conversion import mix_down, resample

_MIXED_AT_ONCE = 1 << 20
_KEPT_FILES, _KEPT_BYTES = 16, 1 << 30
"""Each thread keeps its latest file, and as many older ones as fit in these limits."""
_threads = threading.local()


def spooled(path: Path, stream: Stream, channel: int | None) -> Recording:
    """The stream in mono, at its highest sample rate. It is decoded again if its file was let go."""
    spool, lock = _keep(_Spool(path, stream, channel)), threading.Lock()
    latest = weakref.ref(spool)

    def blocks(first: int, last: int, size: int) -> Blocks:
        nonlocal latest
        with lock:
            current = _keep(latest() or _Spool(path, stream, channel))
            latest = weakref.ref(current)
        for at in range(first, last, size):
            yield current.read(at, min(size, last - at))

    return Recording(path, stream.format, spool.rate, spool.frames, spool.channels, blocks, stream.warnings)


class _Spool:
    def __init__(self, path: Path, stream: Stream, channel: int | None) -> None:
        self._path, self._channel, self._lock = path, channel, threading.Lock()
        self.rate, self.frames, self.channels = 0, 0, 1
        try:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as this object)
            weakref.finalize(self, self._file.raw.close)
            while not self._fill(stream):
                self._file.seek(0)
            self._file.flush()
        except OSError as error:
            remedy = "Free some space, or set TMPDIR to a folder with room for 700 MB an hour."
            raise UnreadableAudio(
                path, f"cannot decode it to a temporary file: {error.strerror}", remedy
            ) from None

    def _fill(self, stream: Stream) -> bool:
        """False if a later part has a higher rate, so that all must be written again at that rate."""
        self.frames = 0
        for (rate, channels), run in itertools.groupby(
            stream.decode(), lambda item: (item[0], item[1].shape[1])
        ):
            require_limits(self._path, rate, 0)
            self.rate, self.channels = max(rate, earlier := self.rate), max(channels, self.channels)
            if rate > earlier and self.frames:
                return False
            for block in resample(self._mono(block for _, block in run), rate, self.rate):
                self.frames += len(block)
                require_limits(self._path, self.rate, self.frames)
                self._file.write(block.astype(np.float32).tobytes())
        return True

    def _mono(self, blocks: Iterable[NDArray[np.float32]]) -> Blocks:
        for block in _gathered(blocks):
            yield mix_down(require_finite(self._path, one_channel(self._path, block, self._channel)))

    def read(self, first: int, count: int) -> NDArray[np.float32]:
        block = np.zeros((count, 1), np.float32)
        with self._lock:
            self._file.seek(4 * first)
            self._file.readinto(block.data)
        return block


def _gathered(blocks: Iterable[NDArray[np.float32]]) -> Iterator[NDArray[np.float32]]:
    """A codec's frames are too short to judge the channels' levels and polarity by."""
    held, size = [], 0
    for block in blocks:
        held.append(block)
        if (size := size + block.size) >= _MIXED_AT_ONCE:
            yield np.concatenate(held)
            held, size = [], 0
    if size:
        yield np.concatenate(held)


def _keep(spool: _Spool) -> _Spool:
    older = [each for each in getattr(_threads, "kept", []) if each is not spool][: _KEPT_FILES - 1]
    totals = itertools.accumulate(4 * each.frames for each in older)
    _threads.kept = [
        spool,
        *(each for each, total in zip(older, totals, strict=True) if total <= _KEPT_BYTES),
    ]
    return spool
