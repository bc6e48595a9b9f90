"""The transforms that descent moves: equations 6 and 7, as changes to a model that MLLR has adapted."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from adapt.classic.mllr import identity_prior, normal_equations
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics, extended
from decoder.arrays import Floats, Ints


class Change(NamedTuple):
    """A change to each class's transforms, or a gradient by them."""

    matrices: Floats  # (classes, dim, dim + 1), added to W
    stretches: Floats  # (classes, dim), the logarithm of H's diagonal


@dataclass(frozen=True, eq=False)
class Regression:
    """Some Gaussians of a model, with their classes."""

    start: AcousticModel
    points: Floats  # (gaussians, dim + 1), the extended unadapted means: ξ
    members: list[Ints]  # the Gaussians of each class

    @classmethod
    def of(cls, start: AcousticModel, means: Floats, gaussian_class: Ints, classes: int) -> "Regression":
        """Set up the regression for the Gaussians of `start`, whose unadapted means are `means`."""
        return cls(start, extended(means), [np.flatnonzero(gaussian_class == at) for at in range(classes)])

    def unchanged(self) -> Change:
        """The change that leaves the start as it is."""
        shape = len(self.members), self.start.dim
        return Change(np.zeros((*shape, self.start.dim + 1)), np.zeros(shape))

    def model(self, change: Change) -> AcousticModel:
        """The start with this change made to its means and variances."""
        means, variances = self.start.means.copy(), self.start.variances.copy()
        for members, matrix, stretch in zip(self.members, *change, strict=True):
            means[members] += self.points[members] @ matrix.T
            variances[members] *= np.exp(stretch)
        return replace(self.start, means=means, variances=variances)

    def gradient(self, model: AcousticModel, statistics: Statistics) -> Change:
        """The gradient at `model` of these statistics' log-likelihood. Counts may be negative."""
        seen = np.flatnonzero(statistics.counts)
        by_mean, by_stretch = np.zeros((2, *model.means.shape))
        counts, means, variances = statistics.counts[seen, None], model.means[seen], model.variances[seen]
        offsets = statistics.sums[seen] - counts * means
        scatter = statistics.squares[seen] - (statistics.sums[seen] + offsets) * means
        by_mean[seen], by_stretch[seen] = offsets / variances, (scatter / variances - counts) / 2
        return Change(
            np.array([by_mean[members].T @ self.points[members] for members in self.members]),
            np.array([by_stretch[members].sum(axis=0) for members in self.members]),
        )


class Metric(NamedTuple):
    """The inverse curvature of the likelihood. It makes a step independent of the features' scale."""

    rows: Floats  # (classes, dim, dim + 1, dim + 1)
    stretches: Floats  # (classes, 1)

    @classmethod
    def of(
        cls, model: AcousticModel, statistics: Statistics, gaussian_class: Ints, prior_frames: float
    ) -> "Metric":
        """Work out the curvature of each class.

        Each class counts as having `prior_frames` more, so that one with few frames moves little.
        """
        frames, prior = np.bincount(gaussian_class, statistics.counts), prior_frames * identity_prior(model)
        curvatures = [
            normal_equations(model, statistics, gaussian_class == at)[0] for at in range(len(frames))
        ]
        return cls(np.linalg.inv(curvatures + prior), 2 / (frames[:, None] + prior_frames))

    def direction(self, gradient: Change) -> Change:
        """The gradient divided by the curvature."""
        return Change((self.rows @ gradient.matrices[..., None])[..., 0], self.stretches * gradient.stretches)
