"""Judge whether some words were said, against a cohort of random words on the same frames.

How well right words fit depends on the voice, the room and the model, so no fixed threshold serves everybody.
The words are therefore placed between two bounds from the same audio: random words of the same length, and
the best sound at every frame. An accent or a noise lowers all three together.
"""

import random
from itertools import islice
from typing import NamedTuple

from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.language.lexicon import Lexicon
from decoder.search.alignment import align
from decoder.search.fast_match import fast_match_model
from decoder.search.trellis import Trellis

_COMMON_WORDS = 1000
"""A trained model lists its commonest words first."""
_BEAM = 300.0
_LEAST_CONTRAST = 0.1
"""Nats a frame between the best sound and the average one. A model with less cannot tell words apart."""


class CohortScore(NamedTuple):
    """Log-likelihoods above the cohort's mean. Right words get most of the way to `best`, wrong ones none."""

    words: float
    best: float

    def margin(self, share: float) -> float:
        """By how many nats the words pass this share of the way from the cohort to the best sounds."""
        return self.words - share * self.best


def cohort_score(
    model: AcousticModel, lexicon: Lexicon, trellis: Trellis, frames: Floats, *, size: int = 3
) -> CohortScore | None:
    """Compare a transcript with `size` strings of random words. None if the model cannot tell."""

    def likelihood(words: Trellis) -> float:
        return align(model, words, frames, beam=_BEAM, viterbi=True).log_likelihood

    others = (random_words(lexicon, trellis.shortest, seed) for seed in range(size))
    trellises = (Trellis.build(model.topology, lexicon, words) for words in others)
    cohort = [likelihood(other) for other in trellises if other.shortest <= len(frames)]
    best = average = 0.0
    for scores in (fast_match_model(model) or model).score_pieces(frames):
        best, average = best + float(scores.max(axis=1).sum()), average + float(scores.mean(axis=1).sum())
    if not cohort or best - average < _LEAST_CONTRAST * len(frames):
        return None
    mean = sum(cohort) / len(cohort)
    return CohortScore(likelihood(trellis) - mean, best - mean)


def random_words(lexicon: Lexicon, states: int, seed: int) -> list[str]:
    """One or more common words, with about so many HMM states in all."""
    draw, common, words = random.Random(seed), list(islice(lexicon.entries, _COMMON_WORDS)), list[str]()
    while True:
        word = draw.choice(common)
        length = 3 * len(lexicon.entries[word][0].phones)
        if words and length / 2 > states:
            return words
        words.append(word)
        states -= length
