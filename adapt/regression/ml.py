"""Maximum likelihood means (Tsang et al., §2)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from adapt.evidence import Evidence
from adapt.method import MeanMethod
from adapt.published import PaperMethod
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats, Ints
from decoder.options import Positive


@dataclass(frozen=True, kw_only=True)
class Ml(MeanMethod, PaperMethod):
    """Puts each mean at the average of its frames. A baseline: it overfits a short enrolment."""

    PUBLISHED: ClassVar[Mapping[str, object]] = {"min_frames": 1}

    min_frames: Positive = 1.0
    """A Gaussian with fewer frames counts as unseen."""

    def targets(self, model: AcousticModel, evidence: Evidence) -> tuple[Ints, Floats]:
        """The Gaussians that were seen, and how far the average of each one's frames is from its mean."""
        seen = np.flatnonzero(evidence.counts >= self.min_frames)
        return seen, evidence.sums[seen] / evidence.counts[seen, None] - model.means[seen]

    def means(self, model: AcousticModel, evidence: Evidence) -> Floats:
        """The average of each seen Gaussian's frames. The other means stay."""
        seen, offsets = self.targets(model, evidence)
        means = model.means.astype(float)
        means[seen] += offsets
        return means
