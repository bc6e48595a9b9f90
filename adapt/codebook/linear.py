"""Acoustic adaptation: one linear map of the whole codebook (§2 and §5 of the paper)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from adapt.codebook.counts import CodebookMethod
from adapt.evidence import Evidence
from adapt.published import NO_PRIOR
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.semi import SemiModel
from decoder.acoustic.statistics import extended
from decoder.arrays import Floats
from decoder.options import Positive


@dataclass(frozen=True, kw_only=True)
class CodebookLinear(CodebookMethod):
    """Moves the codebook by one affine map: full on the static features, and a shift on the rest."""

    PUBLISHED: ClassVar[Mapping[str, object]] = {"counts": "conventional", "identity_frames": NO_PRIOR}

    statics: int = 12
    """How many leading dimensions the matrix maps. The others are only shifted."""
    limit: Positive = 0.5
    """No entry departs further from the identity map, in units of the features' standard deviations."""
    identity_frames: Positive = 100.0
    """How many frames the identity map is worth."""

    def means(self, model: AcousticModel, evidence: Evidence) -> Floats:
        """The codebook under the likeliest map (equation 2), clipped to the limit."""
        precisions, statics = cast(SemiModel, model).precisions, min(self.statics, model.dim)
        deviations = np.sqrt(model.means.var(axis=0) + model.variances.mean(axis=0))
        points = extended(((model.means - model.means.mean(axis=0)) / deviations)[:, :statics])
        free = np.ones((model.dim, statics + 1), bool)
        free[statics:, :-1] = False

        # Equation 2, for the change to the identity map. The prior is frames that lie on every mean.
        counts = evidence.counts + self.identity_frames / len(points)
        outer = counts[:, None, None] * points[:, :, None] * points[:, None, :]
        curvature = np.tensordot(precisions, outer, (0, 0)).transpose(0, 2, 1, 3)[free][:, free]
        offsets = evidence.sums - evidence.counts[:, None] * model.means
        slope = np.einsum("kij,kj->ik", precisions, offsets) @ points
        diagonal = np.diag(curvature)  # a small codebook leaves some entries open
        np.fill_diagonal(curvature, np.where(diagonal > 0, diagonal * (1 + 1e-9), 1))

        change = np.zeros(free.shape)
        change[free] = np.linalg.solve(curvature, slope[free])
        reach = self.limit * deviations[:, None]
        return model.means + points @ np.clip(change, -reach, reach).T
