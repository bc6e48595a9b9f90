"""Feature-space, or constrained, MLLR (Gales, 1998)."""

from dataclasses import dataclass
from typing import ClassVar

from adapt.evidence import Evidence
from adapt.feature_maps import MapObjective, identity, typical_scatter
from adapt.method import Method
from adapt.profile import Profile
from decoder.acoustic.model import AcousticModel
from decoder.options import Count, Positive


@dataclass(frozen=True, kw_only=True)
class FeatureMapMethod(Method):
    """A method whose profile has a map of the features."""

    needs_scatter: ClassVar[bool] = True

    passes: Count = 2
    """How often to align and adapt. Later alignments use the adapted model."""

    @property
    def alignments(self) -> int:
        return self.passes


@dataclass(frozen=True, kw_only=True)
class Fmllr(FeatureMapMethod):
    """Finds the affine map of the features under which the speaker's frames are likeliest."""

    prior_frames: Positive = 300.0
    """How many frames the identity map is worth."""

    def adapt(self, model: AcousticModel, evidence: Evidence) -> Profile:
        target, start = model.normalised or model, identity(model.dim)
        objective = MapObjective.of(target, evidence).with_prior(
            start, self.prior_frames * typical_scatter(target)
        )
        return Profile(feature_map=objective.maximise(start))
