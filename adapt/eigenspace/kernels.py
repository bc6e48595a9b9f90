"""What the kernel methods share: Gaussian kernels between speakers, and the search for the weights."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from adapt.eigenspace.method import Eigenspace, Loss
from decoder.arrays import Floats
from decoder.options import Between

FLOOR = 1e-3
"""A mix has negative shares, so its kernel values can come out below zero. This keeps their logarithm."""

Width = Annotated[float, Between(0.1, 1000)]


@dataclass(frozen=True, kw_only=True)
class KernelEigenspace(Eigenspace):
    """A method that weighs the training speakers' principal components in a kernel's feature space."""

    kernel_width: Width = 5.0
    """As a multiple of the typical distance between two training speakers. A wide kernel is nearly linear."""
    beta: Annotated[float, Between(1e-6, 100)] | None = None
    """The kernel's β, in place of a width."""

    def sharpness(self, variance: float) -> float:
        """β, for constituents that lie this far from their mean over the speakers, in squared distance."""
        return self.beta or 1 / (self.kernel_width**2 * (2 * variance or 1))

    def search(self, loss: Loss, products: Floats) -> tuple[Floats, float]:
        """The best mix and w₀, starting from the projection of the unadapted model.

        The last row and column of the kernel matrix `products` are the unadapted model's.
        """
        components = self.leading(products[:-1, :-1])
        return self.quasi_newton(loss, components, components.project(products[:-1, :-1], products[-1, :-1]))


def gaussian_kernel(points: Floats, others: Floats, sharpness: float) -> Floats:
    """exp(-β‖x - y‖²): (..., points, others) from (..., points, dim) and (..., others, dim)."""
    exponent = points @ (2 * sharpness * others.swapaxes(-1, -2))
    exponent -= sharpness * np.sum(points**2, axis=-1)[..., :, None]
    exponent -= sharpness * np.sum(others**2, axis=-1)[..., None, :]
    return np.exp(exponent, out=exponent)


def with_unadapted(offsets: Floats) -> Floats:
    """(..., speakers + 1, dim): the unadapted model, whose offset is zero, joins as the last speaker."""
    return np.concatenate([offsets, np.zeros_like(offsets[..., :1, :])], axis=-2)


def floored_log(values: Floats, floor: Floats | float) -> tuple[Floats, Floats]:
    """The logarithm of the values, raised to the floor, and its derivative."""
    raised = np.maximum(values, floor)
    return np.log(raised), (values > floor) / raised
