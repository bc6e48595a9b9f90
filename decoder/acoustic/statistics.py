"""Sufficient statistics. They add up, over utterances, threads and machines alike."""

from dataclasses import dataclass

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.kernels.gaussians import Posteriors, add_moments, add_rows
from decoder.kernels.moments import Workspace, accumulate

_PIECE = 512
"""So many frames at a time stay in the processor's cache."""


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
    return scatter_of(frames, frame_totals(model.inverse_variances, gaussians, len(frames)))


def frame_totals(values: Floats, gaussians: Posteriors, frames: int) -> Floats:
    """(frames, dim) float32: each frame's sum of its Gaussians' values, weighted by their posteriors."""
    return weighted_sums(values, Posteriors(gaussians.owner, gaussians.frame, gaussians.weight), frames)


def weighted_sums(rows: Floats, posteriors: Posteriors, owners: int) -> Floats:
    """(owners, columns) float32: the sum of each owner's rows, weighted by their posteriors."""
    sums = np.zeros((owners, rows.shape[1]), np.float32)
    add_rows(np.require(rows, np.float32, ["C", "W", "E"]), posteriors, sums)
    return sums


def scatter_of(frames: Floats, precision: Floats) -> Floats:
    """`weighted_scatter`, given each frame's (dim,) precisions."""
    dim = frames.shape[1]
    rows, columns = np.triu_indices(dim + 1)
    upper, first_row = np.zeros((len(rows), dim)), np.searchsorted(rows, np.arange(dim + 2)).tolist()
    memory = np.empty(len(rows) * min(len(frames), _PIECE), frames.dtype)
    for start in range(0, len(frames), _PIECE):
        piece = np.ascontiguousarray(extended(frames[start : start + _PIECE]).T)
        products = memory[: len(rows) * piece.shape[1]].reshape(len(rows), -1)
        for row in range(dim + 1):
            np.multiply(piece[row], piece[row:], out=products[first_row[row] : first_row[row + 1]])
        upper += products @ precision[start : start + _PIECE]
    scatter = np.empty((dim, dim + 1, dim + 1))
    scatter[:, rows, columns] = scatter[:, columns, rows] = upper.T
    return scatter
