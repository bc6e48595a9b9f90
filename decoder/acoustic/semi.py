"""The semi-continuous model: every state mixes the same codebook of full-covariance Gaussians."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.acoustic.quantising import scored_already
from decoder.acoustic.statistics import extended
from decoder.acoustic.topology import SHORT_PAUSE, Topology
from decoder.arrays import Flags, Floats, Ints
from decoder.kernels.gaussians import Emissions, Mixtures, Posteriors, into_lanes
from decoder.kernels.quantised import QuantisedEmissions

_PIECE = 256
"""So many frames at a time stay in the processor's cache."""
_FAINTEST = -50.0
"""A log density further below the frame's best is raised to this, since subnormal numbers are slow."""
_NO_MIXTURES = Mixtures(np.empty((0, 0), "f4"), np.empty((0, 0), "f4"), np.empty(0, "f4"), np.empty(0, "i4"))


class Division(NamedTuple):
    """How some frames divide: state s and codeword k get weights[s, k] · claims[s, t] · densities[k, t]."""

    start: int
    products: Floats  # (pairs, frames), see `SemiModel.products`
    densities: Floats  # (codewords, frames), relative to each frame's best
    claims: Floats  # (states, frames), each state's posterior over its mixture's density
    shares: Floats  # (codewords, frames), summed over the states
    log_likelihood: float


@dataclass(frozen=True, eq=False, kw_only=True)
class SemiModel(AcousticModel):
    """A semi-continuous acoustic model, whose states all mix one codebook.

    `weights` is (states, codewords), and `first` spans the one codebook. Scores are matrix products.
    """

    correlations: Floats  # (codewords, dim, dim); with `variances` they make the covariances

    @classmethod
    def of(
        cls, topology: Topology, *, weights: Floats, means: Floats, covariances: Floats, stay: Floats
    ) -> "SemiModel":
        """A model from its codebook's full covariances, and each state's weights over the codebook."""
        variances = np.diagonal(covariances, axis1=1, axis2=2).copy()
        first = np.array([0, len(means)], np.int32)
        correlations = covariances / _deviation_products(variances)
        return cls(topology, first, weights, means, variances, stay, correlations=correlations)

    @cached_property
    def precisions(self) -> Floats:
        """(codewords, dim, dim), the inverse covariances."""
        return np.linalg.inv(self.correlations) / _deviation_products(self.variances)

    @cached_property
    def gaussian_state(self) -> Ints:
        """The state that gives each codeword most weight."""
        return self.weights.argmax(axis=0).astype(np.int32)

    @cached_property
    def silent(self) -> Flags:
        """Which codewords a pause gives more than an even share."""
        return self.weights[self.topology.state_phone <= SHORT_PAUSE].max(axis=0) * len(self.means) > 1

    @cached_property
    def centroid(self) -> Floats:
        """Frames are measured from here, so that single precision is enough for their products."""
        return self.means.mean(axis=0).astype(np.float32)

    def products(self, frames: Floats) -> Floats:
        """(pairs, frames): the upper triangle of the outer product of (frame - centroid, 1), row by row."""
        rows = np.ascontiguousarray(extended(frames - self.centroid).T)
        products, at = np.empty((len(rows) * (len(rows) + 1) // 2, len(frames)), np.float32), 0
        for number, row in enumerate(rows):
            np.multiply(row, rows[number:], out=products[at : (at := at + len(rows) - number)])
        return products

    def scores(self, frames: Floats) -> Floats:
        """(frames, states) log-likelihoods."""
        scores = np.empty((len(frames), self.states), np.float32)
        for start, _, densities, best in self._densities(frames):
            scores[start : start + _PIECE] = np.log(densities.T @ self._weights.T) + best[:, None]
        return scores

    def emissions(self, frames: Floats) -> Emissions:
        """The frames for the kernels, with all states scored beforehand."""
        given = into_lanes(self.scores(frames))
        return Emissions(len(frames), given[:0], _NO_MIXTURES, given, np.log(self.stay, dtype="f4"))

    def quantised_emissions(self, frames: Floats) -> QuantisedEmissions:
        """The same for the beam search. A codebook's scores are not quantised."""
        return scored_already(self.emissions(frames))

    def divisions(self, frames: Floats, states: Posteriors) -> Iterator[Division]:
        """Divide state posteriors among the codewords, for successive pieces of the frames."""
        order = np.argsort(states.frame, kind="stable")
        frame, state, weight = (column[order] for column in states)
        for start, products, densities, best in self._densities(frames):
            rows = slice(*np.searchsorted(frame, np.array([start, start + _PIECE], frame.dtype)))
            cells = state[rows], frame[rows] - start
            mixed = (self._weights @ densities)[cells]
            claims = np.zeros((self.states, len(best)), np.float32)
            np.add.at(claims, cells, weight[rows] / mixed)
            shares = densities * (self._weights.T @ claims)
            likelihood = float(weight[rows] @ (np.log(mixed) + best[cells[1]]))
            yield Division(start, products, densities, claims, shares, likelihood)

    def gaussian_posteriors(self, frames: Floats, states: Posteriors) -> tuple[Posteriors, float]:
        """Divide state posteriors among the codebook. Also gives the frames' expected log-likelihood."""
        parts, likelihood = [(np.empty(0, "i4"), np.empty(0, "i4"), np.empty(0, "f4"))], 0.0
        for division in self.divisions(frames, states):
            cells = np.flatnonzero(division.shares > 1e-4)
            codeword, frame = np.divmod(cells.astype(np.int32), division.shares.shape[1])
            parts.append((frame + division.start, codeword, division.shares.ravel()[cells]))
            likelihood += division.log_likelihood
        return Posteriors(*map(np.concatenate, zip(*parts, strict=True))), likelihood

    def _densities(self, frames: Floats) -> Iterator[tuple[int, Floats, Floats, Floats]]:
        """Of each piece: its start, its products, the relative densities, and the log of the best."""
        frames = self.transformed(frames)
        for start in range(0, len(frames), _PIECE):
            products = self.products(frames[start : start + _PIECE])
            logs = self._forms @ products
            best = logs.max(axis=0)
            logs -= best
            yield start, products, np.exp(np.maximum(logs, _FAINTEST, out=logs), out=logs), best

    @cached_property
    def _weights(self) -> Floats:
        return self.weights.astype(np.float32)

    @cached_property
    def _forms(self) -> Floats:
        """(codewords, pairs): a log density is its row times a frame's products."""
        means = self.means - self.centroid
        pull = np.einsum("kij,kj->ki", self.precisions, means)
        forms = np.empty((len(means), self.dim + 1, self.dim + 1))
        forms[:, :-1, :-1], forms[:, :-1, -1] = self.precisions, -pull
        forms[:, -1, -1] = (pull * means).sum(axis=1) - np.linalg.slogdet(self.precisions / (2 * np.pi))[1]
        rows, columns = np.triu_indices(self.dim + 1)
        return np.ascontiguousarray(forms[:, rows, columns] * np.where(rows == columns, -0.5, -1), np.float32)


def _deviation_products(variances: Floats) -> Floats:
    return np.sqrt(variances[:, :, None] * variances[:, None, :])
