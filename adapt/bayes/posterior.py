"""The posterior mean of a speaker's offsets, in closed form and in time linear in the Gaussians seen.

    offset[g, d] = X[g] · (a[:, d] + Σ_k c[k] V[k, :, d]) + u[state of g, d] + v[g, d]

X is the basis and V the training voices; a, c, u and v are independent, normal, and centred on 0. Each of
them is integrated out in turn, from the most local, which leaves one small linear system for each of a and c.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from decoder.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class OffsetPrior:
    columns: Floats  # (gaussians, functions), X
    state: Ints  # (gaussians,) ascending
    voices: Floats  # (voices, functions, dim), V; c has variance 1
    column_variance: Floats  # (functions,), of a
    state_variance: float  # of u
    gaussian_variance: float  # of v

    def whitened(self, rows: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """What `rows`, (gaussians, dim), amount to along a, u, v and c, each scaled to variance 1."""
        along = self.columns.T @ rows.astype(np.float32)
        by_state = np.add.reduceat(rows, np.flatnonzero(np.diff(self.state, prepend=-1)))
        return (
            np.sqrt(self.column_variance)[:, None] * along,
            self.state_variance**0.5 * by_state,
            self.gaussian_variance**0.5 * rows,
            np.tensordot(self.voices, along),
        )

    def covariance_times(self, rows: Floats) -> Floats:
        columns, states, gaussians, voices = self.whitened(rows)
        coefficients = np.sqrt(self.column_variance)[:, None] * columns + np.tensordot(voices, self.voices, 1)
        local = self.state_variance**0.5 * states[self.state] + self.gaussian_variance**0.5 * gaussians
        return self.columns @ coefficients.astype(np.float32) + local


class Posterior:
    """For one `precision`, (gaussians,): how firmly the speech fixes each Gaussian's offset; 0 if unseen."""

    def __init__(self, prior: OffsetPrior, precision: Floats) -> None:
        self.prior, self.seen = prior, np.flatnonzero(precision > 0)
        self.kept = (1 / (1 + prior.gaussian_variance * precision[self.seen, None])).astype(np.float32)
        self.precision = (self.kept * precision[self.seen, None]).astype(np.float32)  # with v integrated out
        self.states, self.first, self.member = np.unique(
            prior.state[self.seen], return_index=True, return_inverse=True
        )
        self.state_gain = prior.state_variance / (1 + prior.state_variance * self._by_state(self.precision))

        self.columns = prior.columns[self.seen]
        weighted = self.precision * self.columns
        totals = self._by_state(weighted)
        self.gram = (self.columns.T @ weighted - totals.T @ (self.state_gain * totals)).astype(
            np.float64
        )  # and u

        self.free = np.flatnonzero(prior.column_variance > 0)
        self.system = cho_factor(
            self.gram[np.ix_(self.free, self.free)] + np.diag(1 / prior.column_variance[self.free])
        )
        self.voice_system = np.eye(len(prior.voices))
        if len(prior.voices):
            left = self.gram - self.gram[:, self.free] @ cho_solve(self.system, self.gram[self.free])  # and a
            flat = prior.voices.transpose(0, 2, 1).reshape(-1, len(left))
            bent = (flat @ left.astype(np.float32)).reshape(len(prior.voices), -1)
            self.voice_system += bent @ flat.reshape(bent.shape).T

    def _by_state(self, rows: Floats) -> Floats:
        return np.add.reduceat(rows, self.first) if len(rows) else rows

    def _fit(self, pull: Floats) -> Floats:
        coefficients = np.zeros(pull.shape)
        coefficients[self.free] = cho_solve(self.system, pull[self.free])
        return coefficients

    def solve(self, pull: Floats) -> Floats:
        """The offsets. `pull`, (gaussians, dim), is each observed offset times its precision."""
        prior, here = self.prior, self.kept * pull[self.seen].astype(np.float32)
        on_columns = self.columns.T @ (
            here - self.precision * (self.state_gain * self._by_state(here))[self.member]
        )
        on_voices = np.tensordot(
            prior.voices, (on_columns - self.gram @ self._fit(on_columns)).astype(np.float32)
        )
        voice_weights = np.linalg.solve(self.voice_system, on_voices)
        voiced = np.tensordot(voice_weights.astype(np.float32), prior.voices, 1)
        coefficients = voiced + self._fit(on_columns - self.gram @ voiced)

        shared = prior.columns @ coefficients.astype(np.float32)
        rest = here - self.precision * shared[self.seen]
        by_state = np.zeros((prior.state[-1] + 1, pull.shape[1]), np.float32)
        by_state[self.states] = self.state_gain * self._by_state(rest)
        local = by_state[prior.state]
        local[self.seen] += prior.gaussian_variance * (rest - self.precision * local[self.seen])
        return shared + local
