"""Compensation: correct one utterance's frames for its own channel, noise and voice, with no transcript.

The correction is an fMLLR transform within the prior's few directions, so it cannot learn the words. The fast
match says which sounds the frames are, so it needs no first pass of the search either.
"""

from functools import lru_cache

import numpy as np

from adapt.bayes.transform_prior import TransformPrior
from adapt.fmllr_objective import identity
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import extended, frame_totals
from decoder.arrays import Floats
from decoder.kernels.gaussians import Posteriors
from decoder.search.fast_match import fast_match_model

_STRANGER, _AFTER_PROFILE = 0.6, 0.3
"""The shares of the prior's variances that a correction gets, without a profile and with one."""
_STEPS = 4
_prior_of = lru_cache(maxsize=4)(TransformPrior.of)


def compensates(model: AcousticModel) -> bool:
    """Whether training has learned the directions. The first release's models lack them."""
    return model.sat_model is not None and "bayes.directions" in model.learned


def compensate(
    model: AcousticModel, speaker: AcousticModel, frames: Floats, weight: float = 1.0
) -> tuple[AcousticModel, Floats]:
    """The model to decode with and the frames to give it. `speaker` is `model`, perhaps with a profile."""
    if not (weight and compensates(model)) or speaker.scorer:
        return speaker, frames
    is_adapted = speaker.means is not model.means or speaker.fmllr is not None
    target = speaker if is_adapted else model.sat_model or model
    small = fast_match_model(target) or target
    share = weight * (_AFTER_PROFILE if is_adapted else _STRANGER)
    return target, corrected(small, _prior_of(model), frames, _likely_states(small, frames), share)


def _likely_states(model: AcousticModel, frames: Floats) -> Posteriors:
    """Each frame by itself. The scores are halved, since diagonal Gaussians are too sure."""
    scores = model.scores(frames)
    odds = np.exp((scores - scores.max(axis=1, keepdims=True)) / 2)
    odds /= odds.sum(axis=1, keepdims=True)
    frame, state = np.nonzero(odds > 0.08)
    return Posteriors(frame.astype(np.int32), state.astype(np.int32), odds[frame, state])


def corrected(
    model: AcousticModel, prior: TransformPrior, frames: Floats, states: Posteriors, share: float
) -> Floats:
    """The frames after the likeliest correction, when its prior has this share of the usual variances."""
    gaussians, _ = model.gaussian_posteriors(frames, states)
    frame, gaussian, weight = (column[~model.silent[gaussians.owner]] for column in gaussians)
    scale, shift = model.mixtures.scale[gaussian], model.mixtures.shift[gaussian]
    shares = Posteriors(frame, np.arange(len(frame), dtype=np.int32), weight)
    precision, pull = (frame_totals(2 * scale * other, shares, len(frames)) for other in (scale, -shift))
    seen = extended(model.transformed(frames))
    weights = _climb(prior, share, seen, precision, pull, float(weight.sum()))
    moved = seen @ _transform(prior, weights, model.dim).T
    if model.fmllr is not None:  # which the model will apply again
        moved = (moved - model.fmllr[:, -1]) @ np.linalg.inv(model.fmllr[:, :-1]).T
    return moved.astype(np.float32)


def _transform(prior: TransformPrior, weights: Floats, dim: int) -> Floats:
    return (identity(dim) + (weights @ prior.directions).reshape(dim, -1)).astype(np.float32)


def _climb(
    prior: TransformPrior,
    share: float,
    seen: Floats,
    precision: Floats,
    pull: Floats,
    count: float,
) -> Floats:
    """Climb the log posterior of the directions' weights, steering by the typical curvature."""
    dim, stiffness = pull.shape[1], 1 / (share * prior.variances + 1e-9)
    weights = np.zeros(len(stiffness), np.float32)
    for _ in range(_STEPS):
        matrix = _transform(prior, weights, dim)
        inverse = np.linalg.inv(matrix[:, :-1])
        by_matrix = (pull - precision * (seen @ matrix.T)).T @ seen
        by_matrix[:, :-1] += count * inverse.T
        gradient = prior.directions @ by_matrix.ravel() - stiffness * weights
        direction = gradient / (count + stiffness)
        change = (direction @ prior.directions).reshape(dim, -1)
        turn = inverse @ change[:, :-1]
        curvature = np.vdot(precision, np.square(seen @ change.T)) + stiffness @ direction**2
        curvature += count * max(np.vdot(turn, turn.T), 0)
        # A step that is smaller than the matrix itself cannot make it singular.
        step = min(gradient @ direction / (curvature + 1e-9), 0.9 / (np.linalg.norm(turn) + 1e-9))
        weights = (weights + step * direction).astype(np.float32)
    return weights
