"""Live audio from a pipe or a file, read as fast as it comes."""

import io
import logging
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile
from numpy.typing import NDArray

from frontend.audio import UnreadableAudio, probe, stream_audio

logger = logging.getLogger(__name__)

Block = NDArray[np.float32]

_READ_BYTES = 1 << 16
_UNKNOWN_SIZE = 0x7FFF_0000
"""A program that writes WAV to a pipe cannot know the size. It puts 0, or a number at least this large."""
_EXTENSIBLE = 0xFFFE
_CODINGS = {
    (1, 8): "PCM_U8",
    (1, 16): "PCM_16",
    (1, 24): "PCM_24",
    (1, 32): "PCM_32",
    (3, 32): "FLOAT",
    (3, 64): "DOUBLE",
    (6, 8): "ALAW",
    (7, 8): "ULAW",
}
"""libsndfile's name for each of WAV's format tags and bits a sample."""
_OTHER_FORMATS = (b"RIFF", b"RF64", b"fLaC", b"OggS", b"ID3", b"FORM", b"NIST", b".snd", b"\x1a\x45\xdf\xa3")


class Source(NamedTuple):
    """Audio that comes in blocks of (samples,) or (samples, channels)."""

    rate: int
    blocks: Iterator[Block]
    catch_up: Callable[[], None] = lambda: None
    """Drops what a microphone has heard while nobody read from it."""


class _Layout(NamedTuple):
    rate: int
    channels: int
    coding: str
    width: int  # bytes a sample
    size: float  # bytes in all


def read_pipe(pipe: Any, name: str, rate: int | None) -> Source:
    """A WAV stream, or given its `rate` raw 16-bit mono. `pipe` is a buffered binary file."""
    head = pipe.read(12)
    if not head:
        raise UnreadableAudio(name, "no audio came", "Check the program that should write it.")
    if layout := _wav_layout(head, pipe, name):
        return Source(layout.rate, _blocks(b"", pipe, layout, name))
    if rate is None or head.startswith(_OTHER_FORMATS):
        remedy = "Give --rate for raw 16-bit mono, or pipe it through: ffmpeg -i - -f wav -"
        raise UnreadableAudio(name, "this is not a stream of uncompressed WAV", remedy)
    return Source(rate, _blocks(head, pipe, _Layout(rate, 1, "PCM_16", 2, np.inf), name))


@contextmanager
def open_recording(path: Path, rate: int | None) -> Iterator[Source]:
    """A file of any format, or a named pipe. Plain WAV is read as it comes, so a cut file gives its part."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise UnreadableAudio(path, f"cannot open it: {error.strerror}", "Check the path.") from None
    with file:
        if path.is_file():
            head = file.read(12)
            raw = rate is not None and path.suffix.lower() not in (".mp3", ".m4a", ".mp4", ".aac", ".3gp")
            plain = _wav_layout(head, file, str(path)) or (raw and not head.startswith(_OTHER_FORMATS))
            if not plain:
                yield Source(probe(path).rate, stream_audio(path))
                return
            file.seek(0)
        yield read_pipe(file, str(path), rate)


def _wav_layout(head: bytes, pipe: Any, name: str) -> _Layout | None:
    """Read on to the first sample. None if this is not WAV with one of `_CODINGS`."""
    if head[:4] != b"RIFF" or head[8:] != b"WAVE":
        return None
    form = b""
    while len(title := pipe.read(8)) == 8:
        kind, size = title[:4], int.from_bytes(title[4:], "little")
        if kind == b"data" and len(form) >= 16:
            tag, channels, rate, _, frame_bytes, _ = struct.unpack_from("<HHIIHH", form)
            tag = int.from_bytes(form[24:26], "little") if tag == _EXTENSIBLE else tag
            width = frame_bytes // max(channels, 1)
            if not channels or (coding := _CODINGS.get((tag, 8 * width))) is None:
                return None
            return _Layout(rate, channels, coding, width, size if 0 < size < _UNKNOWN_SIZE else np.inf)
        for at in range(0, size + size % 2, _READ_BYTES):
            if not (part := pipe.read(min(_READ_BYTES, size + size % 2 - at))):
                break
            form = part if kind == b"fmt " and not at else form
    raise UnreadableAudio(name, "the WAV header is damaged or cut short", "Record or copy it again.")


def _blocks(data: bytes, pipe: Any, layout: _Layout, name: str) -> Iterator[Block]:
    """Each block is what has come so far, with no wait for more."""
    frame_bytes, left = layout.channels * layout.width, layout.size
    while True:
        whole = len(data) // frame_bytes * frame_bytes
        if whole:
            yield _decoded(data[:whole], layout)
        if not (left and (more := pipe.read1(int(min(_READ_BYTES, left))))):
            break
        data, left = data[whole:] + more, left - len(more)
    if 64 < left < np.inf:  # some writers count the header in the size of the data
        logger.warning("%s ends %.1f s sooner than its header says.", name, left / frame_bytes / layout.rate)


def _decoded(data: bytes, layout: _Layout) -> Block:
    if layout.coding == "PCM_16":
        return np.frombuffer(data, "<i2").reshape(-1, layout.channels) * np.float32(2**-15)
    how = {"samplerate": layout.rate, "channels": layout.channels, "subtype": layout.coding}
    return np.asarray(
        soundfile.read(io.BytesIO(data), dtype="float32", format="RAW", endian="LITTLE", **how)[0]
    )
