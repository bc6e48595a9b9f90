"""The objective function of an fMLLR transform, and how to maximise it (Gales, 1998)."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from adapt.evidence import Evidence
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.errors import ModelError


def identity(dim: int) -> Floats:
    """The transform that changes nothing, (dim, dim + 1)."""
    return np.eye(dim, dim + 1)


class FmllrObjective(NamedTuple):
    """The auxiliary function of an fMLLR transform W = [A b], whose rows are w_i.

    It is frames · log |det A| + Σ_i (w_i · k_i - w_i G_i w_i / 2).
    """

    frames: float
    linear: Floats  # (dim, dim + 1), k
    quadratic: Floats  # (dim, dim + 1, dim + 1), G
    low_rank: Floats | None = None
    """(rows, dim * (dim + 1)): the outer products of these rows are taken off the quadratic term."""

    @classmethod
    def of(cls, model: AcousticModel, evidence: Evidence, pause_weight: float = 0.0) -> "FmllrObjective":
        """The objective for moving a speaker's frames toward this model.

        `pause_weight` must be the one that the evidence was gathered with.
        """
        if evidence.scatter is None:
            raise ModelError(
                "The statistics are not those of an fMLLR transform", "Adapt anew, from the audio."
            )
        weights = np.where(model.silent, pause_weight, 1.0)
        seen = np.flatnonzero(weights * evidence.counts)
        moments = np.column_stack([evidence.sums[seen], evidence.counts[seen]]) * weights[seen, None]
        linear = (model.means[seen] / model.variances[seen]).T @ moments
        return cls(float(moments[:, -1].sum()), linear, evidence.scatter)

    def value(self, matrix: Floats) -> float:
        """The objective function at this transform."""
        volume = self.frames * np.linalg.slogdet(matrix[:, : len(matrix)])[1]
        return float(volume + np.vdot(matrix, self.linear - self.quadratic_times(matrix) / 2))

    def gradient(self, matrix: Floats) -> Floats:
        """The gradient at this transform, (dim, dim + 1)."""
        gradient = self.linear - self.quadratic_times(matrix)
        gradient[:, : len(matrix)] += self.frames * np.linalg.inv(matrix[:, : len(matrix)]).T
        return gradient

    def quadratic_times(self, matrix: Floats) -> Floats:
        """The quadratic term's matrix times a transform: G_i w_i for each row, less any low-rank part."""
        product = (self.quadratic @ matrix[..., None])[..., 0]
        if self.low_rank is None:
            return product
        taken_off = self.low_rank @ matrix.ravel().astype(self.low_rank.dtype) @ self.low_rank
        return product - taken_off.reshape(product.shape)

    def with_prior(self, mean: Floats, precision: Floats) -> "FmllrObjective":
        """The objective plus the log of a Gaussian prior on each row."""
        information = (precision @ mean[..., None])[..., 0]
        return self._replace(linear=self.linear + information, quadratic=self.quadratic + precision)

    def maximise(
        self, start: Floats, *, precondition: Callable[[Floats], Floats] | None = None, steps: int = 30
    ) -> Floats:
        """Find the best transform by preconditioned conjugate gradients.

        `precondition` turns a gradient into a direction, and so may also confine the search.
        """
        if precondition is None:
            precondition = FmllrObjective(0.0, self.linear, np.linalg.inv(self.quadratic)).quadratic_times
        matrix, direction, last_gradient, last_slope = start, np.zeros_like(start), np.zeros_like(start), 1.0
        for _ in range(steps):
            gradient = self.gradient(matrix)
            scaled = precondition(gradient)
            slope = float(np.vdot(gradient, scaled))
            if slope <= 1e-5 * self.frames + 1e-12:
                break
            direction = scaled + max(0.0, np.vdot(gradient - last_gradient, scaled) / last_slope) * direction
            matrix = matrix + self._step(matrix, direction, gradient) * direction
            last_gradient, last_slope = gradient, slope
        return matrix

    def _step(self, matrix: Floats, direction: Floats, gradient: Floats) -> float:
        """Newton's step along a direction, halved until it gains without turning the space inside out."""
        dim = len(matrix)
        turn = np.linalg.solve(matrix[:, :dim], direction[:, :dim])
        curvature = np.vdot(direction, self.quadratic_times(direction))
        step = np.vdot(gradient, direction) / max(
            curvature + self.frames * np.vdot(turn, turn.T), curvature / 10, 1e-12
        )
        slope = np.vdot(gradient, direction) - self.frames * np.trace(turn)
        for _ in range(20):
            sign, volume = np.linalg.slogdet(np.eye(dim) + step * turn)
            if sign > 0 and self.frames * volume + step * slope - step**2 * curvature / 2 > 0:
                return float(step)
            step /= 2
        return 0.0


@lru_cache(maxsize=4)
def typical_scatter(model: AcousticModel) -> Floats:
    """G of one frame drawn from the model itself, every state of speech being as likely as any other."""
    weights = model.weights * ~model.silent
    shares = weights[:, None] / weights.sum() / model.variances  # (gaussians, dim)
    means = np.column_stack([model.means, np.ones(len(model.means))]).astype(np.float32)
    scatter = np.stack([(means.T * share) @ means for share in shares.T.astype(np.float32)]).astype(
        np.float64
    )
    scatter[:, np.arange(model.dim), np.arange(model.dim)] += shares.T @ model.variances
    return scatter
