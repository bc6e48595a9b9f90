"""Eigenspace-based MLLR: approaches A, B and C of Wang, Lee, Seide and Lee."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from adapt.eigenspace.method import EIGENMATRICES, LinearEigenspace
from adapt.eigenspace.pca import Components, spread
from adapt.eigenspace.speakers import Space
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import extended
from decoder.arrays import Floats
from decoder.options import Count


@dataclass(frozen=True, kw_only=True)
class Emllr(LinearEigenspace):
    """Weighs the principal components of the training speakers' MLLR transforms (approach A)."""

    # As Hsiao and Tsang et al. run it, with every eigenmatrix. `EmllrB` has the settings of Wang et al.
    PUBLISHED: ClassVar[Mapping[str, object]] = {**EIGENMATRICES, "eigenvectors": 109, "correlation": True}

    eigenvectors: Count = 50
    classes: Count = 4
    joint: bool = False
    silence: bool = True

    def products(self, space: Space) -> Floats:
        """The inner products of the training speakers' transforms, (speakers, speakers)."""
        supervectors = space.changes.reshape(space.speakers, -1)
        if self.correlation:
            supervectors = supervectors / spread(supervectors, axis=0)
        return supervectors @ supervectors.T

    def components(self, space: Space) -> Components:
        """The leading eigenmatrices."""
        return self.leading(self.products(space))


@dataclass(frozen=True, kw_only=True)
class EmllrB(Emllr):
    """Eigenspace MLLR with the eigenvectors that move the model's means most (approach B)."""

    PUBLISHED: ClassVar[Mapping[str, object]] = {
        **EIGENMATRICES,
        "eigenvectors": 20,
        "correlation": False,
        "robust": False,
    }

    exact: bool = False
    """Do the PCA itself by the movement of the means, instead of only ranking approach A's eigenvectors."""

    def importance(self, model: AcousticModel) -> Floats:
        """(gaussians, dim): how much a squared movement of each mean counts."""
        return np.ones(model.means.shape)

    def components(self, space: Space) -> Components:
        """The eigenmatrices that move the means most."""
        importance, moved = self.importance(space.model), np.zeros((space.speakers, space.speakers))
        for index, members in enumerate(space.classes):
            points = extended(space.model.means[members].astype(float))
            metric = np.array([(points.T * weight) @ points for weight in importance[members].T])  # L′L
            moved += space.products(index, metric)
        if self.exact:
            return self.leading(moved)
        components = Components.of(self.products(space))
        variances = np.sum(components.mixes * (moved @ components.mixes), axis=0)  # Ω²Λ, equation 14
        return components.take(np.argsort(-variances, kind="stable")[: self.eigenvectors])


@dataclass(frozen=True, kw_only=True)
class EmllrC(EmllrB):
    """Approach B with each mean's movement measured in its standard deviations (approach C)."""

    def importance(self, model: AcousticModel) -> Floats:
        """(gaussians, dim): a squared movement counts by its Gaussian's precision."""
        return 1 / model.variances  # equation 19
