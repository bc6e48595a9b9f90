"""A grammar spelled out in phones: prefix trees that run into shared tails.

The words that leave a grammar state share their first phones, and each step down the tree pays for the
total probability of the words that are still possible (look-ahead). Once a word stands alone it joins the
tail that all ways of reaching its target state with that pronunciation share. The result is about what
determinising and minimising would give, but it is built by a few sorts.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from decoder.acoustic.topology import PLACES, Topology
from decoder.arrays import Floats, Ints
from decoder.language.grammar import Grammar
from decoder.language.lexicon import Lexicon

_TIE_BREAK = 0.002
"""What a word loses to each earlier homophone, as a log probability: a little more than the search rounds."""


class Pronunciations(NamedTuple):
    word: Ints  # (n,) in ascending order
    weight: Floats  # (n,) log probability
    length: Ints  # (n,)
    centre: Ints  # (n, longest + 1), padded with silence
    left: Ints  # the same shape: the class of the neighbour within the word
    right: Ints
    opening: Ints  # (n,) the right class of the first phone: what the word is to the one before
    closing: Ints  # (n,) the left class of the last phone

    @classmethod
    def of(cls, words: tuple[str, ...], lexicon: Lexicon, topology: Topology) -> "Pronunciations":
        found = [(number, variant) for number, word in enumerate(words) for variant in lexicon.entries[word]]
        length = np.array([len(variant.phones) for _, variant in found], np.int64)
        centre = np.zeros((len(found), length.max(initial=0) + 1), np.int64)
        flat = [centre for _, variant in found for centre in topology.centres(variant.phones)]
        centre[np.arange(centre.shape[1]) < length[:, None]] = flat
        ahead = _homophones_ahead([(words[number], variant.phones) for number, variant in found], lexicon)
        return cls(
            word=np.array([number for number, _ in found], np.int64),
            weight=np.array([math.log(variant.probability) for _, variant in found]) - _TIE_BREAK * ahead,
            length=length,
            centre=centre,
            left=topology.left_class[np.roll(centre, 1, axis=1) // PLACES],
            right=topology.right_class[np.roll(centre, -1, axis=1) // PLACES],
            opening=topology.right_class[centre[:, 0] // PLACES],
            closing=topology.left_class[centre[np.arange(len(found)), length - 1] // PLACES],
        )

    def of_arcs(self, grammar: Grammar) -> tuple[Ints, Ints]:
        """Every pair of an arc and a pronunciation of its word."""
        first = np.searchsorted(self.word, np.arange(len(grammar.words) + 1))
        return ranges(first[grammar.word], np.diff(first)[grammar.word])


def _homophones_ahead(spoken: list[tuple[str, tuple[str, ...]]], lexicon: Lexicon) -> Ints:
    """For each word with its phones, how many others sound the same and come earlier in the lexicon."""
    place = {word: number for number, word in enumerate(lexicon.entries)}
    ahead, seen = np.zeros(len(spoken), np.int64), Counter[tuple[str, ...]]()
    for number in np.argsort([place[word] for word, _ in spoken]).tolist():
        ahead[number] = seen[phones := spoken[number][1]]
        seen[phones] += 1
    return ahead


class Slots(NamedTuple):
    """Places for a phone, not yet divided by the context beyond the word."""

    pronunciation: Ints  # one that passes through; in a tail, the only one
    position: Ints
    target: Ints  # the grammar state at the end of a tail, -1 in a tree


class Edges(NamedTuple):
    source: Ints  # a slot; or, counting on from the number of slots, a grammar state
    target: Ints
    weight: Floats


def ranges(begin: Ints, count: Ints) -> tuple[Ints, Ints]:
    """Lay the ranges `begin[i] : begin[i] + count[i]` end to end. Gives each element's i, and itself."""
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (begin - np.cumsum(count) + count)[owner]


def spell_out(
    grammar: Grammar, spoken: Pronunciations, topology: Topology, language_weight: float, word_penalty: float
) -> tuple[Slots, Edges]:
    arc, pronunciation = spoken.of_arcs(grammar)
    weight = language_weight * (grammar.weight[arc] + spoken.weight[pronunciation]) - word_penalty
    states = len(grammar.final)

    keys, tail = np.unique(pronunciation * states + grammar.target[arc], return_inverse=True)
    tail_length = spoken.length[keys // states]
    tail_start = np.cumsum(tail_length) - tail_length
    owner, position = ranges(np.zeros_like(tail_length), tail_length)
    slots = [Slots(keys[owner] // states, position, keys[owner] % states)]
    size, joined_at = len(owner), tail_length.copy()

    # Two words can share a slot if they have the same HMM there; in first place, for every left neighbour.
    sound = topology.hmm[spoken.left, spoken.centre, spoken.right].astype(np.int64)
    sound[:, 0] = spoken.centre[:, 0] * topology.hmm.shape[2] + spoken.right[:, 0]
    sounds = int(sound.max(initial=0)) + 1

    edges, source, depth = [], -1 - grammar.source[arc].astype(np.int64), 0
    paid = np.zeros(len(weight))
    while len(source):
        ends_here = spoken.length[pronunciation] == depth + 1
        key = np.where(
            ends_here,
            np.iinfo(np.int64).max - np.arange(len(source)),
            source * sounds + sound[pronunciation, depth],
        )
        _, example, branch, crowd = np.unique(key, return_index=True, return_inverse=True, return_counts=True)
        alone = crowd[branch] == 1
        edges.append(Edges(source[alone], tail_start[tail[alone]] + depth, (weight - paid)[alone]))
        joined_at[tail[alone]] = np.minimum(joined_at[tail[alone]], depth)

        ahead = np.full(len(crowd), -np.inf)
        np.maximum.at(ahead, branch, weight)
        ahead += language_weight * np.log(
            np.bincount(branch, np.exp((weight - ahead[branch]) / language_weight))
        )
        shared, slot = crowd > 1, size + np.cumsum(crowd > 1) - 1
        example = example[shared]
        slots.append(Slots(pronunciation[example], np.full(len(example), depth), np.full(len(example), -1)))
        edges.append(Edges(source[example], slot[shared], ahead[shared] - paid[example]))
        source, paid = slot[branch[~alone]], ahead[branch[~alone]]
        pronunciation, tail, weight = pronunciation[~alone], tail[~alone], weight[~alone]
        size, depth = size + len(example), depth + 1

    _, onward = ranges(tail_start + joined_at, tail_length - joined_at - 1)
    edges.append(Edges(onward, onward + 1, np.zeros(len(onward))))
    source, slot, weight = (np.concatenate(column) for column in zip(*edges, strict=True))
    return (
        Slots(*(np.concatenate(column) for column in zip(*slots, strict=True))),
        Edges(np.where(source < 0, size - 1 - source, source), slot, weight),
    )
