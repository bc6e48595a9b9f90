"""Maximum likelihood kernel regression (Tsang et al., §4)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from adapt.evidence import Evidence
from adapt.regression.kernel import MeanKernel
from adapt.regression.ml import Ml
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats, Ints
from decoder.options import Positive

_MOST_CENTRES = 2500
_JITTER = 1e-9  # two equal means would make the kernel matrix singular


@dataclass(frozen=True, kw_only=True)
class Mlkr(Ml):
    """Kernel regression with no penalty. A baseline: it passes through every maximum likelihood mean."""

    PUBLISHED: ClassVar[Mapping[str, object]] = {**Ml.PUBLISHED, "gamma": 0.01, "standardise": False}

    kernel_width: Positive = 0.25
    """As a multiple of the typical distance between two of the model's means."""
    gamma: Positive | None = None
    """The kernel's γ, in place of a width. Its effect depends on the scale of the features."""
    standardise: bool = True
    """Measure distances in each dimension's standard deviations."""

    def kernel(self, model: AcousticModel, centres: Ints) -> MeanKernel:
        """The kernel that these options describe, centred on some of the Gaussians."""
        return MeanKernel(
            model, centres, width=self.kernel_width, gamma=self.gamma, standardise=self.standardise
        )

    def means(self, model: AcousticModel, evidence: Evidence) -> Floats:
        """The means as the regression through the seen Gaussians predicts them."""
        seen, offsets = self.targets(model, evidence)
        solved, rest = np.split(np.argsort(-evidence.counts[seen], kind="stable"), [_MOST_CENTRES])
        kernel = self.kernel(model, seen[solved])
        matrix = kernel.rows(seen[solved]) + _JITTER * np.eye(len(solved))
        moves = kernel.predict(np.linalg.solve(matrix, offsets[solved]))  # equation 10
        moves[seen[rest]] = offsets[rest]
        return model.means + moves
