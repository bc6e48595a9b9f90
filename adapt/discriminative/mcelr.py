"""Minimum classification error linear regression (Wu and Huo, 2007), as Matsuda and others put it."""

from dataclasses import dataclass

import numpy as np

from adapt.discriminative.descent import Descent
from decoder.arrays import Floats
from decoder.options import Positive


@dataclass(frozen=True, kw_only=True)
class Mcelr(Descent):
    """Moves MLLR's transforms to lower a smooth count of the utterances that lose to their competitors."""

    slope: Positive = 1.0
    """Of the sigmoid, by the mean separation of a frame. A steeper one heeds only near misses."""

    def loss(self, separations: Floats, posteriors: Floats) -> tuple[float, Floats]:
        """A sigmoid of the utterance's mean separation, and its derivative by each frame's.

        Frames count as far as they are in doubt. The scale makes the steepest slope equal to SMELR's.
        """
        doubt = 1 - posteriors
        lead = doubt @ separations / max(doubt.sum(), 1e-9)
        lost = (1 - np.tanh(self.slope * lead / 2)) / 2
        return float(4 / self.slope * doubt.sum() * lost), -4 * lost * (1 - lost) * doubt
