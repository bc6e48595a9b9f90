"""Eigenvoices (Kuhn et al., 2000), as in Hsiao's thesis, §2.2."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from adapt.eigenspace.method import EIGENVOICES, LinearEigenspace
from adapt.eigenspace.pca import Components, spread
from adapt.eigenspace.speakers import Space
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Ev(LinearEigenspace):
    """Weighs the principal components of the training speakers' means."""

    PUBLISHED: ClassVar[Mapping[str, object]] = {**EIGENVOICES, "eigenvectors": 5, "correlation": True}

    def components(self, space: Space) -> Components:
        """The leading eigenvoices of the training speakers' supervectors."""
        products = np.zeros((space.speakers, space.speakers))
        for _, _, offsets in space.offsets():
            supervectors = offsets / spread(offsets, axis=1) if self.correlation else offsets
            supervectors = supervectors.swapaxes(0, 1).reshape(space.speakers, -1)
            products += supervectors @ supervectors.T
        return self.leading(products)


def speaker_coordinates(model: AcousticModel, eigenvectors: int = 2) -> Floats:
    """(speakers, eigenvectors): the training speakers on the first eigenvoices, in the order of training.

    The sum of a column's squares is its eigenvoice's share of all the variance between speakers.
    """
    Ev().check(model)
    (space,) = Ev().spaces(model)
    mixes, eigenvalues = Ev(eigenvectors=space.speakers).components(space)
    return (mixes * np.sqrt(space.speakers * eigenvalues / eigenvalues.sum()))[:, :eigenvectors]
