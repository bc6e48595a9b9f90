"""Basis fMLLR (Povey and Yao, 2012)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from adapt.classic.fmllr import FmllrMethod, likelihood, prior_precision
from adapt.evidence import Evidence
from adapt.fmllr_objective import identity, typical_scatter
from adapt.method import Each, TrainingSpeaker, real
from adapt.profile import Profile
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.errors import ModelError
from decoder.options import Positive

_BASES = "basis-fmllr.bases"
_MOST_BASES, _MOST_UTTERANCES = 200, 800


@dataclass(frozen=True, kw_only=True)
class BasisFmllr(FmllrMethod):
    """Confines the fMLLR transform to the directions in which training speakers' transforms differ most."""

    bases_per_frame: Positive = 0.2
    """How many of those directions each frame of speech pays for (η)."""
    prior_frames: float = 600.0
    """How many frames the identity transform is worth. The paper and Kaldi have 0."""

    @classmethod
    def fit(
        cls, model: AcousticModel, speakers: Sequence[TrainingSpeaker], each: Each = map
    ) -> Mapping[str, Floats]:
        """Learn the bases from the training speakers.

        The principal directions of single utterances' gradients, where the expected curvature is 1.
        """
        from scipy.linalg import cholesky, solve_triangular

        target, voices = model.sat_model or model, list(real(speakers))
        gradients = []
        for voice in voices:
            for aligned in islice(voice.utterances(), -(-_MOST_UTTERANCES // len(voices))):
                objective = likelihood(model, cls().gather(model, model, [aligned]))
                gradients.append(
                    objective.gradient(identity(model.dim)).ravel() / np.sqrt(objective.frames + 1)
                )
        if len(gradients) < 10:
            return {}
        root = cholesky(_curvature(target), lower=True)
        _, _, directions = np.linalg.svd(
            solve_triangular(root, np.transpose(gradients), lower=True).T, full_matrices=False
        )
        bases = solve_triangular(root, directions[:_MOST_BASES].T, lower=True, trans="T").T
        return {_BASES: bases.astype(np.float16)}

    def check(self, model: AcousticModel) -> None:
        """Refuse a model that has no bases."""
        super().check(model)
        if _BASES not in model.learned:
            raise ModelError("It needs a model trained on ten utterances or more")

    def adapt(self, model: AcousticModel, evidence: Evidence) -> Profile:
        """Estimate the transform within as many bases as the speech pays for."""
        start, objective = identity(model.dim), likelihood(model, evidence)
        bases = model.learned[_BASES][: int(self.bases_per_frame * objective.frames)].astype(np.float64)
        curvature = max(objective.frames + self.prior_frames, 1)

        def precondition(gradient: Floats) -> Floats:
            return (bases @ gradient.ravel() @ bases).reshape(gradient.shape) / curvature

        objective = objective.with_prior(start, self.prior_frames * prior_precision(model))
        return Profile(fmllr=objective.maximise(start, precondition=precondition, steps=10))


def _curvature(model: AcousticModel) -> Floats:
    """Minus the Hessian of one typical frame's objective at the identity, over the flattened transform."""
    dim, rows = model.dim, np.arange(model.dim)
    curvature = np.zeros((dim, dim + 1, dim, dim + 1))
    curvature[rows, :, rows, :] = typical_scatter(model)
    curvature[rows[:, None], rows, rows, rows[:, None]] += 1  # the determinant joins A[i, j] to A[j, i]
    return curvature.reshape(dim * (dim + 1), -1) + 1e-3 * np.eye(dim * (dim + 1))
