"""Phone specific adaptation: MAP for each codeword, alone or after the linear map (§3 and §4)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from adapt.codebook.counts import CodebookMethod
from adapt.codebook.linear import CodebookLinear
from adapt.evidence import Evidence
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.options import Positive


@dataclass(frozen=True, kw_only=True)
class CodebookMap(CodebookMethod):
    """Draws each codeword toward the speaker's frames, as far as their number warrants."""

    PUBLISHED: ClassVar[Mapping[str, object]] = {"counts": "conservative"}

    prior_frames: Positive | None = None
    """How many frames a codeword's prior mean is worth (τ). By default 5 for conventional counts, else 15."""

    def drawn(self, prior_means: Floats, evidence: Evidence) -> Floats:
        """The MAP estimate of the codebook, with these prior means (equation 3)."""
        prior_frames = self.prior_frames or (5.0 if self.counts == "conventional" else 15.0)
        return (prior_frames * prior_means + evidence.sums) / (prior_frames + evidence.counts[:, None])

    def means(self, model: AcousticModel, evidence: Evidence) -> Floats:
        """The MAP estimate, with the unadapted codebook as its prior."""
        return self.drawn(model.means, evidence)


@dataclass(frozen=True, kw_only=True)
class Codebook(CodebookMap, CodebookLinear):
    """Maps the whole codebook, then draws each codeword from there toward its own frames."""

    PUBLISHED: ClassVar[Mapping[str, object]] = {**CodebookLinear.PUBLISHED, **CodebookMap.PUBLISHED}

    def means(self, model: AcousticModel, evidence: Evidence) -> Floats:
        """The MAP estimate, with the linearly mapped codebook as its prior."""
        return self.drawn(CodebookLinear.means(self, model, evidence), evidence)
