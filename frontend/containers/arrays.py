"""Samples that are already in memory."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frontend.containers.recording import Recording, UnreadableAudio

_MAX_CHANNELS = 64


def open_array(source: Any) -> Recording:
    """A pair (samples, rate) as a recording. Integers are scaled, and channels may be on either axis."""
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

    return Recording(None, "array", int(float(rate)), len(samples), samples.shape[1], blocks)


def _full_scale(samples: NDArray[Any]) -> float:
    if samples.dtype.kind == "f":
        return 1.0
    bits = 8 * samples.itemsize
    if bits > 16 and samples.size:  # wide integers often hold 16-bit samples, as a Python list does
        peak = max(-int(samples.min()), int(samples.max()))
        bits = next(width for width in (16, 32, 64) if peak <= 2 ** (width - 1) or width == bits)
    return 2.0 ** (bits - 1)
