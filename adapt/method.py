"""What every adaptation method is: a dataclass of options, and the steps `fit` and `adapt`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol, TypeAlias

from adapt.evidence import AlignedUtterance, Evidence
from adapt.profile import Profile
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.errors import ModelError
from decoder.kernels.gaussians import Posteriors
from decoder.options import Share

Each: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]
"""As `map`, but perhaps on several threads."""


class TrainingSpeaker(Protocol):
    """A speaker of the training set, read from disk when asked for."""

    @property
    def name(self) -> str:
        """The speaker's name, which the copies share."""

    @property
    def copy(self) -> int:
        """0 for the real voice; otherwise this is a copy with another vocal tract, room or channel."""

    def utterances(self) -> Sequence[AlignedUtterance]:
        """All of the speaker's utterances, aligned."""

    def end_to_end(self) -> tuple[Floats, Posteriors]:
        """What `joined` makes of those utterances, but sooner."""

    def evidence(self, *, scatter: bool = False) -> Evidence:
        """The speaker's utterances, with their statistics under the trained model."""


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """The base of every adaptation method.

    Fields are the options of `--set`, and the string under each is its help.
    """

    needs_frames: ClassVar[bool] = False
    """Whether statistics are not enough, so that a profile cannot be updated without the old audio."""
    needs_competitors: ClassVar[bool] = False
    fewest_frames: ClassVar[int] = 100
    """With less speech than this the method would do harm, so it is not run."""
    model_type: ClassVar[type[AcousticModel]] = AcousticModel

    @classmethod
    def fit(
        cls, model: AcousticModel, speakers: Sequence[TrainingSpeaker], each: Each = map
    ) -> Mapping[str, Floats]:
        """What to keep of the training speakers. It comes back in `model.learned`.

        Methods that inherit one `fit` share its result.
        """
        return {}

    def gather(
        self, model: AcousticModel, current: AcousticModel, utterances: Sequence[AlignedUtterance]
    ) -> Evidence:
        """What `adapt` needs of some utterances. `current` is the model as adapted so far."""
        return Evidence.gather(current, utterances)

    def aligns_for_itself(self, model: AcousticModel) -> bool:
        """Whether `gather` has no use for `current`, nor for the alignment of utterances with a trellis."""
        return False

    @abstractmethod
    def adapt(self, model: AcousticModel, evidence: Evidence) -> Profile:
        """Fit the model to a speaker."""

    def check(self, model: AcousticModel) -> None:
        """Raise a `ModelError` that says why, if the method cannot run on this model."""
        if type(model) is not self.model_type:
            raise ModelError("This method is for another kind of model")

    @property
    def alignments(self) -> int:
        """How often to align and adapt; later alignments use the adapted model."""
        return 1

    @classmethod
    def apply(cls, model: AcousticModel, profile: Profile) -> AcousticModel:
        """The adapted model: this one, with the parts that the profile changes."""
        if profile.fmllr is not None:
            model = replace(model.sat_model or model, fmllr=profile.fmllr)
        changes = {name: getattr(profile, name) for name in ("means", "variances", "weights", "slowness")}
        return replace(model, **{name: value for name, value in changes.items() if value is not None})


@dataclass(frozen=True, kw_only=True)
class MeanMethod(Method):
    """A method that moves the means and nothing else."""

    interpolation: Share = 1.0
    """The weight of the adapted means against the unadapted ones (w in Matsuda et al., 2009)."""

    @abstractmethod
    def means(self, model: AcousticModel, evidence: Evidence) -> Floats:
        """The adapted means, (gaussians, dim), before any interpolation."""

    def adapt(self, model: AcousticModel, evidence: Evidence) -> Profile:
        """Move the means, and interpolate them with the unadapted ones."""
        return Profile(means=model.means + self.interpolation * (self.means(model, evidence) - model.means))


def real(speakers: Sequence[TrainingSpeaker]) -> Iterator[TrainingSpeaker]:
    """The speakers without their copies."""
    return (speaker for speaker in speakers if not speaker.copy)
