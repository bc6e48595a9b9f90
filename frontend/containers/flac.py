"""Checks the length in a FLAC header against the file's last frame, since decoders stop at that length."""

import re

from frontend.containers.extent import Extent

_FRAME = re.compile(rb"\xff[\xf8\xf9][\x10-\xff]")
_TAIL = 1 << 15


def with_true_length(extent: Extent) -> Extent:
    """The file as it is, or with its length marked as unknown if there are frames past that length."""
    header = bytearray(extent.read(0, 26))
    block_size, promised = int.from_bytes(header[10:12]), int.from_bytes(header[21:26]) % 2**36
    tail = extent.read(max(extent.size - _TAIL, 0), _TAIL)
    starts = [
        _first_sample(tail[found.start() : found.start() + 12], block_size) for found in _FRAME.finditer(tail)
    ]
    beyond = {start for start in starts if start is not None and start >= promised > 0}
    # Coded samples can pass for one header by chance, but not for two that follow each other.
    if any(start + block_size in beyond for start in beyond) and len(header) == 26:
        header[21:26] = bytes([header[21] & 0xF0, 0, 0, 0, 0])
        return extent._replace(header=bytes(header))
    return extent


def _first_sample(frame: bytes, block_size: int) -> int | None:
    """Where the frame with this header begins. Its number is coded as UTF-8 codes a character."""
    if len(frame) < 12:
        return None
    ones = 8 - (frame[4] ^ 0xFF).bit_length()
    number = frame[4] & 0x7F >> ones
    for byte in frame[5 : 4 + ones]:
        number = number << 6 | byte & 0x3F
    return number if frame[1] & 1 else number * block_size
