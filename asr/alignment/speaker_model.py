"""The acoustic model and the costs with which one speaker is aligned, and the test of a doubtful text."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from adapt.bayes.compensation import compensate, compensates
from asr.model import Model
from asr.recognition.transcript_check import is_of_audio
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.search.cohort import cohort_score
from decoder.search.garbage import usual_gain
from decoder.search.trellis import Trellis

_SAID = 0.27
"""Words that get this share of the way from random words to the best sounds were said, however poorly."""
_FLUENTLY_SAID, _GAP_COSTS = 0.45, (40, 100)
"""The share for a fluent speaker; and the gap costs, in `usual_gain`s, at which each of the two holds."""
_WHOLE_SAID = 1 / 3
"""The least for a whole transcript, which has no heard words around it to vouch for it."""
_PROOF = 0.5
"""Words that fall short of their share by this much of the speaker's gap cost were not said."""
_ONE_WORD = 200
"""In frames' worth of `usual_gain`: about the most by which the best sounds beat the cohort on one word."""
_ONE_STATE, _SLOWEST = 5.5, 2
"""The same for each HMM state of fluent speech, and up to how many times that is allowed for."""
_COHORT = 4


class Verdict(Enum):
    """Whether some words were said in some frames."""

    SAID = "said"
    DOUBTFUL = "doubtful"
    UNLIKELY = "unlikely"
    """No better than random words, but in too little speech to be sure."""
    WRONG = "wrong"


@dataclass(frozen=True, eq=False)
class SpeakerModel:
    """How to align one speaker. `sampling` estimates it."""

    model: Model
    acoustic: AcousticModel
    """The model's own, or that of the speaker's profile."""
    gap_cost: float
    """Of each edge of a gap, in nats: how badly text must fit before it is given up."""
    garbage_penalty: float = 0.0
    """Taken off each frame's score as garbage."""
    adapts: bool = True
    """Whether each window also gets an fMLLR transform and a speaker cluster of its own."""

    def compensated(self, frames: Floats) -> tuple[AcousticModel, Floats]:
        """The model for some frames, and the frames corrected for their channel and voice."""
        return compensate(self.model.acoustic, self.acoustic, frames, float(self.adapts))

    def judge(self, trellis: Trellis, frames: Floats, *, is_whole: bool = False) -> Verdict:
        """Compare the words with a cohort of random ones, on frames that are compensated for the channel."""
        if trellis.shortest > len(frames):
            return Verdict.WRONG
        acoustic, compensated = compensate(self.model.acoustic, self.acoustic, frames)
        score = cohort_score(acoustic, self.model.lexicon, trellis, compensated, size=_COHORT)
        if not score:
            return Verdict.DOUBTFUL
        unit = usual_gain(self.model.acoustic)
        said = float(np.interp(self.gap_cost / unit, _GAP_COSTS, (_FLUENTLY_SAID, _SAID)))
        if score.margin(max(said, _WHOLE_SAID) if is_whole else said) > 0:
            return Verdict.SAID
        best = score.best / unit
        # Drawn-out sounds add up to a larger shortfall, but it says no more about the words.
        slowness = min(max(best / (_ONE_STATE * trellis.shortest), 1), _SLOWEST) if is_whole else 1
        if score.margin(_SAID if is_whole else said) > -_PROOF * self.gap_cost * slowness**2:
            return Verdict.DOUBTFUL
        # A model that cannot compensate may fit no words at all until the channel is taken out.
        if is_whole and not compensates(self.model.acoustic) and is_of_audio(self.model, frames, trellis):
            return Verdict.DOUBTFUL
        return Verdict.UNLIKELY if best < _ONE_WORD else Verdict.WRONG
