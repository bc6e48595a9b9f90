"""Cepstra of recordings, kept on disk, since decoding compressed audio is slower than all that follows."""

import contextlib
import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from frontend.audio import AudioSource, fingerprint, probe, read_audio, stream_audio
from frontend.causal import CausalCepstra
from frontend.conversion import resample
from frontend.mfcc import CEPSTRA, Array, frame_seconds, mfcc
from frontend.stored import cache_folder, store
from frontend.tracking import COLUMNS

_PART_FRAMES = 12_000
_DEFINITION = 3
"""Raise this with any change to what `mfcc` or `read_audio` give."""
_CAUSAL_DEFINITION = 3


def cepstra(
    source: AudioSource,
    *,
    rate: int,
    start: float = 0.0,
    end: float | None = None,
    warps: Sequence[float] = (1.0,),
    causal: bool = False,
) -> Array:
    """The cepstra of a span of a recording, (warps, frames, columns), from the cache if it has them.

    A cache that cannot be used is passed over.
    """
    kind, columns = ([f"causal {_CAUSAL_DEFINITION}"], COLUMNS) if causal else ([], CEPSTRA)
    entries = [_entry(source, rate, start, end, float(warp), *kind) for warp in warps]
    with contextlib.suppress(OSError, ValueError):
        stored = [np.fromfile(entry, "<f4").reshape(-1, columns) for entry in entries if entry]
        if stored and len(stored[0]):  # a power cut can leave an entry empty
            return np.stack(stored)
    computed = (_tracked if causal else _computed)(source, rate, start, end, warps)
    for entry, array in zip(entries, computed, strict=True):
        if entry:
            store(entry, array)
    return computed


def _computed(
    source: AudioSource, rate: int, start: float, end: float | None, warps: Sequence[float]
) -> Array:
    """A long recording is read a few minutes at a time, since its samples take twelve times the room."""
    step, parts = _PART_FRAMES * frame_seconds(rate), []
    last = probe(source).seconds if end is None else end
    while last - start > 2 * step:
        samples = read_audio(source, rate=rate, start=start, end=start + step + 1)
        parts.append(mfcc(_without_offset(samples), rate, warps=warps)[:, :_PART_FRAMES])
        start += step
    parts.append(
        mfcc(_without_offset(read_audio(source, rate=rate, start=start, end=end)), rate, warps=warps)
    )
    return np.concatenate(parts, axis=1)


def _tracked(
    source: AudioSource, rate: int, start: float, end: float | None, warps: Sequence[float]
) -> Array:
    """The causal front end takes the samples a block at a time."""
    streams, parts = [CausalCepstra(rate, warp) for warp in warps], []
    for block in resample(stream_audio(source, start=start, end=end), probe(source).rate, rate):
        parts.append([stream.feed(block) for stream in streams])
    parts.append([stream.feed(np.empty(0, np.float32), last=True) for stream in streams])
    return np.concatenate(parts, axis=1)


def _without_offset(samples: Array) -> Array:
    """Remove a constant offset, but leave exact zeros as they are unless they are part of the signal."""
    offset = samples.sum() / max(len(samples), 1)
    if offset**2 * len(samples) < 1e-4 * (samples @ samples):
        return samples
    gap = (samples == 0) & (np.roll(samples, 1) == 0) | (samples == 0) & (np.roll(samples, -1) == 0)
    return (
        np.where(gap, np.float32(0), samples - np.float32(samples[~gap].mean(dtype=np.float64)))
        if samples.any()
        else samples
    )


def _entry(source: AudioSource, *settings: object) -> Path | None:
    folder = cache_folder()
    if folder is None or (file := fingerprint(source)) is None:
        return None
    key = (*file, _DEFINITION, settings)
    digest = hashlib.sha256(ascii(key).encode()).hexdigest()
    return folder / "cepstra" / digest[:2] / digest[2:34]
