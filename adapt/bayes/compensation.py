"""Correct one utterance's frames for its own channel and noise, on top of whatever the model knows.

The correction is an fMLLR transform within the prior's few directions, so it cannot learn the words.
"""

import numpy as np

from adapt.bayes.transform_prior import TransformPrior
from adapt.feature_maps import identity
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import extended, frame_totals
from decoder.arrays import Floats
from decoder.kernels.gaussians import Posteriors

_STEPS = 4


def compensated(
    model: AcousticModel,
    prior: TransformPrior,
    frames: Floats,
    states: Posteriors,
    share: float,
    rounds: int = 2,
) -> Floats:
    """The frames as the model would rather have them, given their states.

    `share` is how much of the usual difference between recordings is still to be expected. It is 1 for a
    stranger, and less once a profile has taken the voice out.
    """
    seen, weights, moved = extended(model.mapped(frames)), np.zeros(len(prior.variances), np.float32), frames
    for _ in range(rounds):
        gaussians, _ = model.gaussian_posteriors(moved, states)
        frame, gaussian, weight = (column[~model.silent[gaussians.owner]] for column in gaussians)
        scale, shift = model.mixtures.scale[gaussian], model.mixtures.shift[gaussian]
        shares = Posteriors(frame, np.arange(len(frame), dtype=np.int32), weight)
        precision, pull = (frame_totals(2 * scale * other, shares, len(frames)) for other in (scale, -shift))
        weights = _climb(prior, share, weights, seen, precision, pull, float(weight.sum()))
        moved = seen @ _transform(prior, weights, model.dim).T
        if model.feature_map is not None:
            moved = (moved - model.feature_map[:, -1]) @ np.linalg.inv(model.feature_map[:, :-1]).T
        moved = moved.astype(np.float32)
    return moved


def _transform(prior: TransformPrior, weights: Floats, dim: int) -> Floats:
    return (identity(dim) + (weights @ prior.directions).reshape(dim, -1)).astype(np.float32)


def _climb(
    prior: TransformPrior,
    share: float,
    weights: Floats,
    seen: Floats,
    precision: Floats,
    pull: Floats,
    count: float,
) -> Floats:
    """Climb the log posterior of the directions' weights, steering by the typical curvature."""
    dim, stiffness = pull.shape[1], 1 / (share * prior.variances + 1e-9)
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
