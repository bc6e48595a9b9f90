"""The one reader for audio: any file or array in, mono samples at the wanted rate out."""

import logging
import math
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from frontend.containers import open_file, pipes, split_channel
from frontend.containers.arrays import open_array
from frontend.containers.recording import MAX_HOURS as MAX_HOURS
from frontend.containers.recording import MAX_RATE as MAX_RATE
from frontend.containers.recording import MIN_RATE as MIN_RATE
from frontend.containers.recording import Recording, require_finite, require_limits
from frontend.containers.recording import UnreadableAudio as UnreadableAudio
from frontend.conversion import mix_down, resample

logger = logging.getLogger(__name__)

AudioSource: TypeAlias = str | PathLike[str] | tuple[NDArray[Any], int]
"""A file, `FILE#channel=N` for one of its channels, a pipe, `-` for standard input, or (samples, rate)."""

MAX_HOURS_AT_ONCE = 4
OVERSHOOT_SECONDS = 0.5  # segment times are often rounded up past the end of their recording
_BLOCK_SAMPLES = 1 << 20
_told: set[tuple[Path | None, str]] = set()


class AudioInfo(NamedTuple):
    """A recording's sample rate and length."""

    rate: int
    seconds: float


class AudioFormat(NamedTuple):
    """What a file was taken for, and what it holds that is not read."""

    name: str
    channels: int
    warnings: tuple[str, ...]


def probe(source: AudioSource) -> AudioInfo:
    """The sample rate and length. They are not sought again while the file stays the same."""
    recording = _open(source)
    return AudioInfo(recording.rate, recording.frames / recording.rate)


def describe(source: AudioSource) -> AudioFormat:
    """The format of a recording. Its warnings are given here, and not logged."""
    recording = _open(source, quietly=True)
    return AudioFormat(recording.format, recording.channels, recording.warnings)


def fingerprint(source: AudioSource) -> tuple[str, int, int] | None:
    """What a cache may know a file by: its path, size and time. None for an array, a pipe or no file."""
    if isinstance(source, tuple):
        return None
    try:
        file, _ = split_channel(Path(source))
        status = file.stat()
    except (OSError, ValueError):
        return None
    return None if pipes.is_pipe(file) else (str(Path(source).absolute()), status.st_size, status.st_mtime_ns)


def read_audio(
    source: AudioSource, *, rate: int, start: float = 0.0, end: float | None = None
) -> NDArray[np.float32]:
    """The mono samples from `start` to `end` seconds, at `rate` Hz and a full scale of ±1."""
    recording = _open(source)
    first, last = _span(recording, start, end)
    if last - first > MAX_HOURS_AT_ONCE * 3600 * recording.rate:
        raise UnreadableAudio(
            recording.path,
            f"the utterance is longer than the limit of {MAX_HOURS_AT_ONCE} hours",
            "Divide it with a `segments` file.",
        )
    samples = np.empty(-((first - last) * rate // recording.rate), np.float32)
    filled = 0
    for block in resample(_mono_blocks(recording, first, last), recording.rate, rate):
        samples[filled : filled + len(block)] = block
        filled += len(block)
    return samples[:filled]


def stream_audio(
    source: AudioSource, *, start: float = 0.0, end: float | None = None
) -> Iterator[NDArray[np.float32]]:
    """Blocks of mono samples at the recording's own rate."""
    recording = _open(source)
    yield from _mono_blocks(recording, *_span(recording, start, end))


def _open(source: AudioSource, *, quietly: bool = False) -> Recording:
    recording = open_file(source) if isinstance(source, str | PathLike) else open_array(source)
    if recording.frames == 0:
        raise UnreadableAudio(recording.path, "the recording is empty", "Record or copy it again.")
    require_limits(recording.path, recording.rate, recording.frames)
    for warning in recording.warnings:
        if (recording.path, warning) not in _told:
            _told.add((recording.path, warning))
            if not quietly:
                logger.warning("%s: %s.", recording.path, warning)
    return recording


def _span(recording: Recording, start: float, end: float | None) -> tuple[int, int]:
    seconds = recording.frames / recording.rate
    end = seconds if end is None else end
    if not (0 <= start < min(end, seconds) and end <= seconds + OVERSHOOT_SECONDS):
        raise UnreadableAudio(
            recording.path,
            f"the span from {start:g} s to {end:g} s is not within the recording's {seconds:g} s",
            "Correct the times, which are in seconds.",
        )
    return round(start * recording.rate), min(round(end * recording.rate), recording.frames)


def _mono_blocks(recording: Recording, first: int, last: int) -> Iterator[NDArray[np.float32]]:
    size = math.ceil(_BLOCK_SAMPLES / recording.channels)
    try:
        for block in recording.blocks(first, last, size):
            yield mix_down(require_finite(recording.path, block))
    except OSError as error:
        raise UnreadableAudio(
            recording.path, f"cannot read it: {error.strerror}", "Check the path."
        ) from None
