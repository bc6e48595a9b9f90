"""The one reader for audio: any file or array in, mono samples at the wanted rate out."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from frontend.containers import Recording, open_array, open_file
from frontend.containers import UnreadableAudio as UnreadableAudio
from frontend.conversion import mix_down, resample

AudioSource: TypeAlias = str | PathLike[str] | tuple[NDArray[Any], int]

MAX_HOURS = 24
MAX_HOURS_AT_ONCE = 4
MIN_RATE, MAX_RATE = 2_000, 384_000
OVERSHOOT_SECONDS = 0.5  # segment times are often rounded up past the end of their recording
_BLOCK_SAMPLES = 1 << 20
_LOUDEST = 2.0**32  # float files may hold unscaled integers, but nothing larger


class AudioInfo(NamedTuple):
    rate: int
    seconds: float


def probe(source: AudioSource) -> AudioInfo:
    """The sample rate and length, from the header, which is not read again while the file stays the same."""
    try:
        status = (path := Path(source)).stat()  # type: ignore[arg-type]
    except (OSError, TypeError, ValueError):  # an array, or a fault that opening will explain
        return _probe(source)
    return _probe_once(path, status.st_ino, status.st_size, status.st_ctime_ns, status.st_mtime_ns)


@lru_cache(maxsize=64)
def _probe_once(path: Path, *version: int) -> AudioInfo:
    return _probe(path)


def _probe(source: AudioSource) -> AudioInfo:
    with _open(source) as recording:
        return AudioInfo(recording.rate, recording.frames / recording.rate)


def count_channels(source: AudioSource) -> int:
    with _open(source) as recording:
        return recording.channels


def read_audio(
    source: AudioSource, *, rate: int, start: float = 0.0, end: float | None = None
) -> NDArray[np.float32]:
    """The mono samples from `start` to `end` seconds, at `rate` Hz and a full scale of ±1."""
    with _open(source) as recording:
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
    with _open(source) as recording:
        yield from _mono_blocks(recording, *_span(recording, start, end))


@contextmanager
def _open(source: AudioSource) -> Iterator[Recording]:
    with open_file(source) if isinstance(source, str | PathLike) else open_array(source) as recording:
        if not MIN_RATE <= recording.rate <= MAX_RATE:
            raise UnreadableAudio(
                recording.path,
                f"the sample rate is {recording.rate} Hz",
                f"Give audio at {MIN_RATE} to {MAX_RATE} Hz.",
            )
        if recording.frames == 0:
            raise UnreadableAudio(recording.path, "the recording is empty", "Record or copy it again.")
        if recording.frames > MAX_HOURS * 3600 * recording.rate:
            raise UnreadableAudio(
                recording.path,
                f"the recording is longer than the limit of {MAX_HOURS} hours",
                "Cut it into shorter files.",
            )
        yield recording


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
    for block in recording.blocks(first, last, size):
        if not -_LOUDEST <= block.min() <= block.max() <= _LOUDEST:
            raise UnreadableAudio(
                recording.path,
                "some samples are NaN, infinite or absurdly large",
                "Export the audio again from its source.",
            )
        yield mix_down(block)
