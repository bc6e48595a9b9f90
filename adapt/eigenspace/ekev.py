"""Embedded kernel eigenvoices (Hsiao's thesis, §3.3)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from adapt.eigenspace.kernels import FLOOR, KernelEigenspace, floored_log, gaussian_kernel, with_unadapted
from adapt.eigenspace.method import EIGENVOICES, MeanEigenspace
from adapt.eigenspace.pca import centred, spread
from adapt.eigenspace.speakers import Space
from adapt.evidence import Evidence
from decoder.arrays import Floats
from decoder.options import Count


@dataclass(frozen=True, kw_only=True)
class Ekev(KernelEigenspace, MeanEigenspace):
    """Kernel eigenvoices with real means: those as far from the nearest speakers as the kernel says."""

    PUBLISHED: ClassVar[Mapping[str, object]] = {
        **EIGENVOICES,
        "eigenvectors": 10,
        "beta": 0.0005,
        "neighbours": 5,
    }

    neighbours: Count = 15
    """How many training speakers place the new one. They are those under whom the speech is likeliest."""
    correlation: bool = True
    """Measure each mean by its spread over the speakers, or else by its Gaussian's standard deviation."""

    def offsets(self, space: Space, evidence: Evidence) -> Floats:
        """The offsets of the means: those of the likeliest pre-image."""
        preimage = Preimage(self, space, evidence)
        mix, unadapted = self.search(preimage.loss, preimage.products)
        return space.mixed((1 - unadapted) * preimage.locate(mix)[0])

    def normalised(self, space: Space) -> Iterator[Floats]:
        """Pieces of the speakers' supervectors, (gaussians, speakers, dim): equation 3.24."""
        for _, piece, offsets in space.offsets():
            deviations = np.sqrt(space.model.variances[piece, None])
            yield offsets / (spread(offsets, axis=1) if self.correlation else deviations)


class Preimage:
    """Takes a mix in the feature space to a mix of the neighbours' means."""

    def __init__(self, method: Ekev, space: Space, evidence: Evidence) -> None:
        self.quadratic = space.quadratic(evidence.statistics)
        gains = self.quadratic.slope - self.quadratic.curvature.diagonal() / 2
        near = self.near = np.argsort(-gains, kind="stable")[: method.neighbours]
        size = len(space.gaussians)
        variance = sum(points.var(axis=1).sum() for points in method.normalised(space)) / size
        self.sharpness = method.sharpness(variance)

        self.products = np.zeros((space.speakers + 1, space.speakers + 1))
        self.table, filled = np.empty((size, len(near), space.speakers)), 0
        near_products = np.zeros((len(near), len(near)))
        for points in map(with_unadapted, method.normalised(space)):
            kernels = gaussian_kernel(points, points, self.sharpness)
            self.products += kernels.sum(axis=0)  # equation 3.11
            self.table[filled : filled + len(points)] = kernels[:, near, :-1]
            near_products += np.tensordot(points[:, near], points[:, near], ([0, 2], [0, 2]))
            filled += len(points)
        self.floor = FLOOR * self.table.mean(axis=-1)
        near_products = centred(near_products)
        self.from_centroid = near_products.diagonal()  # d₀, equation 3.29
        self.placing = -np.linalg.pinv(near_products, rcond=1e-9, hermitian=True) / 2  # P, equation 3.35

    def locate(self, mix: Floats) -> tuple[Floats, Floats]:
        """The pre-image, and the derivative of each squared distance by its kernel value."""
        values = (self.table.reshape(-1, len(mix)) @ mix).reshape(self.floor.shape)  # equation 3.25
        logs, by_values = floored_log(values, self.floor)
        distances = -logs.sum(axis=0) / self.sharpness  # equation 3.31
        located = np.zeros(len(mix))
        located[self.near] = 1 / len(self.near) + self.placing @ (distances - self.from_centroid)  # 3.33
        return located, -by_values / self.sharpness

    def loss(self, mix: Floats, unadapted: float) -> tuple[float, Floats, float]:
        """The negative gain in log-likelihood of a mix's pre-image, and its derivatives: 3.39 to 3.41."""
        located, by_values = self.locate(mix)
        value, by_located, by_unadapted = self.quadratic.loss(located, unadapted)
        by_distances = by_located[self.near] @ self.placing
        return value, np.tensordot(by_values * by_distances, self.table, 2), by_unadapted
