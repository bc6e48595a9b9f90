"""The word tree: for each grammar state, the words that may come next, sorted by how they sound.

Sorting is all that it takes to make a prefix tree. Words that begin alike lie side by side, so a branch of
the tree is a range of rows. Say that these may follow some state:

    row  word   phones      probability
    0    cab    K AE B      0.1              K ─ AE ─┬─ B         K and AE are rows 0 to 2, and weigh 0.6
    1    cat    K AE T      0.3                      └─ T ─ ...   cat, cats: rows 1 and 2, which weigh 0.5
    2    cats   K AE T S    0.2
    3    dog    D AO G      0.4              D ─ AO ─ G           row 3 alone

A path that enters a branch pays at once for the total probability of its rows, and the rest as the range
narrows. That is language-model look-ahead, or weight pushing: unlikely words are pruned early.

Once a word is alone in its range, it has paid in full, and what came before it no longer matters. From there
on it is a *tail*, which all ways of reaching the same grammar state by that pronunciation share. The result
is about what determinising and minimising would give. `decoder.kernels.graph` turns the ranges into nodes.

The picture is a little too simple: phones are shared only where they have the same HMM, which depends on
their neighbours, and last phones never are.
"""

import math
from collections import Counter
from itertools import pairwise

import numpy as np

from decoder.acoustic.topology import PLACES, Topology
from decoder.arrays import Floats, Ints, Records
from decoder.kernels.graph.sources import CHOICE, PHONE, WordTree
from decoder.language.grammar import Grammar
from decoder.language.lexicon import Lexicon, Pronunciation

_TIE_BREAK = 0.002
"""What a word loses to each earlier homophone, as a log probability: a little more than the search rounds."""
_LIGHTEST = -1e30
_ARCS_AT_ONCE = 1 << 19
"""Sorting takes several times the memory of its result, so a large model is done in parts."""


def word_tree(grammar: Grammar, lexicon: Lexicon, topology: Topology) -> WordTree:
    """Pair each arc of a grammar with each pronunciation of its word, and sort every state's pairs."""
    pronunciations = [
        (word, variant) for word, text in enumerate(grammar.words) for variant in lexicon.entries[text]
    ]
    phones, starts = _sorted_by_sound(*_phones(pronunciations, topology))
    weights = _log_probabilities(pronunciations, grammar.words, lexicon)
    variants = np.bincount(phones["word"][starts], minlength=len(grammar.words)).astype(np.int32)
    first_variant = np.cumsum(variants) - variants

    before_arc = np.zeros(len(grammar.word) + 1, np.int32)
    np.cumsum(variants[grammar.word], out=before_arc[1:])
    choices, bounds = np.empty(before_arc[-1], CHOICE), grammar.first_arc
    cuts = bounds[np.searchsorted(bounds, np.arange(0, bounds[-1], _ARCS_AT_ONCE))]
    for begin, end in pairwise([*cuts.tolist(), int(bounds[-1])]):
        words = grammar.word[begin:end]
        arc, variant = ranges(first_variant[words], variants[words])
        order = np.argsort(
            grammar.source[begin + arc] * np.int64(len(phones)) + starts[variant], kind="stable"
        )
        arc, variant, part = begin + arc[order], variant[order], choices[before_arc[begin] : before_arc[end]]
        part["phone"], part["target"] = starts[variant], grammar.target[arc]
        part["weight"] = np.maximum(grammar.weight[arc] + weights[variant], _LIGHTEST)
    return WordTree(phones, choices, before_arc[bounds])


def ranges(begin: Ints, count: Ints) -> tuple[Ints, Ints]:
    """Lay the ranges `begin[i] : begin[i] + count[i]` end to end. Gives each element's i, and itself."""
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (begin - np.cumsum(count) + count)[owner]


def _phones(pronunciations: list[tuple[int, Pronunciation]], topology: Topology) -> tuple[Records, Ints]:
    """The phones of all pronunciations end to end, and where each pronunciation starts."""
    lengths = np.array([len(variant.phones) for _, variant in pronunciations], np.int64)
    centre = np.array(
        [centre for _, variant in pronunciations for centre in topology.centres(variant.phones)], int
    )
    closing, opening = topology.left_class[centre // PLACES], topology.right_class[centre // PLACES]
    left, right, starts = np.roll(closing, 1), np.roll(opening, -1), np.cumsum(lengths) - lengths

    # A first phone's HMM depends on the word before, so two share it only if they would after any word.
    sound = topology.hmm[left, centre, right]
    sound[starts] = centre[starts] * topology.hmm.shape[2] + right[starts]
    sound[starts + lengths - 1] = -1

    phones = np.empty(len(centre), PHONE)
    phones["word"], phones["sound"] = np.repeat([word for word, _ in pronunciations], lengths), sound
    phones["centre"], phones["left"], phones["right"], phones["closing"] = centre, left, right, closing
    return phones, starts


def _sorted_by_sound(phones: Records, starts: Ints) -> tuple[Records, Ints]:
    """The pronunciations in a dictionary's order, with sounds for letters, and their new starts."""
    lengths = np.diff(starts, append=len(phones))
    sounds = np.full((len(starts), lengths.max(initial=1)), -1, np.int32)
    sounds[np.arange(sounds.shape[1]) < lengths[:, None]] = phones["sound"]
    order, moved = np.lexsort(sounds.T[::-1]), np.empty_like(starts)
    moved[order] = np.cumsum(lengths[order]) - lengths[order]
    return phones[ranges(starts[order], lengths[order])[1]], moved


def _log_probabilities(
    pronunciations: list[tuple[int, Pronunciation]], words: tuple[str, ...], lexicon: Lexicon
) -> Floats:
    """Of each pronunciation. Among homophones, the one that comes first in the lexicon wins a tie."""
    place = {word: number for number, word in enumerate(lexicon.entries)}
    weights, earlier = np.empty(len(pronunciations)), Counter[tuple[str, ...]]()
    for number in np.argsort([place[words[word]] for word, _ in pronunciations]).tolist():
        phones, probability = pronunciations[number][1]
        weights[number] = math.log(probability) - _TIE_BREAK * earlier[phones]
        earlier[phones] += 1
    return weights
