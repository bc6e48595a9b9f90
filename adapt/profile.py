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

    `Recognizer.adapt` makes one, and `Recognizer.decode` takes it. It fits only the model that it was made
    with. A method fills in the arrays that it changes, so an empty profile leaves the model as it is.
    """

    means: Floats | None = None  # (gaussians, dim)
    variances: Floats | None = None  # (gaussians, dim)
    weights: Floats | None = None  # (gaussians,)
    fmllr: Floats | None = None
    """(dim, dim + 1). With an fMLLR transform, the profile applies to the SAT model, where there is one."""
    extras: Mapping[str, Floats] = field(default_factory=dict)
    """For a method that applies its profiles in its own way."""
    slowness: float = field(default=1.0, kw_only=True)
    """How many times the usual the speaker's sounds last. Decoding lowers the frame rate by as much."""

    method: str = ""
    options: Mapping[str, object] = field(default_factory=dict)
    model: str = ""
    """The fingerprint of the model that it fits."""
    frames: int = 0
    """How much speech it was made from."""
    gain: float = 0.0
    """By how much it raised the log-likelihood of the newest speech, per frame."""
    left_out: tuple[str, ...] = ()
    """The utterances that could not be used."""
    evidence: Evidence | None = None
    """The statistics so far, to which later speech is added."""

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
