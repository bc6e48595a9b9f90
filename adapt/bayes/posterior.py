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

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from decoder.acoustic.statistics import weighted_sums
from decoder.arrays import Floats, Ints
from decoder.kernels.gaussians import Posteriors

_AT_ONCE = 2048
"""So many Gaussians' rows of the basis stay in the processor's cache."""


class Parts(NamedTuple):
    """Values of a, u, v and c, each scaled to a prior variance of 1."""

    smooth: Floats  # (functions, dim)
    states: Floats  # (states, dim)
    gaussians: Floats  # (gaussians, dim)
    voices: Floats  # (voices,)


@dataclass(frozen=True, eq=False)
class OffsetPrior:
    """The normal prior of a speaker's offsets. They are W times the `Parts`, with covariance K = W Wᵀ."""

    columns: Floats  # (gaussians, functions), X
    state: Ints  # (gaussians,) ascending
    voices: Floats  # (voices, functions, dim), V; c has variance 1
    column_variance: Floats  # (functions,), of a
    state_variance: float  # of u
    gaussian_variance: float  # of v

    def among(self, gaussians: Ints) -> "OffsetPrior":
        """The prior of some of the Gaussians alone."""
        return replace(self, columns=self.columns[gaussians], state=self.state[gaussians])

    def whitened(self, rows: Floats, states: int) -> Parts:
        """Wᵀ times (gaussians, dim) rows, for a model of so many states."""
        rows = rows.astype(np.float32, copy=False)
        along = self.columns.T @ rows
        return Parts(
            np.sqrt(self.column_variance)[:, None] * along,
            self.state_variance**0.5 * weighted_sums(rows, Posteriors.along(self.state), states),
            self.gaussian_variance**0.5 * rows,
            np.tensordot(self.voices, along),
        )

    def coloured(self, parts: Parts) -> Floats:
        """W times some parts: the (gaussians, dim) offsets that they make."""
        coefficients = np.sqrt(self.column_variance)[:, None] * parts.smooth
        coefficients += np.tensordot(parts.voices, self.voices, 1)
        offsets = (self.state_variance**0.5 * parts.states)[self.state]
        offsets += self.gaussian_variance**0.5 * parts.gaussians
        offsets += self.columns @ coefficients.astype(np.float32)
        return offsets


def _gram(rows: Floats, weights: Floats) -> Floats:
    """The weighted sum of the rows' outer products, in double precision."""
    total = np.zeros((rows.shape[1], rows.shape[1]))
    for start in range(0, len(rows), _AT_ONCE):
        scaled = np.sqrt(weights[start : start + _AT_ONCE]) * rows[start : start + _AT_ONCE]
        total += scaled.T @ scaled  # which NumPy knows to be symmetric, and does in half the time
    return total


class Posterior:
    """Solves for a speaker's offsets. Making one does all the work that depends only on the precisions."""

    def __init__(self, prior: OffsetPrior, precision: Floats) -> None:
        """`precision`, (gaussians,), is how firmly the speech fixes each offset, and 0 where it is unseen."""
        self._prior, self._seen = prior, np.flatnonzero(precision > 0)
        self._columns = prior.columns if len(self._seen) == len(precision) else prior.columns[self._seen]
        self._states, self._state = np.unique(prior.state[self._seen], return_inverse=True)

        # Out goes v. To the other parts, a Gaussian's own shift is just more noise in its observation.
        observed = precision[self._seen, None]
        self._discount = (1 / (1 + prior.gaussian_variance * observed)).astype(np.float32)
        self._precision = (self._discount * observed).astype(np.float32)

        # Out goes u. What is left is a regression on the basis, with this Gram matrix.
        self._state_variance = prior.state_variance / (
            1 + prior.state_variance * self._sum_by_state(self._precision)
        )
        totals = self._sum_by_state(self._columns, self._precision[:, 0])
        self._gram = -_gram(totals, self._state_variance) + _gram(self._columns, self._precision)

        # Out goes a. A function whose prior variance is 0 serves only to describe the voices.
        self._free = free = np.flatnonzero(prior.column_variance > 0)
        system = self._gram[free][:, free] + np.diag(1 / prior.column_variance[free])
        self._smooth_root = cholesky(system, lower=True)

        # What is left is the posterior precision of c.
        self._voice_system = np.eye(len(prior.voices))
        if len(prior.voices):
            taken = solve_triangular(self._smooth_root, self._gram[free], lower=True, check_finite=False)
            left = (self._gram - taken.T @ taken).astype(np.float32)
            voices = prior.voices.transpose(0, 2, 1).reshape(-1, len(left))
            products = (voices @ left).reshape(len(prior.voices), -1)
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
        u = np.zeros((prior.state.max(initial=0) + 1, information.shape[1]), np.float32)
        u[self._states] = self._fit_states(unexplained)
        local = u[prior.state]
        local[self._seen] += prior.gaussian_variance * (unexplained - self._precision * local[self._seen])
        return shared + local

    def _sum_by_state(self, rows: Floats, weights: Floats | None = None) -> Floats:
        return weighted_sums(rows, Posteriors.along(self._state, weights), len(self._states))

    def _fit_states(self, information: Floats) -> Floats:
        """The posterior mean of u for each seen state, from the information of the seen Gaussians."""
        return self._state_variance * self._sum_by_state(information)

    def _fit_smooth(self, information: Floats) -> Floats:
        """The posterior mean of a, from the information along each function of the basis."""
        coefficients = np.zeros(information.shape)
        coefficients[self._free] = cho_solve(
            (self._smooth_root, True), information[self._free], check_finite=False
        )
        return coefficients
