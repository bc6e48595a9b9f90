"""Finds the samples of a WAV file, whose header may misstate their size.

A recorder that crashed leaves a size of 0 or a stale one, and a program that writes to a pipe leaves a
placeholder. `cat` leaves a second file behind the first.
"""

import re
import struct
from typing import NamedTuple

from frontend.containers import mpeg
from frontend.containers.extent import Extent
from frontend.containers.recording import UnreadableAudio
from frontend.containers.remedies import convert
from frontend.containers.signatures import identify, tag_size
from frontend.containers.sndfile import PLACEHOLDER_SIZE

_START = re.compile(rb"RIFF....WAVE", re.DOTALL)
_CHUNK_NAME = re.compile(rb"[\w -]{4}")
_MPEG_CODECS = (0x50, 0x55)
_MAX_CHUNKS = 1000
_MAX_BYTES = 2**32 - 1
_SLACK = 512
"""So few bytes behind the samples are padding or a tag."""


class Layout(NamedTuple):
    """Where a WAV file and its samples lie."""

    file: Extent
    """With a header that tells the truth."""
    mpeg: Extent | None = None
    """The frames, if the file only wraps MP3."""


def locate(extent: Extent) -> Layout:
    """Find the samples of the WAV file that `extent` begins with."""
    at, codec = 12, 0
    for _ in range(_MAX_CHUNKS):
        name, size, first_field = struct.unpack("<4sIH", extent.read(at, 10).ljust(10, b"\0"))
        if name == b"data" and at < 1 << 24:
            file = _with_true_size(extent, at + 8, size)
            return Layout(file, file.part(at + 8) if codec in _MPEG_CODECS else None)
        codec = first_field if name == b"fmt " else codec
        if (at := at + 8 + size + size % 2) >= extent.size:
            break
    return Layout(extent)  # libsndfile has its own ways with an odd header


def rf64_with_true_size(extent: Extent) -> Extent:
    """Mend the sizes of an RF64 file that was never finished, whose chunk of sizes is still zero."""
    header = bytearray(extent.read(0, 36))
    if header[12:16] != b"ds64" or any(header[20:36]):
        return extent
    start = extent.find(re.compile(rb"data\xff{4}"), 36) + 8
    header[20:36] = struct.pack("<QQ", extent.size - 8, max(extent.size - start, 0))
    return extent._replace(header=bytes(header))


def _with_true_size(extent: Extent, start: int, size: int) -> Extent:
    if start + size == extent.size:
        return extent
    if size < PLACEHOLDER_SIZE or start + size <= extent.size:
        end = _behind_metadata(extent, start + size)
        if _begins_a_file(extent.part(end)):
            return extent.part(0, end)
        has_metadata = end > start + size + 1
        if has_metadata or extent.size - end < _SLACK or (size and extent.part(end).is_padding()):
            return extent
    end = extent.find(_START, start)
    if end > _MAX_BYTES:
        cause = "the file is larger than the 4 GB that a WAV header can describe"
        raise UnreadableAudio(extent.path, cause, convert(extent, "-ignore_length 1", suffix=".flac"))
    header = bytearray(extent.read(0, start))
    header[4:8], header[-4:] = struct.pack("<I", end - 8), struct.pack("<I", end - start)
    return extent.part(0, end)._replace(header=bytes(header))


def _behind_metadata(extent: Extent, at: int) -> int:
    """Where the chunks and tags that follow the samples end."""
    for _ in range(_MAX_CHUNKS):
        head = extent.read(at, 12)
        padding = int(head.startswith(b"\0") and _CHUNK_NAME.match(head, 1) is not None)
        name, size = head[padding : padding + 4], int.from_bytes(head[padding + 4 : padding + 8], "little")
        if name in (b"RIFF", b"FORM") or not _CHUNK_NAME.fullmatch(name):
            return at + int(padding and name == b"RIFF")
        if at + padding + 8 + size > extent.size and name not in (b"LIST", b"id3 ", b"ID3 "):
            break
        at += padding + 8 + size
    return at


def _begins_a_file(extent: Extent) -> bool:
    head = extent.read(0, _SLACK)
    return bool(tag_size(head) or ((other := identify(head)) and other.is_distinct) or mpeg.begins(extent))
