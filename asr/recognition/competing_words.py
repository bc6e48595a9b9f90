"""Set a sentence of a grammar against whatever other words of the language fit the same sound best.

The filler model is too rough to tell NINE from NO, or one wrong word in a long command. But the model's own
lexicon holds the words that were really said, or ones close to them. So a narrow search of a free loop of
those words gives a competing hypothesis, and the two paths are compared frame by frame.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from asr.model import Model
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats, Ints
from decoder.kernels.path_scores import path_scores
from decoder.language.grammar import Grammar
from decoder.language.lexicon import Lexicon
from decoder.search.alignment import align
from decoder.search.fast_match import monophone_states
from decoder.search.graph import SearchGraph
from decoder.search.recognition import recognise
from decoder.search.trellis import Trellis

_FEWEST_WORDS, _MOST_WORDS = 1000, 12_000
_WORD_COST, _PHONE_COST = 2.0, 0.9
"""As log probabilities. They stand for a unigram model, since short words are the common ones."""
_BEAM, _MAX_ACTIVE = 0.42, 1200
"""The beam is a share of the model's own. A path that goes wrong in a loop finds its way back at once."""
_USUAL_SHORTFALL, _LARGEST_SHORTFALL = 0.3, 1.5
"""A frame, on the model's scale. Right words seldom stay further behind than the first of these."""
_FOUND = 0.3
"""A phone is confirmed if the competing path has it for this share of its frames."""


class Path(NamedTuple):
    """The forced alignment of some words, with a value for each frame."""

    monophone: Ints  # the fast match's state: three a phone, silence first
    score: Floats  # the log-likelihood in the model's own state

    @classmethod
    def of(cls, acoustic: AcousticModel, lexicon: Lexicon, words: list[str], frames: Floats) -> "Path":
        """Align the words, or if there are none a pause, to the frames."""
        trellis = Trellis.build(acoustic.topology, lexicon, words)
        states = align(acoustic, trellis, frames, viterbi=True).path_states
        return cls(
            monophone_states(acoustic.topology)[states],
            path_scores(acoustic.quantised_emissions(frames), states),
        )

    @property
    def phones(self) -> tuple[Ints, Ints]:
        """The first frame of each phone or pause, and its number, which is 0 for a pause."""
        starts = np.flatnonzero(np.diff(self.monophone // 3, prepend=-1))
        return starts, self.monophone[starts] // 3


@lru_cache(maxsize=2)
def word_loop(model: Model) -> SearchGraph | None:
    """The graph of any words of the model's lexicon in any order. None if it has too few to compete."""
    phones = {word: len(variants[0].phones) for word, variants in model.lexicon.entries.items()}
    if len(phones) < _FEWEST_WORDS:
        return None
    words = sorted(phones, key=phones.__getitem__)[:_MOST_WORDS]
    arcs = ((0, word, 0, -_WORD_COST - _PHONE_COST * phones[word]) for word in words)
    options = replace(model.search, beam=_BEAM * model.search.beam, min_active=0, max_active=_MAX_ACTIVE)
    return SearchGraph.build(model.acoustic, model.lexicon, Grammar.from_arcs(arcs, {0: 0.0}), options)


def competing_path(model: Model, acoustic: AcousticModel, frames: Floats) -> Path | None:
    """The path of the words that fit these frames best, if the model has a `word_loop`."""
    if not (loop := word_loop(model)):
        return None
    words = [span.label for span in recognise(acoustic, loop, frames).words]
    return Path.of(acoustic, model.lexicon, words, frames)


def compare(own: Path, competing: Path, scale: float) -> dict[str, float]:
    """Measure how far a path falls short of its competitor, in log-likelihood over `scale` and in phones.

    An accent or noise puts a right sentence a little behind everywhere. A wrong word puts it far behind in
    one stretch.
    """
    behind, (starts, phones) = (competing.score - own.score) / scale, own.phones
    mean = behind.sum() / max(np.count_nonzero(own.monophone >= 3), 1)
    same = np.add.reduceat(own.monophone // 3 == competing.monophone // 3, starts)
    confirmed = (same > _FOUND * np.diff(starts, append=len(behind))) & (phones > 0)
    count, competing_count = np.count_nonzero(phones), np.count_nonzero(competing.phones[1])
    measures = {
        "shortfall": np.clip(mean, 0, _LARGEST_SHORTFALL),
        "worst shortfall": np.log1p(_largest_sum(behind - _USUAL_SHORTFALL) / 3),
        "uneven shortfall": np.log1p(_largest_sum(behind - max(mean, 0)) / 3),
        "phones confirmed": confirmed.sum() / max(count, 1),
        "phones added": max(np.log((1 + competing_count) / (1 + count)), 0),
    }
    return {name: float(value) for name, value in measures.items()}


def _largest_sum(values: Floats) -> float:
    """Of any run of the values, which may be empty."""
    totals = np.append(0.0, np.cumsum(values))
    return float((totals - np.minimum.accumulate(totals)).max())
