"""MP3 and MP2, frame by frame.

A decoder that is left to itself trusts the first header: it guesses the length, stops where a second file
was joined on, and seeks badly. So we index the frames, and hand libsndfile just those that a span needs.
"""

import io
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import BinaryIO, NamedTuple

import numpy as np
import soundfile
from numpy.typing import NDArray

from frontend.containers.extent import Extent
from frontend.containers.recording import Blocks, Recording, cut_short
from frontend.containers.remedies import damaged
from frontend.containers.signatures import identify, tag_size
from frontend.containers.sndfile import SequentialFile

_SYNC = re.compile(rb"\xff(?=[\xe2\xe3\xf2-\xf5\xfa-\xfd][\x10-\xeb])")
_KILOBITS = {
    "MPEG-1 layer 3": (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    "MPEG-1 layer 2": (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    "MPEG-2": (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
_LONGEST_FRAME = 1729
_CONVINCING_FRAMES = 6
_DECODER_DELAY = 529
_RESERVOIR = 511
"""A frame of layer 3 may keep this many of its bytes in the frames before it."""


class _Format(NamedTuple):
    layer: int
    rate: int
    channels: int

    @property
    def is_mpeg1(self) -> bool:
        return self.rate >= 32_000

    @property
    def samples(self) -> int:
        """In one frame."""
        return 1152 if self.is_mpeg1 or self.layer == 2 else 576

    @property
    def side_info(self) -> int:
        """The bytes after the header that say how a frame of layer 3 is coded."""
        return ((9, 17), (17, 32))[self.is_mpeg1][self.channels - 1]


@dataclass
class _Run:
    """Frames of one format, and what the Xing tag before them, if any, says."""

    format: _Format
    promised: int = 0
    delay: int = 0
    padding: int = 0
    starts: "array[int]" = field(default_factory=lambda: array("q"))
    sizes: "array[int]" = field(default_factory=lambda: array("H"))


def begins(extent: Extent) -> bool:
    """Whether frames follow each other from near the start, as in a file or a stretch of a radio stream."""
    head = extent.read(0, (3 + _CONVINCING_FRAMES) * _LONGEST_FRAME)
    return any(_is_chain(head, found.start()) for found in _SYNC.finditer(head, 0, 2 * _LONGEST_FRAME))


def read(extent: Extent) -> tuple[list[Recording], int]:
    """A recording for each of the files that were joined here, and where another format begins."""
    with extent.open() as file:
        runs, end, unread = _index(extent, file)
    if any(len(run.starts) + 1 < run.promised for run in runs) and not unread:
        raise cut_short(extent.path)
    warnings = (f"{unread:,} bytes are damaged or not audio, and were passed over",) if unread else ()
    recordings = []
    for run in runs:
        padding = run.padding if len(run.starts) <= run.promised else 0
        frames = max(len(run.starts) * run.format.samples - run.delay - padding, 0)
        layer, rate, channels = run.format
        blocks = partial(_blocks, extent, run)
        recordings.append(Recording(extent.path, f"MP{layer}", rate, frames, channels, blocks, warnings))
    return recordings, end


@lru_cache(maxsize=1024)
def _parse(header: bytes) -> tuple[_Format, int] | None:
    """The format and the size of the frame that begins with these four bytes."""
    if len(header) < 4 or not _SYNC.match(header) or header[2] & 0x0C == 0x0C:
        return None
    version, layer = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3)
    rate = (44_100, 48_000, 32_000)[header[2] >> 2 & 3] // {3: 1, 2: 2, 0: 4}[version]
    format = _Format(layer, rate, 1 if header[3] >> 6 == 3 else 2)
    kilobits = _KILOBITS[f"MPEG-1 layer {layer}" if version == 3 else "MPEG-2"][(header[2] >> 4) - 1]
    return format, format.samples * kilobits * 125 // rate + (header[2] >> 1 & 1)


def _is_chain(data: bytes, at: int) -> bool:
    """Whether each of several headers stands where the one before says, which chance does not give."""
    formats: set[_Format] = set()
    for count in range(_CONVINCING_FRAMES):
        if not (frame := _parse(data[at : at + 4])):
            return count > 1 and len(formats) == 1 and (at == len(data) or tag_size(data[at : at + 32]) > 0)
        formats.add(frame[0])
        at += frame[1]
    return len(formats) == 1


def _index(extent: Extent, file: BinaryIO) -> tuple[list[_Run], int, int]:
    """The runs of frames, where they end, and how many bytes among them could not be read."""
    runs: list[_Run] = []
    at, unread, size = 0, 0, extent.size
    while at < size:
        file.seek(at)
        head = file.read(192)
        if frame := _parse(head[:4]):
            format, length = frame
            if at + length > size:  # a stream that was recorded ends anywhere
                return runs, size, unread
            if tagged := _tagged_run(format, head):
                runs.append(tagged)
            else:
                if not runs or runs[-1].format != format:
                    runs.append(_Run(format))
                runs[-1].starts.append(at)
                runs[-1].sizes.append(length)
            at += length
        elif tag := tag_size(head):
            at += tag
        elif runs and (other := identify(head)) and other.is_distinct:
            break
        else:
            resumed = _next_chain(extent, file, at + 1)
            is_harmless = resumed - at < (_LONGEST_FRAME if resumed == size or not runs else 32)
            unread += 0 if is_harmless or extent.part(at, resumed).is_padding() else resumed - at
            at = resumed
    return runs, min(at, size), unread


def _next_chain(extent: Extent, file: BinaryIO, at: int) -> int:
    reach = (1 + _CONVINCING_FRAMES) * _LONGEST_FRAME
    for start in range(at, extent.size, reach):
        file.seek(start)
        data = file.read(2 * reach)
        for found in _SYNC.finditer(data, 0, reach + 2):
            if _is_chain(data, found.start()):
                return start + found.start()
    return extent.size


def _tagged_run(format: _Format, frame: bytes) -> _Run | None:
    """The start of a new run, if this frame is a Xing tag. LAME adds how much of each end is not audio."""
    at = 4 + format.side_info
    if frame[at : at + 4] not in (b"Xing", b"Info") or format.layer != 3 or any(frame[6:at]):
        return None
    flags = int.from_bytes(frame[at + 4 : at + 8])
    promised = int.from_bytes(frame[at + 8 : at + 12]) if flags & 1 else 0
    at += 8 + sum(size for bit, size in enumerate((4, 4, 100, 4)) if flags >> bit & 1)
    delay, padding = (
        divmod(int.from_bytes(frame[at + 21 : at + 24]), 1 << 12) if any(frame[at : at + 1]) else (0, 0)
    )
    return _Run(format, promised, delay + _DECODER_DELAY, max(padding - _DECODER_DELAY, 0))


def _blocks(extent: Extent, run: _Run, first: int, last: int, size: int) -> Blocks:
    for at in range(first, last, size):
        try:
            yield _decode(extent, run, run.delay + at, run.delay + min(at + size, last))
        except soundfile.LibsndfileError as error:
            raise damaged(extent, error.error_string) from None


def _decode(extent: Extent, run: _Run, first: int, last: int) -> NDArray[np.float32]:
    """The samples from `first` to `last`, exactly as decoding from the start would give them."""
    samples = run.format.samples
    # A frame overlaps the two before it, and those lean on the reservoir.
    opening, closing, held = max(first // samples - 2, 0), -(-last // samples), 0
    while opening and held < _RESERVOIR:
        opening -= 1
        held += max(run.sizes[opening] - 6 - run.format.side_info, 1)
    frames = list(_frames(extent, run, opening, closing))
    # libsndfile reckons the length from the first frame, so that is one of the smallest, and more follow.
    # The decoder's filter bank turns full circle in 8 frames, and rounds differently at each turn.
    silence, lead = _smallest_frame(frames[0]), opening % 8 or 8
    stream = b"".join([silence * lead, *frames, silence * (8 + len(frames) // 64)])
    skipped = first - (opening - lead) * samples
    with SequentialFile(io.BytesIO(stream)) as file:
        block = file.read(skipped + last - first, dtype="float32", always_2d=True)[skipped:]
    if block.shape != (last - first, run.format.channels):
        raise damaged(extent, "some frames cannot be decoded")
    return block


def _frames(extent: Extent, run: _Run, opening: int, closing: int) -> Iterator[bytes]:
    """Those that reach back to before `opening` are silenced, but still pass the reservoir on."""
    format, held = run.format, 0
    spare_bits = 7 if format.is_mpeg1 else 8
    with extent.open() as file:
        for start, size in zip(run.starts[opening:closing], run.sizes[opening:closing], strict=True):
            file.seek(start)
            if len(frame := file.read(size)) < size:
                raise cut_short(extent.path)
            side = 4 if frame[1] & 1 else 6
            if format.layer == 3 and int.from_bytes(frame[side : side + 2]) >> spare_bits > held:
                silent = (held << spare_bits).to_bytes(2).ljust(format.side_info, b"\0")
                frame = frame[:side] + silent + frame[side + format.side_info :]
            held += max(size - side - format.side_info, 0)
            yield frame


def _smallest_frame(like: bytes) -> bytes:
    """Silence at the lowest bit rate."""
    header = bytes([0xFF, like[1] | 1, 0x10 | like[2] & 0x0C, like[3]])
    frame = _parse(header)
    assert frame is not None
    return header.ljust(frame[1], b"\0")
