"""Cut a stream into chunks of one length, mono and at one rate, whatever blocks it comes in."""

import logging
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frontend.audio import MAX_RATE, MIN_RATE, UnreadableAudio
from frontend.conversion import Resampler, mix_down

logger = logging.getLogger(__name__)

Samples = NDArray[np.float32]
_LOUDEST = 2.0**32
_MOST_CHANNELS = 64


class Chunker:
    """Cuts blocks of any size and rate into chunks of one size at the model's rate.

    All arithmetic is done on the chunks, so the size of the blocks changes no sample.

    A chunk is made from `seconds` of the stream, and the first one from `first_seconds`.
    """

    def __init__(self, rate: Any, wanted: int, seconds: float, first_seconds: float) -> None:
        hertz = float(rate) if isinstance(rate, Real) else 0.0
        if not (MIN_RATE <= hertz <= MAX_RATE and hertz.is_integer()):
            remedy = f"Give a whole number from {MIN_RATE} to {MAX_RATE}."
            raise UnreadableAudio(None, f"the sample rate is {rate!r} Hz", remedy)
        self.rate = int(hertz)
        self._resampler = Resampler(self.rate, wanted)
        self._size, self._next_size = round(seconds * hertz), round(first_seconds * hertz)
        self._blocks: list[Samples] = []
        self._held = self._taken = 0
        self._odd_byte = b""
        self._warned = -np.inf

    @property
    def seconds(self) -> float:
        """How much of the stream has gone into chunks."""
        return self._taken / self.rate

    def add(self, block: Any) -> None:
        """Take a copy of an array of (samples,) or (samples, channels), or of bytes of 16-bit mono."""
        samples = self._as_floats(block)
        if len(samples):
            if self._blocks and samples.shape[1] != self._blocks[0].shape[1]:
                self._blocks = [mix_down(held)[:, None] for held in self._blocks]
                samples = mix_down(samples)[:, None]
            self._blocks.append(samples)
            self._held += len(samples)

    @property
    def ready(self) -> bool:
        """Whether enough has been added for the next chunk."""
        return self._held >= self._next_size

    def next(self) -> Samples:
        """Take out the next chunk, which must be `ready`."""
        size, self._next_size = self._next_size, self._size
        return self._resampler.feed(self._take(size))

    def flush(self) -> Samples:
        """All that is left at the end of the stream."""
        rest = self._resampler.feed(self._take(self._held)) if self._held else np.empty(0, np.float32)
        return np.append(rest, self._resampler.flush())

    def _take(self, size: int) -> Samples:
        held = self._blocks[0] if len(self._blocks) == 1 else np.concatenate(self._blocks)
        chunk, self._blocks = held[:size], [held[size:]] if size < len(held) else []
        if not np.abs(chunk).max() <= _LOUDEST:
            chunk = np.where(np.abs(chunk) <= _LOUDEST, chunk, np.float32(0))
            if self.seconds - self._warned > 60:
                self._warned = self.seconds
                logger.warning(
                    "Some samples after %.1f s are NaN, infinite or absurdly large, and count as silence. "
                    "Check where the audio comes from.",
                    self.seconds,
                )
        self._held, self._taken = self._held - size, self._taken + size
        return mix_down(chunk)

    def _as_floats(self, block: Any) -> Samples:
        """(samples, channels), at a full scale of 1."""
        if isinstance(block, bytes | bytearray):
            data = self._odd_byte + block
            block, self._odd_byte = np.frombuffer(data, "<i2", len(data) // 2), data[len(data) // 2 * 2 :]
        remedy = "Give an array of (samples,) or (samples, channels), or bytes of 16-bit mono."
        try:
            samples = np.asarray(block)
        except (TypeError, ValueError):
            raise UnreadableAudio(None, f"a {type(block).__name__} is not a block of audio", remedy) from None
        samples = samples[:, None] if samples.ndim == 1 else samples
        if samples.dtype.kind not in "iuf" or samples.ndim != 2 or not 0 < samples.shape[1] <= _MOST_CHANNELS:
            raise UnreadableAudio(None, f"the block is {samples.dtype} of shape {np.shape(block)}", remedy)
        if samples.dtype.kind == "f":
            with np.errstate(over="ignore"):
                return samples.astype(np.float32)
        scale = 2.0 ** (15 if samples.itemsize == 8 else 8 * samples.itemsize - 1)  # a list holds 16 bits
        return (samples.astype(np.float32) - scale * (samples.dtype.kind == "u")) / np.float32(scale)
