"""Compensation: correct one utterance's frames for its own channel, noise and voice, with no transcript.

The correction is an fMLLR transform within the prior's few directions, so it cannot learn the words. The fast
match says which sounds the frames are, so it needs no first pass of the search either. The transform also
chooses the speaker cluster whose Gaussians decode the utterance.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from adapt.bayes.clusters import classifier_of, cluster_count, cluster_of, for_speaker
from adapt.bayes.transform_prior import TransformPrior
from adapt.fmllr_objective import identity
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import extended, frame_totals
from decoder.arrays import Floats
from decoder.kernels.gaussians import Posteriors
from decoder.search.fast_match import fast_match_model

_WITHOUT_PROFILE, _AFTER_PROFILE = 0.8, 0.3
"""The shares of the prior's variances that a correction gets."""
_ROUNDS, _STEPS = 2, 4
_PROFILE_MARGIN = 0.5
"""A profile's transform is used unless a fresh one fits better by this much, in log-likelihood a frame."""
_NEGLIGIBLE = -60
"""Lower log odds are raised to this, since subnormal numbers are slow."""
_prior_of = lru_cache(maxsize=4)(TransformPrior.of)


class Correction(NamedTuple):
    """The transform that compensates one utterance."""

    matrix: Floats  # (dim, dim + 1)
    embedding: Floats  # (directions + 1,) its weights along the prior's directions at a fixed length, and 1
    fit: Floats  # the log-likelihood of each frame that the last round looked at
    speech: Floats  # the probability that each of those is speech

    def __call__(self, frames: Floats) -> Floats:
        """The frames after the transform."""
        return extended(frames.astype(np.float32, copy=False)) @ self.matrix.T

    def cluster(self, model: AcousticModel) -> int:
        """Which of the model's speaker clusters the utterance belongs to."""
        return int(classifier_of(model)(self.embedding[None])[0])


def compensates(model: AcousticModel) -> bool:
    """Whether training has learned the directions. The first release's models lack them."""
    return model.sat_model is not None and "bayes.directions" in model.learned


def compensate(
    model: AcousticModel, speaker: AcousticModel, frames: Floats, weight: float = 1.0
) -> tuple[AcousticModel, Floats]:
    """The model to decode with and the frames to give it. `speaker` is `model`, perhaps with a profile."""
    if not (weight and compensates(model) and len(frames)) or speaker.scorer:
        return speaker, frames
    if speaker.fmllr is None and speaker.means is not model.means:  # a profile that moves the SI means
        return speaker, correction(model, frames, weight * _AFTER_PROFILE, toward=speaker)(frames)

    sat_model, fresh = model.sat_model or model, correction(model, frames, weight * _WITHOUT_PROFILE)
    number = fresh.cluster(model) if cluster_count(model) else None
    if speaker.fmllr is None:
        return sat_model if number is None else cluster_of(model, number), fresh(frames)

    # A profile's transform has taken in its microphone and room, so it serves only where those are the same.
    enrolled = speaker.transformed(frames)
    further = correction(model, enrolled, weight * _AFTER_PROFILE)
    lead = further.fit + np.linalg.slogdet(speaker.fmllr[:, :-1])[1] - fresh.fit + _PROFILE_MARGIN
    frames = fresh(frames)
    if lead @ fresh.speech >= 0:  # the two err differently, and the clusters were trained on the fresh one
        frames = (frames + further(enrolled)) / 2
    return replace(speaker, fmllr=None) if number is None else for_speaker(model, number, speaker), frames


def correction(
    model: AcousticModel, frames: Floats, share: float = _WITHOUT_PROFILE, toward: AcousticModel | None = None
) -> Correction:
    """The likeliest transform toward the SAT model, when its prior has this share of the usual variances.

    Each round finds the sounds under the transform so far, and then the transform. Neighbouring frames say
    much the same, so a round looks at only one in a few.
    """
    target, prior = toward or model.sat_model or model, _prior_of(model)
    monophones, every = fast_match_model(target) or target, 4 if len(frames) > 150 else 2
    matrix = identity(model.dim).astype(np.float32)
    for turn in range(_ROUNDS):
        sample = extended(frames[turn % len(frames) :: every].astype(np.float32, copy=False))
        gaussians, fit = _speech_gaussians(monophones, sample @ matrix.T)
        fit += np.linalg.slogdet(matrix[:, :-1])[1]
        weights, matrix = _likeliest(monophones, prior, share, sample, gaussians, every)
    standard = weights / np.sqrt(prior.variances + 1e-12)
    embedding = np.append(standard / np.sqrt(np.mean(standard**2) + 1e-6), 1).astype(np.float32)
    return Correction(matrix, embedding, fit, np.bincount(gaussians.frame, gaussians.weight, len(fit)))


def _speech_gaussians(model: AcousticModel, frames: Floats) -> tuple[Posteriors, Floats]:
    """The posteriors of the Gaussians of speech for each frame by itself, and its log-likelihood."""
    scores = model.quick_scores(frames)
    best = scores.max(axis=0)
    odds = np.exp(np.maximum(scores - best, _NEGLIGIBLE))
    total = odds.sum(axis=0)
    odds[model.silent[model.first[:-1]]] = 0
    state, frame = np.divmod(np.flatnonzero(odds > 0.08 * total).astype(np.int32), len(frames))
    states = Posteriors(frame, state, odds[state, frame] / total[frame])
    return model.gaussian_posteriors(frames, states)[0], best + np.log(total)


def _likeliest(
    model: AcousticModel,
    prior: TransformPrior,
    share: float,
    sample: Floats,
    gaussians: Posteriors,
    worth: int,
) -> tuple[Floats, Floats]:
    """The likeliest weights of the prior's directions and their transform. A frame counts `worth` times."""
    shares = gaussians._replace(weight=gaussians.weight * np.float32(worth))
    precision, information = (
        frame_totals(values, shares, len(sample)) for values in (model.inverse_variances, model.scaled_means)
    )
    return _maximise(prior, share, sample, precision, information, float(shares.weight.sum()))


def _maximise(
    prior: TransformPrior,
    share: float,
    seen: Floats,
    precision: Floats,
    information: Floats,
    count: float,
) -> tuple[Floats, Floats]:
    """Climb the log posterior of the directions' weights, preconditioned by the typical curvature."""
    dim, prior_precision = information.shape[1], 1 / (np.float32(share) * prior.variances + 1e-9)
    weights: Floats = np.zeros(len(prior_precision), np.float32)
    matrix: Floats = identity(dim).astype(np.float32)
    for taken in range(_STEPS):
        inverse = np.linalg.inv(matrix[:, :-1]) if taken else matrix[:, :-1]
        by_matrix = (information - precision * (seen @ matrix.T)).T @ seen
        by_matrix[:, :-1] += count * inverse.T
        gradient = prior.directions @ by_matrix.ravel() - prior_precision * weights
        direction = gradient / (count + prior_precision)
        change = (direction @ prior.directions).reshape(dim, -1)
        turn = inverse @ change[:, :-1]
        curvature = np.vdot(precision, np.square(seen @ change.T)) + prior_precision @ direction**2
        curvature += count * max(float(np.vdot(turn, turn.T)), 0.0)
        # A step that is smaller than the matrix itself cannot make it singular.
        step = min(gradient @ direction / (curvature + 1e-9), 0.9 / (np.linalg.norm(turn) + 1e-9))
        weights, matrix = weights + np.float32(step) * direction, matrix + np.float32(step) * change
    return weights, matrix
