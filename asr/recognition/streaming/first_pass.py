"""Online adaptation of a stream's first pass, from the utterance that was last accepted.

Compensation needs a whole utterance, so the first pass cannot have it for the words that are being said. But
the next utterance is most likely by the same voice, through the same microphone. So it borrows the fMLLR
transform and the speaker cluster of the last one. The second pass borrows nothing.
"""

from typing import NamedTuple

from adapt.bayes.compensation import Correction, correction
from asr.recognition.decoding import Result
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats

_LASTS = 20.0
"""In seconds. After that, someone else may well be speaking."""


class FirstPassModel(NamedTuple):
    """The Gaussians that a first pass searches with, and the transform that its frames go through."""

    acoustic: AcousticModel
    transform: Correction | None = None
    expires: float = 0.0
    """The time in the stream after which no utterance should begin with it."""

    @classmethod
    def after(cls, result: Result, speaker: AcousticModel, now: float) -> "FirstPassModel":
        """The model for what follows this result. `speaker` is the one that was compensated to get it."""
        if result.acoustic is speaker:
            return cls(speaker)
        transform = correction(result.decoder.model.acoustic, result.piece.frames)
        return cls(result.acoustic, transform, now + _LASTS)

    def transformed(self, frames: Floats) -> Floats:
        """The frames as the Gaussians expect them."""
        return self.transform(frames) if self.transform else frames
