"""Feature-space, or constrained, MLLR (Gales, 1998)."""

from collections.abc import Sequence
from dataclasses import dataclass

from adapt.evidence import AlignedUtterance, Evidence
from adapt.fmllr_objective import FmllrObjective, identity, typical_scatter
from adapt.method import Method
from adapt.profile import Profile
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.options import Count, Positive


@dataclass(frozen=True, kw_only=True)
class FmllrMethod(Method):
    """A method whose profile has an fMLLR transform.

    A SAT model does best with transforms like those of its training, which ignore the pauses. For
    any other model the pauses count a little, and the prior hardly holds back a shift of all the frames.
    """

    passes: Count = 2
    """How often to align and adapt. Later alignments use the adapted model."""

    @property
    def alignments(self) -> int:
        """How often to align and adapt."""
        return self.passes

    def gather(
        self, model: AcousticModel, current: AcousticModel, utterances: Sequence[AlignedUtterance]
    ) -> Evidence:
        """Gather the statistics, with the scatter that an fMLLR transform needs."""
        target = model.sat_model or model
        return Evidence.gather(current, utterances, scatter_for=target, pause_weight=_pause_weight(model))


def _pause_weight(model: AcousticModel) -> float:
    return 0.0 if model.sat_model else 0.25


def likelihood(model: AcousticModel, evidence: Evidence) -> FmllrObjective:
    """The objective function of a transform, given what a `FmllrMethod` has gathered."""
    return FmllrObjective.of(model.sat_model or model, evidence, _pause_weight(model))


def prior_precision(model: AcousticModel) -> Floats:
    """The precision of each row of a transform, for a prior that is worth one frame."""
    if model.sat_model:
        return typical_scatter(model.sat_model)
    scatter = typical_scatter(model)
    of_the_mean = scatter[:, :, -1:] * scatter[:, -1:, :] / scatter[:, -1:, -1:]
    return scatter - 0.99 * of_the_mean


@dataclass(frozen=True, kw_only=True)
class Fmllr(FmllrMethod):
    """Finds the affine transform of the features under which the speaker's frames are likeliest."""

    prior_frames: Positive = 600.0
    """How many frames the identity transform is worth."""

    def adapt(self, model: AcousticModel, evidence: Evidence) -> Profile:
        """Estimate the transform under the prior on the identity."""
        start = identity(model.dim)
        objective = likelihood(model, evidence).with_prior(start, self.prior_frames * prior_precision(model))
        return Profile(fmllr=objective.maximise(start))
