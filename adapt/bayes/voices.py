"""Describe how each training speaker differs from the model, in terms of the basis."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.linalg import eigh

from adapt.bayes.basis import basis_of
from adapt.bayes.speaker_prior import SpeakerPrior
from adapt.bayes.transform_prior import TransformPrior
from adapt.evidence import AlignedUtterance, Evidence
from adapt.method import Each, TrainingSpeaker
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics
from decoder.arrays import Flags, Floats

Who = TypeVar("Who")

INITIAL_VARIANCES = np.array([0.007, 0.007, 0.014, 0.014, 0.014, 0.005, 0.005, 0.007, 0.2])
"""Where the search starts, and near where it stays if there is little to learn from."""
_CAPACITY = {True: 900_000, False: 700_000}
"""How many numbers the voices may take in the file of a small model, and of a large one."""
_SMALL_MODEL, _PATTERNS = 1600, 320
"""Only a model with so few Gaussians has the frames and the room for learned patterns."""
_MOST_VOICES = 100


def with_voices(
    model: AcousticModel, speakers: Sequence[Who], statistics: Callable[[Who], Statistics], each: Each
) -> SpeakerPrior:
    """Describe each training speaker by this same method without voices, in terms of the basis."""
    columns, gaussians = basis_of(model).columns, len(model.means)
    nothing = np.zeros((0, columns.shape[1], model.dim), np.float32)
    blank = SpeakerPrior(
        model, np.zeros((gaussians, 0), "f4"), nothing, INITIAL_VARIANCES, TransformPrior.plain(model, 0.0)
    )
    gram = (columns.T @ columns).astype(np.float64)
    project = np.linalg.inv(gram + 0.3 * np.eye(len(gram))).astype(np.float32) @ columns.T

    def described(speaker: Who) -> tuple[Floats, Floats | None]:
        found = statistics(speaker)
        offsets = blank.solve(found.counts, found.sums, INITIAL_VARIANCES)
        voice = project @ offsets
        return voice, (offsets - columns @ voice).astype(np.float16) if gaussians <= _SMALL_MODEL else None

    voices, residues = zip(*each(described, speakers), strict=True)
    stacked = np.array(voices)
    if gaussians <= _SMALL_MODEL:
        rest = np.concatenate(residues, axis=1, dtype=np.float32)
        patterns = eigh(rest @ rest.T, driver="evd")[1][:, ::-1][:, :_PATTERNS].copy()  # in single precision
        stacked = np.concatenate([stacked, [patterns.T @ residue for residue in residues]], axis=1)
        blank = replace(blank, patterns=patterns)
    return replace(blank, voices=stacked / np.float32(len(stacked) ** 0.5))


def around_sat_model(
    model: AcousticModel, speakers: Sequence[TrainingSpeaker], transforms: Sequence[Floats], each: Each
) -> SpeakerPrior:
    """Describe what remains of each speaker after their fMLLR transform toward the SAT model."""

    def transformed(at: int) -> Statistics:
        return through(transforms[at], speakers[at].utterances(), model).statistics

    return with_voices(model, range(len(speakers)), transformed, each)


def through(matrix: Floats, utterances: Sequence[AlignedUtterance], model: AcousticModel) -> Evidence:
    """The evidence of some utterances after an fMLLR transform."""
    transformed = replace(model, fmllr=matrix).transformed
    return Evidence.gather(
        model, [AlignedUtterance(transformed(aligned.frames), aligned.states) for aligned in utterances]
    )


def principal(prior: SpeakerPrior, chosen: Flags) -> Floats:
    """The combinations of the chosen voices that move the means most, as many as there is room for."""
    capacity = _CAPACITY[bool(prior.patterns.size)] // prior.voices[0].size
    contrasts = main_contrasts(prior.gram[np.ix_(chosen, chosen)])[: min(capacity, _MOST_VOICES)]
    mixtures = np.zeros((len(contrasts), len(chosen)), np.float32)
    mixtures[:, chosen] = contrasts * (len(chosen) / max(chosen.sum(), 1)) ** 0.5
    return np.tensordot(mixtures, prior.voices, 1)


def main_contrasts(gram: Floats) -> Floats:
    """Orthonormal rows of weights that sum to 0, from the one in which the voices differ most.

    All voices average to about nothing, so the sum of some would give away those that are held out.
    """
    centring = np.eye(len(gram)) - 1 / max(len(gram), 1)
    return np.linalg.eigh(centring @ gram @ centring)[1].T[::-1] @ centring
