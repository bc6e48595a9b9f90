"""MAP adaptation of the means (Gauvain and Lee, 1994)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from adapt.classic.shift import shifted_means
from adapt.evidence import Evidence
from adapt.method import MeanMethod
from adapt.published import PaperMethod
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.options import Positive


@dataclass(frozen=True, kw_only=True)
class Map(MeanMethod, PaperMethod):
    """Draws each mean toward the speaker's frames, as far as their number warrants.

    Plain MAP moves only the Gaussians that were heard. They alone then match the speaker's channel, and so
    win frames from the others. Shifting all the means first keeps them level.
    """

    PUBLISHED: ClassVar[Mapping[str, object]] = {"prior_frames": 10, "shift": False}

    prior_frames: Positive = 10.0
    """How many frames the prior mean is worth (τ)."""
    shift: bool = True
    """Take the prior means from one global shift of the unadapted ones."""

    def means(self, model: AcousticModel, evidence: Evidence) -> Floats:
        """The MAP estimate: each mean's frames, averaged with τ frames at its prior mean."""
        prior = shifted_means(model, evidence) if self.shift else model.means
        return (self.prior_frames * prior + evidence.sums) / (self.prior_frames + evidence.counts[:, None])
