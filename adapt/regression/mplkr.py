"""Maximum penalised likelihood kernel regression (Tsang et al., §4.1)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np

from adapt.evidence import Evidence
from adapt.regression.kernel import pieces
from adapt.regression.mlkr import Mlkr
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.options import Between, Count, Positive


@dataclass(frozen=True, kw_only=True)
class Mplkr(Mlkr):
    """Kernel regression of the speaker's means on the unadapted ones, with a penalty for leaving them."""

    PUBLISHED: ClassVar[Mapping[str, object]] = {**Mlkr.PUBLISHED, "penalty": 5, "weighting": "equal"}

    min_frames: Positive = 0.01
    kernel_width: Positive = 0.8
    penalty: Annotated[float, Between(1e-6)] = 80.0
    """How strongly the regression is held to the unadapted means (β)."""
    weighting: Literal["count", "equal"] = "count"
    """Whether a seen Gaussian weighs as much as its frames, or all weigh the same, as in the paper."""
    centres: Count = 1500
    """The most Gaussians on which kernels are centred. A larger model lends an even sample of its own."""

    def means(self, model: AcousticModel, evidence: Evidence) -> Floats:
        """The means as the penalised regression predicts them."""
        seen, offsets = self.targets(model, evidence)
        size = min(self.centres, len(model.means))
        centres = np.arange(size) * len(model.means) // size
        kernel = self.kernel(model, centres)
        roots = np.sqrt(evidence.counts[seen, None]) if self.weighting == "count" else np.ones((len(seen), 1))

        # Equation 12 is ridge regression of the offsets from the unadapted means on the kernel's rows.
        if len(seen) < size:  # the dual form then has the smaller system
            rows = roots * kernel.rows(seen)
            duals = np.linalg.solve(rows @ rows.T + self.penalty * np.eye(len(seen)), roots * offsets)
            return model.means + kernel.predict(rows.T @ duals)
        curvature, slope = self.penalty * np.eye(size), np.zeros((size, model.dim))
        for piece in pieces(len(seen)):
            rows = roots[piece] * kernel.rows(seen[piece])
            curvature += rows.T @ rows
            slope += rows.T @ (roots[piece] * offsets[piece])
        return model.means + kernel.predict(np.linalg.solve(curvature, slope))
