"""What adaptation gives: the parts of a model that differ for one speaker."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from adapt.evidence import Evidence
from decoder.arrays import Floats
from decoder.errors import ModelError
from decoder.language.text import AnyPath


@dataclass(frozen=True, eq=False)
class Profile:
    """One speaker's voice: the parts of a model that adaptation has changed for them.

    `Recognizer.adapt` makes one, `save_profile` keeps it, and `Recognizer.decode` takes it. It fits only the
    model that it was made with. A method fills in the arrays that it changes, so a profile that `is_empty`
    leaves the model as it is.

    Attributes:
        means: The adapted means, (gaussians, dim).
        variances: The adapted variances, (gaussians, dim).
        weights: The adapted mixture weights, (gaussians,).
        fmllr: An fMLLR transform, (dim, dim + 1). With it the profile applies to the SAT model, if any.
        extras: Further arrays, for a method that applies its profiles in its own way.
        slowness: How many times the usual the speaker's sounds last. The frame rate is lowered by as much.
        method: The name of the method that made it.
        options: That method's settings.
        model: The fingerprint of the model that it fits.
        frames: How much speech it was made from, at 100 frames a second.
        gain: By how much it raised the log-likelihood of the newest speech, per frame.
        left_out: The ids of the utterances that could not be used.
        evidence: The statistics so far, to which an update adds later speech.
    """

    means: Floats | None = None
    variances: Floats | None = None
    weights: Floats | None = None
    fmllr: Floats | None = None
    extras: Mapping[str, Floats] = field(default_factory=dict)
    slowness: float = field(default=1.0, kw_only=True)

    method: str = ""
    options: Mapping[str, object] = field(default_factory=dict)
    model: str = ""
    frames: int = 0
    gain: float = 0.0
    left_out: tuple[str, ...] = ()
    evidence: Evidence | None = None

    def require_model(self, fingerprint: str, path: AnyPath | None = None) -> None:
        """Raise `ModelError` unless the profile was made for the model with this fingerprint."""
        if self.model != fingerprint:
            cause = f"the profile was made for another model ({self.model}), not for this one ({fingerprint})"
            raise ModelError(cause, "Adapt again with this model.", path)

    @property
    def is_empty(self) -> bool:
        """Whether it changes nothing, as when there was too little usable speech."""
        arrays = (self.means, self.variances, self.weights, self.fmllr)
        return not self.extras and all(array is None for array in arrays)
