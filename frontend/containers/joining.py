"""Makes one recording of the parts of a file: one, or several that were joined end to end."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from frontend.containers.recording import BLOCK_FRAMES, Blocks, Recording, Stream, one_channel, require_limits
from frontend.containers.spool import spooled


def join(path: Path, parts: Sequence[Recording | Stream], channel: int | None) -> Recording:
    """Make one recording of several parts.

    Parts that can seek and are alike are read in place. Any others go through a temporary file.
    """
    warnings = tuple(dict.fromkeys(warning for part in parts for warning in part.warnings))
    parts = [part for part in parts if isinstance(part, Stream) or part.frames]
    name = " and ".join(dict.fromkeys(part.format for part in parts))
    whole = [part for part in parts if isinstance(part, Recording)]
    for part in whole:
        require_limits(path, part.rate, part.frames)
    if len(whole) < len(parts) or len({(part.rate, part.channels) for part in whole}) != 1:
        return spooled(path, Stream(name, partial(_decode, parts), warnings), channel)

    def blocks(first: int, last: int, size: int) -> Blocks:
        for part in whole:
            if first < part.frames and last > 0:
                for block in part.blocks(max(first, 0), min(last, part.frames), size):
                    yield one_channel(path, block, channel)
            first, last = first - part.frames, last - part.frames

    frames = sum(part.frames for part in whole)
    return Recording(path, name, whole[0].rate, frames, whole[0].channels, blocks, warnings)


def _decode(parts: Sequence[Recording | Stream]) -> Iterator[tuple[int, NDArray[np.float32]]]:
    for part in parts:
        if isinstance(part, Stream):
            yield from part.decode()
        else:
            yield from ((part.rate, block) for block in part.blocks(0, part.frames, BLOCK_FRAMES))
