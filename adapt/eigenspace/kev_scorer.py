"""Scores frames for a kernel eigenvoice speaker, who has kernel values in place of means."""

from typing import NamedTuple

import numpy as np

from adapt.eigenspace import speakers as training
from adapt.eigenspace.kernels import FLOOR
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.kernels.gaussians import Mixtures, into_lanes
from decoder.kernels.jit import kernel, step
from decoder.kernels.lanes import Lanes, exp, log, maximum, spread
from decoder.native.vectors import WIDTH, load, store

_ABREAST = 4
_LARGEST_EXPONENT = 40.0


class Voices(NamedTuple):
    """The training speakers' part in each Gaussian's kernel value.

    With z a frame as `Mixtures` scales it, k / k(unadapted) = unadapted + Σ shares · exp(slopes · z).
    """

    slopes: Floats  # (gaussians, groups, dim, _ABREAST) float32, the speakers in groups
    shares: Floats  # (gaussians, groups, _ABREAST) float32
    unadapted: Floats  # (gaussians,) float32
    power: Floats  # (gaussians,) float32: 1 / 2β, or 0 for a Gaussian that is not adapted


class KernelScorer:
    """An acoustic model that scores frames by the kernel, since KEV gives no means.

    Each Gaussian's density is the unadapted one times (k / k(unadapted) / length) ^ (1 / 2β).
    """

    def __init__(self, model: AcousticModel, *, mixes: Floats, sharpness: Floats, lengths: Floats) -> None:
        classes = (len(mixes) + 1) // 2
        (space,) = training.spaces(model, classes=classes, joint=True, silence=True)
        mixes = mixes[training.kept_tree(model, classes).leaf]
        groups = -(-space.speakers // _ABREAST)
        slopes = np.zeros((len(mixes), groups * _ABREAST, model.dim), np.float32)
        shares = np.zeros(slopes.shape[:2], np.float32)
        for _, piece, offsets in space.offsets():
            points, rate = offsets / np.sqrt(model.variances[piece, None]), sharpness[piece, None]
            slopes[piece, : space.speakers] = np.sqrt(8) * rate[..., None] * points
            shares[piece, : space.speakers] = mixes[piece, :-1] * np.exp(-rate * np.sum(points**2, axis=-1))
        power = np.divide(0.5, sharpness, out=np.zeros(len(mixes)), where=sharpness > 0)
        self._voices = Voices(
            np.ascontiguousarray(slopes.reshape(-1, groups, _ABREAST, model.dim).swapaxes(2, 3)),
            shares.reshape(-1, groups, _ABREAST),
            mixes[:, -1].astype(np.float32),
            power.astype(np.float32),
        )
        constant = model.mixtures.constant - power * np.log(lengths)
        self._mixtures = model.mixtures._replace(constant=constant.astype(np.float32))

    def __call__(self, frames: Floats) -> Floats:
        """(frames, states) log-likelihoods."""
        lanes, dim, states = into_lanes(frames), frames.shape[1], len(self._mixtures.first) - 1
        scores = np.empty((len(lanes) // dim, states, WIDTH), np.float32)
        _score(self._mixtures, self._voices, lanes, np.empty((dim, WIDTH), "f4"), scores.reshape(-1, WIDTH))
        return scores.transpose(0, 2, 1).reshape(-1, states)[: len(frames)]


@step
def _bounded_exp(x: Lanes) -> Lanes:
    return exp(spread(0.0) - maximum(spread(0.0) - x, spread(-_LARGEST_EXPONENT)))


@step
def _kernel_ratio(voices: Voices, gaussian: int, scaled: Floats) -> Lanes:
    """Four speakers at once keep the multipliers busy."""
    total = spread(voices.unadapted[gaussian])
    for group in range(voices.shares.shape[1]):
        slopes, shares = voices.slopes[gaussian, group], voices.shares[gaussian, group]
        a = b = c = d = spread(0.0)
        for dimension in range(len(scaled)):
            z = load(scaled, dimension)
            a, b = a + z * spread(slopes[dimension, 0]), b + z * spread(slopes[dimension, 1])
            c, d = c + z * spread(slopes[dimension, 2]), d + z * spread(slopes[dimension, 3])
        total = total + (_bounded_exp(a) * spread(shares[0]) + _bounded_exp(b) * spread(shares[1]))
        total = total + (_bounded_exp(c) * spread(shares[2]) + _bounded_exp(d) * spread(shares[3]))
    return maximum(total, spread(FLOOR))


@step
def _score_gaussian(
    mixtures: Mixtures, voices: Voices, gaussian: int, frames: Floats, row: int, scaled: Floats
) -> Lanes:
    score = spread(mixtures.constant[gaussian])
    for dimension in range(len(scaled)):
        scale, shift = mixtures.scale[gaussian, dimension], mixtures.shift[gaussian, dimension]
        z = load(frames, row + dimension) * spread(scale) + spread(shift)
        store(scaled, dimension, z)
        score = score - z * z
    if voices.power[gaussian] > 0:
        score = score + spread(voices.power[gaussian]) * log(_kernel_ratio(voices, gaussian, scaled))
    return score


@kernel
def _score(mixtures: Mixtures, voices: Voices, frames: Floats, scaled: Floats, scores: Floats) -> None:
    """Fill `scores`, (blocks * states, WIDTH). State by state, so that its speakers stay in the cache."""
    states, dim = len(mixtures.first) - 1, len(scaled)
    for state in range(states):
        for block in range(len(frames) // dim):
            best, total = spread(-1e29), spread(0.0)
            for gaussian in range(mixtures.first[state], mixtures.first[state + 1]):
                score = _score_gaussian(mixtures, voices, gaussian, frames, block * dim, scaled)
                top = maximum(best, score)
                total, best = total * exp(best - top) + exp(score - top), top
            store(scores, block * states + state, best + log(total))
