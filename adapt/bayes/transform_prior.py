"""What fMLLR transforms usually look like: a normal prior, learned from the training speakers.

A transform has 1,640 numbers, far more than a few seconds of speech can fix. But most of it lies along a few
directions, such as a shorter vocal tract, a telephone band or a noisy room. The prior is wide along those.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from adapt.evidence import Evidence
from adapt.fmllr_objective import FmllrObjective, identity, typical_scatter
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats

_MOST_DIRECTIONS = 200


@dataclass(frozen=True, eq=False)
class TransformPrior:
    """A normal prior over fMLLR transforms, about the identity, that is wide along some directions.

    They are scaled so that one typical frame of speech gives a precision of 1 along each.
    """

    frames: float
    """What the identity is worth in all other directions."""
    directions: Floats  # (directions, dim * (dim + 1))
    variances: Floats  # (directions,)

    @classmethod
    def plain(cls, model: AcousticModel, frames: float) -> "TransformPrior":
        """The prior that prefers no direction."""
        return cls(frames, np.zeros((0, model.dim * (model.dim + 1)), np.float32), np.zeros(0, np.float32))

    @classmethod
    def of(cls, model: AcousticModel) -> "TransformPrior":
        """The prior that a trained model holds."""
        learned, frames = model.learned, model.learned["bayes.map_frames"].item()
        if "bayes.directions" not in learned:
            return cls.plain(model, frames)
        return cls(
            frames, *(learned[f"bayes.{name}"].astype(np.float32) for name in ("directions", "spreads"))
        )

    @classmethod
    def learn(cls, model: AcousticModel, transforms: Sequence[Floats]) -> "TransformPrior":
        """The principal components of some speakers' transforms, about the identity."""
        root = np.linalg.cholesky(typical_scatter(model))
        white = np.einsum("dij,ndi->ndj", root, np.array(transforms) - identity(model.dim))
        _, spread, axes = np.linalg.svd(white.reshape(len(white), -1), full_matrices=False)
        kept = min(_MOST_DIRECTIONS, len(white) // 3)
        directions = np.einsum(
            "dji,ndj->ndi", np.linalg.inv(root), axes[:kept].reshape(kept, *white.shape[1:])
        ).reshape(kept, white[0].size)
        return cls(0.0, directions.astype(np.float32), (spread[:kept] ** 2 / len(white)).astype(np.float32))

    def transform(self, model: AcousticModel, evidence: Evidence, means: Floats | None = None) -> Floats:
        """The likeliest transform toward a SAT model, or toward other `means` of its Gaussians."""
        start, typical = identity(model.dim), typical_scatter(model)
        target = model if means is None else replace(model, means=means)
        objective = FmllrObjective.of(target, evidence).with_prior(start, self.frames * typical)
        if len(self.variances):
            # The precision along a direction falls from `frames` to 1 / (its variance + 1 / frames).
            fall = self.frames - 1 / (self.variances + 1 / self.frames)
            rows = self.directions.reshape(-1, *start.shape).transpose(1, 0, 2) @ typical.astype(np.float32)
            low_rank = rows.transpose(1, 0, 2).reshape(self.directions.shape) * np.sqrt(fall)[:, None]
            information = (low_rank @ start.ravel() @ low_rank).reshape(start.shape)
            objective = objective._replace(linear=objective.linear - information, low_rank=low_rank)
        return objective.maximise(start)

    def worth(self, frames: float) -> "TransformPrior":
        """The same directions, with another weight for the identity."""
        return replace(self, frames=frames)
