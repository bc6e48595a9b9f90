"""Whether a transcript is of its audio, and so may be adapted on."""

from adapt.bayes.compensation import compensate
from asr.model import Model
from decoder.arrays import Floats
from decoder.search.cohort import cohort_score
from decoder.search.trellis import Trellis

_LEAST_SHARE = 0.35
"""Of the way from random words to the best sounds. Right words get most of the way, and wrong ones none."""


def is_of_audio(model: Model, frames: Floats, trellis: Trellis) -> bool:
    """Whether the words are more like right ones than like wrong ones, once the frames are compensated."""
    acoustic, frames = compensate(model.acoustic, model.acoustic, frames)
    score = cohort_score(acoustic, model.lexicon, trellis, frames)
    return score is None or score.margin(_LEAST_SHARE) >= 0
