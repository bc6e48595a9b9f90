"""Whether a transcript is of its audio, and so may be adapted on."""

import numpy as np

from adapt.bayes.channel import likeliest_shift
from adapt.bayes.compensation import compensate, compensates
from adapt.evidence import AlignedUtterance
from asr.model import Model
from decoder.acoustic.semi import SemiModel
from decoder.arrays import Floats
from decoder.search.alignment import align
from decoder.search.cohort import cohort_score
from decoder.search.trellis import Trellis

_ALIGNMENTS = 2
_LEAST_SHARE = 0.35
"""Of the way from random words to the best sounds. Right words get most of the way, and wrong ones none."""


def is_of_audio(model: Model, frames: Floats, trellis: Trellis) -> bool:
    """Whether the words are more like right ones than like wrong ones, once the channel is taken out."""
    acoustic, frames = compensate(model.acoustic, model.acoustic, frames)

    def fits(frames: Floats) -> bool:
        score = cohort_score(acoustic, model.lexicon, trellis, frames)
        return score is None or score.margin(_LEAST_SHARE) >= 0

    if fits(frames):
        return True
    if compensates(model.acoustic) or isinstance(acoustic, SemiModel):
        return False
    # Other models cannot compensate without the words, but a shift is too stiff to make wrong ones fit.
    shift = np.zeros(acoustic.dim, np.float32)
    for _ in range(_ALIGNMENTS):
        states = align(acoustic, trellis, frames - shift).states
        shift = likeliest_shift(acoustic, [AlignedUtterance(frames, states)], shift)
    return fits(frames - shift)
