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
    """frames · log |det A| + Σ_i (w_i · k_i - w_i G_i w_i / 2), for a transform W = [A b] with rows w_i."""

    frames: float
    linear: Floats  # (dim, dim + 1), k
    quadratic: Floats  # (dim, dim + 1, dim + 1), G
    relief: Floats | None = None
    """(rows, dim * (dim + 1)): the outer products of these rows are taken off the quadratic term."""

    @classmethod
    def of(cls, model: AcousticModel, evidence: Evidence, pause_weight: float = 0.0) -> "FmllrObjective":
        """`pause_weight` must be the one that the evidence was gathered with."""
        if evidence.scatter is None:
            raise ModelError(
                "The statistics are not those of an fMLLR transform", "Adapt anew, from the audio."
            )
        weights = np.where(model.silent, pause_weight, 1.0)
        moments = np.column_stack([evidence.sums, evidence.counts]) * weights[:, None]
        return cls(float(moments[:, -1].sum()), (model.means / model.variances).T @ moments, evidence.scatter)

    def value(self, matrix: Floats) -> float:
        """The objective function at this transform."""
        volume = self.frames * np.linalg.slogdet(matrix[:, : len(matrix)])[1]
        return float(volume + np.vdot(matrix, self.linear - self.bend(matrix) / 2))

    def gradient(self, matrix: Floats) -> Floats:
        """The gradient at this transform, (dim, dim + 1)."""
        gradient = self.linear - self.bend(matrix)
        gradient[:, : len(matrix)] += self.frames * np.linalg.inv(matrix[:, : len(matrix)]).T
        return gradient

    def bend(self, matrix: Floats) -> Floats:
        """The quadratic term's matrix times a transform: G_i w_i for each row, less any relief."""
        bent = (self.quadratic @ matrix[..., None])[..., 0]
        if self.relief is None:
            return bent
        return bent - (self.relief @ matrix.ravel().astype(self.relief.dtype) @ self.relief).reshape(
            bent.shape
        )

    def with_prior(self, mean: Floats, precision: Floats) -> "FmllrObjective":
        """Plus the log of a Gaussian prior on each row."""
        pull = (precision @ mean[..., None])[..., 0]
        return self._replace(linear=self.linear + pull, quadratic=self.quadratic + precision)

    def maximise(
        self, start: Floats, *, steer: Callable[[Floats], Floats] | None = None, steps: int = 30
    ) -> Floats:
        """Conjugate gradients. `steer` turns a gradient into a direction, and so confines the search."""
        if steer is None:
            steer = FmllrObjective(0.0, self.linear, np.linalg.inv(self.quadratic)).bend
        matrix, direction, last_gradient, last_slope = start, np.zeros_like(start), np.zeros_like(start), 1.0
        for _ in range(steps):
            gradient = self.gradient(matrix)
            steered = steer(gradient)
            slope = float(np.vdot(gradient, steered))
            if slope <= 1e-5 * self.frames + 1e-12:
                break
            direction = (
                steered + max(0.0, np.vdot(gradient - last_gradient, steered) / last_slope) * direction
            )
            matrix = matrix + self._step(matrix, direction, gradient) * direction
            last_gradient, last_slope = gradient, slope
        return matrix

    def _step(self, matrix: Floats, direction: Floats, gradient: Floats) -> float:
        """Newton's step along a direction, halved until it gains without turning the space inside out."""
        dim = len(matrix)
        turn = np.linalg.solve(matrix[:, :dim], direction[:, :dim])
        bend = np.vdot(direction, self.bend(direction))
        step = np.vdot(gradient, direction) / max(
            bend + self.frames * np.vdot(turn, turn.T), bend / 10, 1e-12
        )
        slope = np.vdot(gradient, direction) - self.frames * np.trace(turn)
        for _ in range(20):
            sign, volume = np.linalg.slogdet(np.eye(dim) + step * turn)
            if sign > 0 and self.frames * volume + step * slope - step**2 * bend / 2 > 0:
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
