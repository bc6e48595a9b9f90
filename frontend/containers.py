"""Opens audio files and arrays alike, and says why one cannot be read."""

import os
import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile
from numpy.typing import NDArray

_MAX_CHANNELS = 64
_UNKNOWN_LENGTH = 2**63 - 1
_PLACEHOLDER_SIZE = 0x7F000000  # programs that write to a pipe put about 2 or 4 GB in the header
_OVERSTATED = re.compile(r"^\s*(?:data|SSND|Data Size)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)
_COPY_AGAIN = "Copy or export the file again."


class UnreadableAudio(ValueError):
    """A recording cannot be read. `path` is None for an array."""

    def __init__(self, path: str | os.PathLike[str] | None, cause: str, remedy: str = "") -> None:
        super().__init__(path, cause, remedy)
        self.path, self.cause, self.remedy = path, cause, remedy

    def __str__(self) -> str:
        place = "" if self.path is None else f"{self.path}: "
        return f"{place}{self.cause}. {self.remedy}".rstrip()


class Recording(NamedTuple):
    path: Path | None
    rate: int
    frames: int
    channels: int
    blocks: Callable[[int, int, int], Iterator[NDArray[np.float32]]]
    """Given the first frame, the end and a block size, yields (frames, channels) at full scale ±1."""


@contextmanager
def open_array(source: Any) -> Iterator[Recording]:
    remedy = "Give a path, or a pair (samples, rate) with samples of shape (frames,) or (frames, channels)."
    try:
        samples, rate = source
        samples = np.asarray(samples)
    except (TypeError, ValueError):
        raise UnreadableAudio(None, f"a {type(source).__name__} is not audio", remedy) from None
    if not isinstance(rate, Real) or not float(rate).is_integer():
        raise UnreadableAudio(None, "the sample rate is not a whole number", remedy)
    if samples.dtype.kind not in "iuf" or samples.ndim not in (1, 2):
        raise UnreadableAudio(None, f"the samples are {samples.dtype} of shape {samples.shape}", remedy)
    if samples.ndim == 1:
        samples = samples[:, None]
    elif samples.shape[0] < samples.shape[1] or samples.shape[1] == 0:
        samples = samples.T
    if samples.shape[1] > _MAX_CHANNELS:
        raise UnreadableAudio(None, f"the samples have {samples.shape[1]} channels", remedy)
    scale = _full_scale(samples)
    zero = scale if samples.dtype.kind == "u" else 0

    def blocks(first: int, last: int, size: int) -> Iterator[NDArray[np.float32]]:
        for at in range(first, last, size):
            with np.errstate(over="ignore"):
                block = samples[at : min(at + size, last)].astype(np.float32)
            yield (block - zero) / scale

    yield Recording(None, int(float(rate)), len(samples), samples.shape[1], blocks)


def _full_scale(samples: NDArray[Any]) -> float:
    if samples.dtype.kind == "f":
        return 1.0
    bits = 8 * samples.itemsize
    if bits > 16 and samples.size:  # wide integers often hold 16-bit samples, as a Python list does
        peak = max(-int(samples.min()), int(samples.max()))
        bits = next(width for width in (16, 32, 64) if peak <= 2 ** (width - 1) or width == bits)
    return 2.0 ** (bits - 1)


class _Stream(soundfile.SoundFile):
    def seekable(self) -> bool:
        # Otherwise soundfile seeks after every read, which garbles MP3 and fails on streamed FLAC.
        return False


@contextmanager
def open_file(name: str | os.PathLike[str]) -> Iterator[Recording]:
    path = Path(name)
    head = _read_head(path)
    try:
        # A descriptor hides the name, from which soundfile would guess the format.
        with _Stream(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))) as file:
            if _is_cut_short(file, head):
                raise UnreadableAudio(path, "the file is cut short", _COPY_AGAIN)
            if file.frames == _UNKNOWN_LENGTH or (file.frames == 0 and path.stat().st_size > 8192):
                raise UnreadableAudio(path, "the header gives no length", _convert("ffmpeg -i", path))
            blocks = partial(_file_blocks, file, path, b"Xing" in head or b"Info" in head)
            yield Recording(path, file.samplerate, file.frames, file.channels, blocks)
    except soundfile.LibsndfileError as error:
        raise _diagnose(path, head, error) from None


def _read_head(path: Path) -> bytes:
    try:
        if not path.is_file():
            if path.exists():
                raise UnreadableAudio(path, "this is a folder or a pipe", "Give an audio file.")
            raise UnreadableAudio(path, "there is no such file", "Check the path.")
        with path.open("rb") as file:
            head = file.read(1024)
            if head.startswith(b"ID3"):  # the audio follows the tag, whose size has 7 bits a byte
                file.seek(10 + sum(byte << 7 * at for at, byte in enumerate(reversed(head[6:10]))))
                head = file.read(1024)
    except OSError as error:
        raise UnreadableAudio(path, f"cannot open it: {error.strerror}", "Check the path.") from None
    if not head:
        raise UnreadableAudio(path, "the file is empty", _COPY_AGAIN)
    return head


def _is_cut_short(file: _Stream, head: bytes) -> bool:
    """libsndfile reads what there is of a cut file, and only notes the loss in its log."""
    if file.format == "NIST":
        promised = re.search(rb"sample_count -i (\d+)", head)
        return promised is not None and int(promised[1]) > file.frames * file.channels
    if file.format == "OGG":
        # Live recorders often leave out the end mark, but only a cut also leaves half a page.
        notes = ("lacks an end-of-stream", "Junk after the last page")
        return file.frames == _UNKNOWN_LENGTH or all(note in file.extra_info for note in notes)
    if size_field := {"RF64": head[20:28], "W64": head[16:24]}.get(file.format):
        return os.fstat(file.name).st_size < int.from_bytes(size_field, "little") < 2**62
    sizes = _OVERSTATED.search(file.extra_info)
    # Some writers count the header in the size of the data.
    return sizes is not None and int(sizes[2]) + 64 < int(sizes[1]) < _PLACEHOLDER_SIZE


def _file_blocks(
    file: _Stream, path: Path, has_length_tag: bool, first: int, last: int, size: int
) -> Iterator[NDArray[np.float32]]:
    is_mp3 = file.format == "MP3"
    if first:
        run_up = min(first, file.samplerate) if is_mp3 else 0  # an MP3 frame leans on those before it
        file.seek(first - run_up)
        file.read(run_up, dtype="float32")
    for at in range(first, last, size):
        wanted = min(size, last - at)
        block = _read(file, wanted)
        only_estimated = is_mp3 and not has_length_tag and at + len(block) > first
        if len(block) < wanted and not only_estimated:
            raise UnreadableAudio(path, "the file is cut short", _COPY_AGAIN)
        if len(block):
            yield block
    # libsndfile stops at its estimate of an untagged MP3's length, even if that falls far short.
    if is_mp3 and not has_length_tag and last == file.frames:
        unread = path.stat().st_size - os.lseek(file.name, 0, os.SEEK_CUR)
        if unread > max(4096, path.stat().st_size / 100):
            raise UnreadableAudio(path, "the header gives no length", _convert("ffmpeg -i", path))


def _read(file: _Stream, frames: int) -> NDArray[np.float32]:
    if file.subtype == "PCM_16":  # libsndfile would convert it with a system call every few kilobytes
        return np.multiply(file.read(frames, dtype="int16", always_2d=True), np.float32(2**-15))
    return file.read(frames, dtype="float32", always_2d=True)


def _diagnose(path: Path, head: bytes, error: soundfile.LibsndfileError) -> UnreadableAudio:
    if head.startswith(b"NIST_1A") and b"shorten" in head:
        return UnreadableAudio(path, "shorten compression is not read", _convert("sph2pipe -f wav -p", path))
    for kind, found in {
        "shorten": head.startswith(b"ajkg"),
        "M4A/MP4": head[4:8] == b"ftyp",
        "AAC": head[:2] in (b"\xff\xf1", b"\xff\xf9"),
        "WebM": head.startswith(b"\x1a\x45\xdf\xa3"),
        "WMA": head.startswith(b"\x30\x26\xb2\x75"),
        "AMR": head.startswith(b"#!AMR"),
    }.items():
        if found:
            return UnreadableAudio(path, f"{kind} audio is not read", _convert("ffmpeg -i", path))
    cause = f"the file is damaged, cut short or not audio ({error.error_string.rstrip('.')})"
    return UnreadableAudio(path, cause, f"If it plays elsewhere: {_convert('ffmpeg -i', path)}")


def _convert(command: str, path: Path) -> str:
    target = path.with_name(path.stem + (".pcm.wav" if path.suffix.lower() == ".wav" else ".wav"))
    return f"Convert it with: {command} {shlex.join([str(path), str(target)])}"
