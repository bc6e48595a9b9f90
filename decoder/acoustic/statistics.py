"""Sufficient statistics. They add up, over utterances, threads and machines alike."""

from dataclasses import dataclass

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.kernels.gaussians import Posteriors, add_moments
from decoder.kernels.moments import Workspace, accumulate


@dataclass(frozen=True, eq=False)
class Statistics:
    """Sufficient statistics: each Gaussian's occupancy, and its first and second moments."""

    counts: Floats  # (gaussians,)
    sums: Floats  # (gaussians, dim)
    squares: Floats  # (gaussians, dim)

    @classmethod
    def gather(cls, frames: Floats, posteriors: Posteriors, owners: int) -> "Statistics":
        """Add up the frames for each of so many Gaussians or states, weighted by their posteriors."""
        counts, (sums, squares) = np.zeros(owners), np.zeros((2, owners, frames.shape[1]))
        add_moments(np.require(frames, np.float32, ["C", "W", "E"]), posteriors, counts, sums, squares)
        return cls(counts, sums, squares)

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(self.counts + other.counts, self.sums + other.sums, self.squares + other.squares)

    def log_likelihood(self, means: Floats, variances: Floats) -> float:
        """The log-likelihood of the frames under these Gaussians, each frame keeping its posteriors."""
        counts = self.counts[:, None]
        scatter = self.squares - 2 * means * self.sums + counts * means**2
        return float(-0.5 * np.sum(counts * np.log(2 * np.pi * variances) + scatter / variances))


def mixture_statistics(model: AcousticModel, frames: Floats, states: Posteriors) -> tuple[Statistics, float]:
    """Accumulate the Gaussians' statistics from state posteriors. Also gives the expected log-likelihood.

    Several times as fast as gathering the model's `gaussian_posteriors`, which are never written out.
    """
    sums, squares = np.zeros((2, len(model.means), model.dim + 1))
    workspace, states = Workspace.make(model.dim, np.diff(model.first).max()), states.by_owner(model.states)
    likelihood = accumulate(model.mixtures, model.transformed(frames), states, workspace, sums, squares)
    return Statistics(sums[:, -1], sums[:, :-1], squares[:, :-1]), likelihood


def extended(rows: Floats) -> Floats:
    """The rows with a 1 at the end, so that an affine map is one product."""
    return np.concatenate([rows, np.ones((len(rows), 1), rows.dtype)], axis=1)


def weighted_scatter(model: AcousticModel, frames: Floats, gaussians: Posteriors) -> Floats:
    """(dim, dim + 1, dim + 1): the extended frames' outer products, weighted by each dimension's precision.

    This is all that fMLLR needs beyond `Statistics`: G in Gales (1998).
    """
    return scatter_of(frames, frame_totals(1 / model.variances, gaussians, len(frames)))


def frame_totals(values: Floats, gaussians: Posteriors, frames: int) -> Floats:
    """(frames, dim) float32: each frame's sum of its Gaussians' values, weighted by their posteriors."""
    by_frame = Posteriors(gaussians.owner, gaussians.frame, gaussians.weight)
    return Statistics.gather(values, by_frame, frames).sums.astype(np.float32)


def scatter_of(frames: Floats, precision: Floats) -> Floats:
    """`weighted_scatter`, given each frame's (dim,) precisions."""
    dim = frames.shape[1]
    rows, columns = np.triu_indices(dim + 1)
    upper = np.zeros((len(rows), dim))
    for start in range(0, len(frames), 256):
        piece = np.ascontiguousarray(extended(frames[start : start + 256]).T)
        upper += (piece[rows] * piece[columns]) @ precision[start : start + 256]
    scatter = np.empty((dim, dim + 1, dim + 1))
    scatter[:, rows, columns] = scatter[:, columns, rows] = upper.T
    return scatter
