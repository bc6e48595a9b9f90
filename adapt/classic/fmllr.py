"""Feature-space, or constrained, MLLR (Gales, 1998)."""

from collections.abc import Sequence
from dataclasses import dataclass

from adapt.evidence import Evidence, Heard
from adapt.feature_maps import MapObjective, identity, typical_scatter
from adapt.method import Method
from adapt.profile import Profile
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.options import Count, Positive


@dataclass(frozen=True, kw_only=True)
class FeatureMapMethod(Method):
    """A method whose profile has a map of the features.

    A speaker-normalised twin does best with maps like those of its training, which ignore the pauses. For
    any other model the pauses count a little, and the prior hardly holds back a shift of all the frames.
    """

    passes: Count = 2
    """How often to align and adapt. Later alignments use the adapted model."""

    @property
    def alignments(self) -> int:
        return self.passes

    def gather(self, model: AcousticModel, current: AcousticModel, utterances: Sequence[Heard]) -> Evidence:
        target = model.normalised or model
        return Evidence.gather(current, utterances, scatter_for=target, pause_weight=_pause_weight(model))


def _pause_weight(model: AcousticModel) -> float:
    return 0.0 if model.normalised else 0.25


def likelihood(model: AcousticModel, evidence: Evidence) -> MapObjective:
    """Of a map, given what a `FeatureMapMethod` has gathered."""
    return MapObjective.of(model.normalised or model, evidence, _pause_weight(model))


def prior_precision(model: AcousticModel) -> Floats:
    """Of each row of a map, for a prior that is worth one frame."""
    if model.normalised:
        return typical_scatter(model.normalised)
    scatter = typical_scatter(model)
    of_the_mean = scatter[:, :, -1:] * scatter[:, -1:, :] / scatter[:, -1:, -1:]
    return scatter - 0.99 * of_the_mean


@dataclass(frozen=True, kw_only=True)
class Fmllr(FeatureMapMethod):
    """Finds the affine map of the features under which the speaker's frames are likeliest."""

    prior_frames: Positive = 600.0
    """How many frames the identity map is worth."""

    def adapt(self, model: AcousticModel, evidence: Evidence) -> Profile:
        start = identity(model.dim)
        objective = likelihood(model, evidence).with_prior(start, self.prior_frames * prior_precision(model))
        return Profile(feature_map=objective.maximise(start))
