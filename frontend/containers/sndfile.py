"""The formats that libsndfile decodes: WAV, FLAC, Ogg, AIFF, SPHERE and others."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np
import soundfile
from numpy.typing import NDArray

from frontend.containers.extent import Extent
from frontend.containers.recording import BLOCK_FRAMES, Blocks, Recording, Stream, cut_short
from frontend.containers.remedies import damaged

PLACEHOLDER_SIZE = 0x7F000000
"""Programs that write to a pipe put about 2 or 4 GB in the header."""
_UNKNOWN_LENGTH = 2**63 - 1
_OVERSTATED = re.compile(r"^\s*(?:data|SSND|Data Size)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)
_NAMES = {"NIST": "SPHERE", "WAVEX": "WAV", "OPUS": "Ogg Opus", "VORBIS": "Ogg Vorbis"}


class SequentialFile(soundfile.SoundFile):
    """Keeps soundfile from seeking after every read, which garbles MP3 and fails on streamed FLAC."""

    def seekable(self) -> bool:
        """Tell soundfile not to seek. `seek` itself still works where the format allows."""
        return False


def read(extent: Extent) -> Recording | Stream | None:
    """Open a file with libsndfile, or give None if it cannot read it."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(_open(extent))
        except soundfile.LibsndfileError:
            return None
        if _is_cut_short(file, extent):
            raise cut_short(extent.path)
        if file.frames == 0 and extent.size > 8192:
            raise damaged(extent, "its header gives no length")
        name = _NAMES.get(file.subtype) or _NAMES.get(file.format) or str(file.format)
        can_seek = soundfile.SoundFile.seekable(file) and file.format != "MP3"
        if file.frames == _UNKNOWN_LENGTH or not can_seek:
            return Stream(name, partial(_decode, extent))
        return Recording(
            extent.path, name, file.samplerate, file.frames, file.channels, partial(_blocks, extent)
        )


@contextmanager
def _open(extent: Extent) -> Iterator[SequentialFile]:
    if extent.header or not extent.opening:
        with extent.open() as window, SequentialFile(window) as file:
            yield file
    else:  # a descriptor is quicker, and hides the name too
        with SequentialFile(os.open(extent.file, os.O_RDONLY | getattr(os, "O_BINARY", 0))) as file:
            yield file


def _is_cut_short(file: SequentialFile, extent: Extent) -> bool:
    """libsndfile reads what there is of a cut file, and only notes the loss in its log."""
    if file.format == "NIST":
        promised = re.search(rb"sample_count -i (\d+)", extent.read(0, 1024))
        return promised is not None and int(promised[1]) > file.frames * file.channels
    if file.format == "OGG":
        # Live recorders often leave out the end mark, but only a cut also leaves half a page.
        notes = ("lacks an end-of-stream", "Junk after the last page")
        return file.frames == _UNKNOWN_LENGTH or all(note in file.extra_info for note in notes)
    if size_field := {"RF64": 20, "W64": 16}.get(file.format):
        return extent.size < int.from_bytes(extent.read(size_field, 8), "little") < 2**62
    sizes = _OVERSTATED.search(file.extra_info)
    # Some writers count the header in the size of the data.
    return sizes is not None and int(sizes[2]) + 64 < int(sizes[1]) < PLACEHOLDER_SIZE


@contextmanager
def _reading(extent: Extent) -> Iterator[SequentialFile]:
    try:
        with _open(extent) as file:
            yield file
    except soundfile.LibsndfileError as error:
        raise damaged(extent, error.error_string) from None


def _blocks(extent: Extent, first: int, last: int, size: int) -> Blocks:
    with _reading(extent) as file:
        if first:
            file.seek(first)
        for at in range(first, last, size):
            block = _read(file, wanted := min(size, last - at))
            if len(block) < wanted:
                raise cut_short(extent.path)
            yield block


def _decode(extent: Extent) -> Iterator[tuple[int, NDArray[np.float32]]]:
    with _reading(extent) as file:
        while len(block := _read(file, BLOCK_FRAMES // file.channels)):
            yield file.samplerate, block


def _read(file: SequentialFile, frames: int) -> NDArray[np.float32]:
    if file.subtype == "PCM_16":  # libsndfile would convert it with a system call every few kilobytes
        return np.multiply(file.read(frames, dtype="int16", always_2d=True), np.float32(2**-15))
    return file.read(frames, dtype="float32", always_2d=True)
