"""The test for a sentence of one short word: whether any other word of the language fits it better.

A few phones say too little against a filler model, by which NINE is a passable NO. But the model's own
lexicon holds the word that was really said, or one close to it.
"""

from dataclasses import replace
from functools import lru_cache

from asr.model import Model
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.language.grammar import Grammar
from decoder.language.lexicon import Lexicon, Pronunciation
from decoder.search.fast_match import FastMatch
from decoder.search.graph import SearchGraph
from decoder.search.recognition import search_whole

_MOST_PHONES = 5
_FEWEST_WORDS, _MOST_WORDS = 1000, 5000
_BEAM = 0.7
"""As a share of the model's own: only the best word is wanted, and there is no grammar to recover in."""


def can_compete(model: Model, variants: tuple[Pronunciation, ...]) -> bool:
    """Whether a word is short enough for the test, and the model's lexicon large enough."""
    return len(variants[0].phones) <= _MOST_PHONES and _short_words(model) is not None


def shortfall(
    model: Model, acoustic: AcousticModel, variants: tuple[Pronunciation, ...], frames: Floats
) -> float:
    """How far a word's log-likelihood on these frames is below that of the best short word, or of none."""
    others, scored = _short_words(model), FastMatch(acoustic, model.search).score(frames)
    assert others
    own, best = (search_whole(graph, scored).score for graph in (_one_word(model, variants), others))
    return 0.0 if own >= best else min(best - own, 1e4)


@lru_cache(maxsize=2)
def _short_words(model: Model) -> SearchGraph | None:
    phones = {word: len(variants[0].phones) for word, variants in model.lexicon.entries.items()}
    words = sorted((word for word in phones if phones[word] <= _MOST_PHONES), key=phones.__getitem__)
    return _one_of(model, model.lexicon, words[:_MOST_WORDS]) if len(words) >= _FEWEST_WORDS else None


@lru_cache(maxsize=64)
def _one_word(model: Model, variants: tuple[Pronunciation, ...]) -> SearchGraph:
    return _one_of(model, Lexicon({"word": variants}), ["word"])


def _one_of(model: Model, lexicon: Lexicon, words: list[str]) -> SearchGraph:
    ends = {1: 0.0} if len(words) == 1 else {0: 0.0, 1: 0.0}
    grammar = Grammar.from_arcs(((0, word, 1, 0.0) for word in words), ends)
    options = replace(model.search, beam=_BEAM * model.search.beam, min_active=None if len(words) == 1 else 0)
    return SearchGraph.build(model.acoustic, lexicon, grammar, options)
