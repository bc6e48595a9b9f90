"""What every reader of audio gives or raises."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

MAX_HOURS = 24
MIN_RATE, MAX_RATE = 2_000, 384_000
BLOCK_FRAMES = 1 << 16

Blocks: TypeAlias = Iterator[NDArray[np.float32]]


class UnreadableAudio(ValueError):
    """A recording cannot be read. `path` is None for an array."""

    def __init__(self, path: str | os.PathLike[str] | None, cause: str, remedy: str = "") -> None:
        super().__init__(path, cause, remedy)
        self.path, self.cause, self.remedy = path, cause, remedy

    def __str__(self) -> str:
        place = "" if self.path is None else f"{self.path}: "
        return f"{place}{self.cause}. {self.remedy}".rstrip()


class Recording(NamedTuple):
    """Audio of a known length, any span of which can be read. A frame is one sample of each channel."""

    path: Path | None
    format: str
    rate: int
    frames: int
    channels: int
    blocks: Callable[[int, int, int], Blocks]
    """Given the first frame, the end and a block size, yields (frames, channels) at full scale ±1."""
    warnings: tuple[str, ...] = ()
    """What the file holds that is not read."""


class Stream(NamedTuple):
    """Audio that can only be decoded from its start, and whose length shows only at its end."""

    format: str
    decode: Callable[[], Iterator[tuple[int, NDArray[np.float32]]]]
    """Yields a sample rate and (frames, channels) at full scale ±1. The rate and the channels may change."""
    warnings: tuple[str, ...] = ()


def cut_short(path: Path) -> UnreadableAudio:
    """The error for a file that holds less than its header promises."""
    return UnreadableAudio(path, "the file is cut short", "Copy or export the file again.")


def require_limits(path: Path | None, rate: int, frames: int) -> None:
    """Raise UnreadableAudio for a sample rate or a length that is out of range."""
    if not MIN_RATE <= rate <= MAX_RATE:
        raise UnreadableAudio(
            path, f"the sample rate is {rate} Hz", f"Give audio at {MIN_RATE} to {MAX_RATE} Hz."
        )
    if frames > MAX_HOURS * 3600 * rate:
        cause = f"the recording is longer than the limit of {MAX_HOURS} hours"
        raise UnreadableAudio(path, cause, "Cut it into shorter files.")


def one_channel(path: Path | None, block: NDArray[np.float32], channel: int | None) -> NDArray[np.float32]:
    """The column of a channel that is counted from 1, or for None the whole block."""
    if channel is None or block.shape[1] == 1:
        return block
    if not 1 <= channel <= block.shape[1]:
        remedy = f"The recording has {block.shape[1]}: choose one of them."
        raise UnreadableAudio(path, f"there is no channel number {channel}, counting from 1", remedy)
    return block[:, channel - 1 : channel]


def require_finite(path: Path | None, block: NDArray[np.float32]) -> NDArray[np.float32]:
    """Give the block back, or raise UnreadableAudio if a sample is NaN or absurdly large.

    Float files may hold unscaled integers, but nothing larger.
    """
    if not -(2.0**32) <= block.min() <= block.max() <= 2.0**32:
        cause = "some samples are NaN, infinite or absurdly large"
        raise UnreadableAudio(path, cause, "Export the audio again from its source.")
    return block
