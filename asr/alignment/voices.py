"""What the aligner knows of a speaker: the model for their voice, and how readily to doubt their text."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from adapt.bayes.compensation import compensate
from asr.model import Model
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.search.cohort import cohort_score
from decoder.search.garbage import monophones, usual_gain
from decoder.search.trellis import Trellis

_SAID = 0.27
"""Words that get this share of the way from random words to the best sounds were said, however poorly."""
_PROOF = 0.5
"""Words that fall short of that by this much of the speaker's gap cost were not said."""
_ONE_WORD = 200
"""In frames' worth of `usual_gain`: about the most by which the best sounds beat the cohort on one word."""
_COHORT = 4
_PROBES, _LEAST_STRIDE = 150, 4
"""About so many frames of a window show whose voice it holds."""
_ANOTHER_VOICE = 100
"""In frames' worth of `usual_gain`: what adaptation loses on a stretch that somebody else speaks."""


class Verdict(Enum):
    """Whether some words were said in some frames."""

    SAID = "said"
    DOUBTFUL = "doubtful"
    UNLIKELY = "unlikely"
    """No better than random words, but in too little speech to be sure."""
    WRONG = "wrong"


@dataclass(frozen=True, eq=False)
class Voice:
    """One speaker, as `sampling` has got to know them."""

    model: Model
    acoustic: AcousticModel
    """The model's own, or one that is adapted to the speaker."""
    gap_cost: float
    """Of each edge of a gap, in nats: how badly text must fit before it is given up."""
    garbage_penalty: float = 0.0
    """Taken off each frame's score as garbage."""
    unadapted: "Voice | None" = None
    """For other people in the recording, if the aligner has adapted to this speaker by itself."""

    def for_frames(self, frames: Floats) -> "Voice":
        """This voice, or the unadapted one if that fits the frames, or some seconds of them, better.

        A model that is adapted to one person fits another far worse than it did before.
        """
        if self.unadapted is None:
            return self
        stride = max(_LEAST_STRIDE, len(frames) // _PROBES)
        own, other = (
            monophones(voice.acoustic).scores(frames[::stride]).max(axis=1)
            for voice in (self, self.unadapted)
        )
        gains = stride * np.r_[0.0, np.cumsum(own - other)]
        worst_loss = (np.maximum.accumulate(gains) - gains).max()
        is_own = gains[-1] >= 0 and worst_loss < _ANOTHER_VOICE * usual_gain(self.model.acoustic)
        return self if is_own else self.unadapted

    def judge(self, trellis: Trellis, frames: Floats) -> Verdict:
        """Compare the words with a cohort of random ones, on frames that are compensated for the channel."""
        if trellis.shortest > len(frames):
            return Verdict.WRONG
        acoustic, frames = compensate(self.model.acoustic, self.for_frames(frames).acoustic, frames)
        score = cohort_score(acoustic, self.model.lexicon, trellis, frames, size=_COHORT)
        if score and score.margin(_SAID) > 0:
            return Verdict.SAID
        if not score or score.margin(_SAID) > -_PROOF * self.gap_cost:
            return Verdict.DOUBTFUL
        is_brief = score.best < _ONE_WORD * usual_gain(self.model.acoustic)
        return Verdict.UNLIKELY if is_brief else Verdict.WRONG
