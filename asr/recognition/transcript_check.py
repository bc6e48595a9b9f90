"""Whether a transcript is of its audio, judged against what else the audio could be.

How well right words fit depends on the voice and the room, so no fixed threshold serves everybody. The
transcript is therefore placed between two bounds from the same audio: random words of the same length, and
the best sound at every frame. An accent or a noise lowers all three together.
"""

import random
from itertools import islice

from adapt.bayes.compensation import compensate
from asr.model import Model
from decoder.arrays import Floats
from decoder.language.lexicon import Lexicon
from decoder.search.alignment import align
from decoder.search.fast_match import fast_match_model
from decoder.search.trellis import Trellis

_COHORT = 3
_COMMON_WORDS = 1000
_LEAST_SHARE = 0.35
"""Of the way from random words to the best sounds. Right words get most of the way, and wrong ones none."""


def is_of_audio(model: Model, frames: Floats, trellis: Trellis) -> bool:
    """Whether the words are more like right ones than like wrong ones, once the frames are compensated."""
    acoustic, frames = compensate(model.acoustic, model.acoustic, frames)

    def likelihood(words: Trellis) -> float:
        return align(acoustic, words, frames, beam=300.0, viterbi=True).log_likelihood

    others = (_random_words(model.lexicon, trellis.shortest, seed) for seed in range(_COHORT))
    trellises = (Trellis.build(acoustic.topology, model.lexicon, words) for words in others)
    cohort = [likelihood(other) for other in trellises if other.shortest <= len(frames)]
    best = average = 0.0
    for scores in (fast_match_model(acoustic) or acoustic).score_pieces(frames):
        best, average = best + float(scores.max(axis=1).sum()), average + float(scores.mean(axis=1).sum())
    if not cohort or best - average < 0.1 * len(frames):  # a model whose sounds are all alike cannot tell
        return True
    worst = sum(cohort) / len(cohort)
    return likelihood(trellis) - worst >= _LEAST_SHARE * (best - worst)


def _random_words(lexicon: Lexicon, states: int, seed: int) -> list[str]:
    """Common words with about so many states in all."""
    draw, common, words = random.Random(seed), list(islice(lexicon.entries, _COMMON_WORDS)), list[str]()
    while True:
        word = draw.choice(common)
        length = 3 * len(lexicon.entries[word][0].phones)
        if words and length / 2 > states:
            return words
        words.append(word)
        states -= length
