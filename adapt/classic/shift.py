"""One shift of all the means: the model's side of cepstral mean normalisation."""

from dataclasses import dataclass

import numpy as np

from adapt.evidence import Evidence
from adapt.method import MeanMethod
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats

PRIOR_FRAMES = 5.0
"""How many frames no shift at all is worth, so that a few frames cannot send the means far."""


@dataclass(frozen=True, kw_only=True)
class Shift(MeanMethod):
    """Adds one vector to every mean. A baseline: it takes in the channel, and little of the voice."""

    def means(self, model: AcousticModel, evidence: Evidence) -> Floats:
        """The shifted means."""
        return shifted_means(model, evidence)


def shifted_means(model: AcousticModel, evidence: Evidence) -> Floats:
    """(gaussians, dim): the means, all moved by the one vector that fits the frames best."""
    counts = evidence.counts[:, None]
    slope = np.sum((evidence.sums - counts * model.means) / model.variances, axis=0)
    curvature = np.sum(counts / model.variances, axis=0) + PRIOR_FRAMES / model.variances.mean(axis=0)
    return model.means + slope / curvature
