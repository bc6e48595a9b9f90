"""The Gaussian kernel between a model's means."""

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats, Ints

_PIECE = 1024


class MeanKernel:
    """The kernel exp(-γ‖x - y‖²) from any of a model's means to a chosen few, its centres.

    Unless `gamma` is given, 1 / γ is width² times the mean of ‖x - y‖² over the model.
    """

    def __init__(
        self, model: AcousticModel, centres: Ints, *, width: float, gamma: float | None, standardise: bool
    ) -> None:
        points = model.means - model.means.mean(axis=0, dtype=float)
        if standardise:
            points /= np.sqrt(model.variances.mean(axis=0))
        gamma = gamma or 1 / (width**2 * (2 * points.var(axis=0).sum() or 1))
        self._points = points * np.sqrt(gamma)
        self._centres = self._points[centres]

    def rows(self, gaussians: Ints) -> Floats:
        """The kernel values of these Gaussians, (gaussians, centres)."""
        points = self._points[gaussians]
        exponent = points @ (2 * self._centres.T)
        exponent -= np.sum(points**2, axis=1, keepdims=True)
        exponent -= np.sum(self._centres**2, axis=1)
        return np.exp(exponent.clip(-100, 0, out=exponent), out=exponent)  # denormals are slow

    def predict(self, coefficients: Floats) -> Floats:
        """The regression's value at every mean, (gaussians, dim), from coefficients, (centres, dim)."""
        return np.concatenate([self.rows(piece) @ coefficients for piece in pieces(len(self._points))])


def pieces(count: int) -> list[Ints]:
    """The numbers below `count`, in runs short enough that their kernel rows take little memory."""
    return np.array_split(np.arange(count), count // _PIECE + 1)
