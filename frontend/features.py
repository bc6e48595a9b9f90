"""From cepstra to the frames that a model sees, for a whole utterance or for a stream."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from frontend.causal import CausalCepstra, RunningMean, causal_cepstra
from frontend.mfcc import CEPSTRA, DIGITAL_SILENCE, Array, mfcc
from frontend.reverberation import Dereverberator
from frontend.tracking import FIRST_CEPSTRUM, SPEECH

_BLOCK = 4096
_ENERGY_RANGE = 11.5
"""Log energy is floored this far below the utterance's peak: 50 dB."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FeatureSettings:
    """A model's front end. `analyse` turns samples into cepstra, and `features` turns those into frames."""

    rate: int = 16_000
    causal: bool = False
    """Suppress noise, and track the level and the mean as the audio goes. Otherwise they are those of the
    whole utterance, as in the papers, and no frame is known before it ends."""
    cepstra: int = CEPSTRA
    """How many are kept, log energy included."""
    mean_normalise: bool = False
    usual_mean: Array | None = None
    """(12,) the mean of the training speech. A short utterance's own mean says more of its words than of its
    channel, so the mean that is removed lies between the two."""
    usual_frames: float = 0.0
    """How many loud frames the usual mean is worth."""
    deltas: int = 0
    """1 appends deltas, 2 accelerations as well."""
    splice: int = 0
    """How many neighbours on each side are joined to a frame."""
    projection: Array | None = None
    """(dim, spliced dim), applied last."""

    @property
    def dim(self) -> int:
        """The dimension of the frames."""
        return int(self.features(self.analyse(np.zeros(self.rate // 10, np.float32))).shape[1])

    def analyse(self, samples: Array, warp: float = 1.0) -> Array:
        """The cepstra of samples at `rate`, one row a frame. Column 0 is the log energy."""
        if self.causal:
            return causal_cepstra(samples, self.rate, warp)
        return mfcc(samples, self.rate, warps=(warp,))[0]

    def features(self, cepstra: Array, *, dereverberate: bool = True) -> Array:
        """From what `analyse` gives to (frames, dim) float32. Only a causal front end dereverberates."""
        if self.causal:
            tracked = Dereverberator()(cepstra) if dereverberate else cepstra
            return self.in_context(self.running_mean()(tracked))
        frames = _normalise_energy(cepstra)[:, : self.cepstra]
        if self.mean_normalise and len(frames):
            total, weight = _loud_total(frames)
            usual = 0.0 if self.usual_mean is None else self.usual_frames * self.usual_mean[: len(total)]
            frames[:, 1:] -= (total + usual) / (weight + self.usual_frames)
        return self.in_context(frames)

    def stream(self) -> "FeatureStream":
        """The same features for audio that is still coming. The settings must be causal."""
        return FeatureStream(self)

    def speech_total(self, cepstra: Array) -> tuple[Array, float]:
        """A weighted sum of cepstra 1 and up, and its weight, from which training finds `usual_mean`."""
        if self.causal:
            return cepstra[:, SPEECH] @ cepstra[:, FIRST_CEPSTRUM + 1 :], float(cepstra[:, SPEECH].sum())
        return _loud_total(cepstra)

    def running_mean(self) -> Callable[[Array], Array]:
        """A causal front end's mean normalisation, as it is at the start of a recording."""
        if not self.mean_normalise:
            return lambda tracked: tracked[:, FIRST_CEPSTRUM:]
        return RunningMean(
            np.zeros(CEPSTRA - 1) if self.usual_mean is None else self.usual_mean, self.usual_frames
        )

    def in_context(self, frames: Array) -> Array:
        """Normalised cepstra with their deltas or their neighbours, projected."""
        orders = [frames]
        for _ in range(self.deltas):
            orders.append(
                _neighbours(orders[-1], 2).copy() @ np.kron(_SLOPE, np.eye(self.cepstra, dtype="f4"))
            )
        windows = _neighbours(np.concatenate(orders, axis=1), self.splice)
        if self.projection is None:
            return windows.copy()
        projection, starts = self.projection.T.astype(np.float32), range(0, len(frames) or 1, _BLOCK)
        return np.concatenate([windows[start : start + _BLOCK].copy() @ projection for start in starts])


class FeatureStream:
    """Gives each frame as soon as its right-hand neighbours have come, whatever the size of the blocks."""

    def __init__(self, settings: FeatureSettings) -> None:
        self._settings, self._reach = settings, settings.splice + 2 * settings.deltas
        self._cepstra, self._mean = CausalCepstra(settings.rate), settings.running_mean()
        self._dereverberate = Dereverberator()
        self._held, self._given = np.empty((0, CEPSTRA), np.float32), 0

    def feed(self, samples: Array) -> Array:
        """(frames, dim) for the next samples, which are at the model's rate."""
        return self._frames(self._cepstra.feed(samples), self._reach)

    def flush(self) -> Array:
        """The last frames, when the audio has ended."""
        return self._frames(self._cepstra.feed(np.empty(0, np.float32), last=True), 0)

    def _frames(self, cepstra: Array, waiting: int) -> Array:
        held = np.concatenate([self._held, self._mean(self._dereverberate(cepstra))])
        ready = max(len(held) - waiting, self._given)
        frames = self._settings.in_context(held)[self._given : ready]
        self._held, self._given = held[max(ready - self._reach, 0) :], min(ready, self._reach)
        return frames


_SLOPE = np.array([[-2], [-1], [0], [1], [2]], np.float32) / 10


def _loud_total(cepstra: Array) -> tuple[Array, float]:
    """A weighted sum of cepstra 1 and up, and its weight. Pauses count little, however long they are."""
    weights = np.square(np.maximum(1 + (cepstra[:, 0] - cepstra[:, 0].max()) / _ENERGY_RANGE, 0))
    return weights @ cepstra[:, 1:], float(weights.sum())


def is_silent(cepstra: Array) -> Array:
    """Which frames hold nothing but exact zeros."""
    return cepstra[:, 0] < np.log(DIGITAL_SILENCE) + 1


def _normalise_energy(cepstra: Array) -> Array:
    """Put the peak at 0, and give digital silence the sound of the utterance's own quietest frames."""
    frames, empty = np.array(cepstra, np.float32), is_silent(cepstra)
    if empty.all():
        frames[:, 0] = -_ENERGY_RANGE
        return frames
    if empty.any():
        heard = frames[~empty]
        quietest = heard[np.argsort(heard[:, 0], kind="stable")[: max(1, len(heard) // 20)]]
        frames[empty] = np.resize(quietest, (empty.sum(), frames.shape[1]))
    frames[:, 0] = np.maximum(frames[:, 0] - frames[:, 0].max(), -_ENERGY_RANGE)
    return frames


def _neighbours(frames: Array, reach: int) -> Array:
    """Each frame with `reach` frames on either side, the ends being repeated. The rows overlap in memory."""
    count, dim = frames.shape
    if not reach or not count:
        return frames.reshape(count, dim * (2 * reach + 1))
    padded = frames[np.clip(np.arange(-reach, count + reach), 0, count - 1)]
    return sliding_window_view(padded.ravel(), dim * (2 * reach + 1))[::dim]
