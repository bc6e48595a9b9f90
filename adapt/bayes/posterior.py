"""The posterior mean of a speaker's offsets: the likeliest shift of every Gaussian, given a little speech.

The prior says that a speaker moves Gaussian g, in dimension d, by a sum of four independent normal parts:

    offset[g, d] = X[g] · Σ_k c[k] V[k, :, d]     a mixture of the training voices V (eigenvoices)
                 + X[g] · a[:, d]                 a smooth function, in the basis X (as in MLLR)
                 + u[state of g, d]               a shift of its state
                 + v[g, d]                        a shift of its own (as in MAP)

The speech gives a noisy observation of the offset of each Gaussian that it visits. This is linear regression
with a normal prior, but with far too many unknowns to solve at once. So it is solved like a triangular
system. On the way down, the parts are integrated out one at a time, from the most local: v, u, a. Each leaves
a smaller problem of the same form, and the last has only the few weights c. On the way back up, each part is
fitted to what those above it leave unexplained. The time is linear in the number of Gaussians.

Observations are kept in *information form*: a precision, and the observed offset times that precision.
A Gaussian that was not seen then simply has zeros.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from decoder.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class OffsetPrior:
    """The normal prior of a speaker's offsets. Its covariance K is a sum over the four parts."""

    columns: Floats  # (gaussians, functions), X
    state: Ints  # (gaussians,) ascending
    voices: Floats  # (voices, functions, dim), V; c has variance 1
    column_variance: Floats  # (functions,), of a
    state_variance: float  # of u
    gaussian_variance: float  # of v

    def whitened(self, rows: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Project (gaussians, dim) rows onto the parts a, u, v and c, each scaled to variance 1."""
        along = self.columns.T @ rows.astype(np.float32)
        by_state = np.add.reduceat(rows, np.flatnonzero(np.diff(self.state, prepend=-1)))
        return (
            np.sqrt(self.column_variance)[:, None] * along,
            self.state_variance**0.5 * by_state,
            self.gaussian_variance**0.5 * rows,
            np.tensordot(self.voices, along),
        )

    def covariance_times(self, rows: Floats) -> Floats:
        """Multiply (gaussians, dim) rows by K, which is never formed."""
        columns, states, gaussians, voices = self.whitened(rows)
        coefficients = np.sqrt(self.column_variance)[:, None] * columns + np.tensordot(voices, self.voices, 1)
        local = self.state_variance**0.5 * states[self.state] + self.gaussian_variance**0.5 * gaussians
        return self.columns @ coefficients.astype(np.float32) + local


class Posterior:
    """Solves for a speaker's offsets. Making one does all the work that depends only on the precisions."""

    def __init__(self, prior: OffsetPrior, precision: Floats) -> None:
        """`precision`, (gaussians,), is how firmly the speech fixes each offset, and 0 where it is unseen."""
        self._prior, self._seen = prior, np.flatnonzero(precision > 0)
        self._columns = prior.columns[self._seen]
        self._states, self._first_of_state, self._state = np.unique(
            prior.state[self._seen], return_index=True, return_inverse=True
        )

        # Out goes v. To the other parts, a Gaussian's own shift is just more noise in its observation.
        observed = precision[self._seen, None]
        self._discount = (1 / (1 + prior.gaussian_variance * observed)).astype(np.float32)
        self._precision = (self._discount * observed).astype(np.float32)

        # Out goes u. What is left is a regression on the basis, with this Gram matrix.
        self._state_variance = prior.state_variance / (
            1 + prior.state_variance * self._sum_by_state(self._precision)
        )
        weighted = self._precision * self._columns
        totals = self._sum_by_state(weighted)
        gram = self._columns.T @ weighted - totals.T @ (self._state_variance * totals)
        self._gram = gram.astype(np.float64)

        # Out goes a. A function whose prior variance is 0 serves only to describe the voices.
        self._free = free = np.flatnonzero(prior.column_variance > 0)
        self._smooth_system = cho_factor(
            self._gram[np.ix_(free, free)] + np.diag(1 / prior.column_variance[free])
        )

        # What is left is the posterior precision of c.
        self._voice_system = np.eye(len(prior.voices))
        if len(prior.voices):
            left = self._gram - self._gram[:, free] @ cho_solve(self._smooth_system, self._gram[free])
            voices = prior.voices.transpose(0, 2, 1).reshape(-1, len(left))
            products = (voices @ left.astype(np.float32)).reshape(len(prior.voices), -1)
            self._voice_system += products @ voices.reshape(products.shape).T

    def solve(self, information: Floats) -> Floats:
        """The (gaussians, dim) offsets, given each observed offset times its precision."""
        prior = self._prior

        # Down: what the observations still say once v, then u, then a has taken its share.
        without_v = self._discount * information[self._seen].astype(np.float32)
        without_u = self._columns.T @ (without_v - self._precision * self._fit_states(without_v)[self._state])
        without_a = without_u - self._gram @ self._fit_smooth(without_u)

        # Up: c and a, which every Gaussian shares.
        c = np.linalg.solve(self._voice_system, np.tensordot(prior.voices, without_a.astype(np.float32)))
        voice = np.tensordot(c.astype(np.float32), prior.voices, 1)
        a = self._fit_smooth(without_u - self._gram @ voice)
        shared = prior.columns @ (voice + a).astype(np.float32)

        # Then u for the states that were seen, and v for the Gaussians that were.
        unexplained = without_v - self._precision * shared[self._seen]
        u = np.zeros((prior.state[-1] + 1, information.shape[1]), np.float32)
        u[self._states] = self._fit_states(unexplained)
        local = u[prior.state]
        local[self._seen] += prior.gaussian_variance * (unexplained - self._precision * local[self._seen])
        return shared + local

    def _sum_by_state(self, rows: Floats) -> Floats:
        return np.add.reduceat(rows, self._first_of_state) if len(rows) else rows

    def _fit_states(self, information: Floats) -> Floats:
        """The posterior mean of u for each seen state, from the information of the seen Gaussians."""
        return self._state_variance * self._sum_by_state(information)

    def _fit_smooth(self, information: Floats) -> Floats:
        """The posterior mean of a, from the information along each function of the basis."""
        coefficients = np.zeros(information.shape)
        coefficients[self._free] = cho_solve(self._smooth_system, information[self._free])
        return coefficients
