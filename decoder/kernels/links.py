"""Join a search's word ends into a lattice, and sum over its paths."""

import math
from typing import NamedTuple

from decoder.arrays import Flags, Floats, Ints
from decoder.kernels.beam.workspace import WordEnds
from decoder.kernels.jit import kernel, step


class WeightedGrammar(NamedTuple):
    """A grammar's arcs and back-off links, with the weights that the search gave them."""

    first: Ints  # (states + 1,)
    word: Ints
    target: Ints
    weight: Floats
    backoff: Ints
    backoff_weight: Floats
    scale: float


class EndLabels(NamedTuple):
    """What each word end is."""

    word: Ints  # -1 for a pause
    state: Ints
    opening: Ints  # the class of the word's first phone
    followers: Ints  # a row of `may_follow`
    may_follow: Flags
    frame_first: Ints  # (frames + 2,) the first word end of each frame


class Links(NamedTuple):
    """The edges of a lattice."""

    source: Ints  # word ends; the word is that of the target
    target: Ints
    weight: Floats  # acoustic and grammar together


@step
def _grammar_weight(grammar: WeightedGrammar, state: int, word: int, target: int) -> float:
    if word < 0:
        return 0.0 if state == target else -math.inf
    best, paid = -math.inf, 0.0
    while state >= 0:
        arc, end = grammar.first[state], grammar.first[state + 1]
        high = end
        while arc < high:
            middle = (arc + high) // 2
            arc, high = (middle + 1, high) if grammar.word[middle] < word else (arc, middle)
        while arc < end and grammar.word[arc] == word:
            if grammar.target[arc] == target:
                best = max(best, paid + grammar.weight[arc])
            arc += 1
        paid += grammar.backoff_weight[state]
        state = grammar.backoff[state]
    return grammar.scale * best


@kernel
def link(
    grammar: WeightedGrammar, ends: WordEnds, labels: EndLabels, onward: Floats, floor: float, links: Links
) -> int:
    """Link each word to every word that ends where it begins and may precede it, on paths above `floor`.

    The search kept one predecessor; the word's acoustic score is taken to hold after the others too.
    `onward` starts as each end's final weight. Gives the number of links, last first, or -1 if too many.
    """
    count = 0
    for end in range(len(ends.node) - 1, 0, -1):
        if ends.score[end] + onward[end] < floor:
            continue
        word, state, best = labels.word[end], labels.state[end], ends.previous[end]
        sound = ends.score[end] - ends.score[best] - _grammar_weight(grammar, labels.state[best], word, state)
        for source in range(labels.frame_first[ends.frame[best]], labels.frame_first[ends.frame[best] + 1]):
            if source and not labels.may_follow[labels.followers[source], labels.opening[end]]:
                continue
            weight = sound + _grammar_weight(grammar, labels.state[source], word, state)
            if ends.score[source] + weight + onward[end] >= floor:
                if count == len(links.source):
                    return -1
                links.source[count], links.target[count], links.weight[count] = source, end, weight
                onward[source] = max(onward[source], weight + onward[end])
                count += 1
    return count


@kernel
def flow(sources: Ints, targets: Ints, weights: Floats, totals: Floats) -> None:
    """Add the log mass of each link's source to that of its target, in the order given."""
    for at in range(len(sources)):
        arriving, there = totals[sources[at]] + weights[at], totals[targets[at]]
        if arriving > -math.inf:
            totals[targets[at]] = max(arriving, there) + math.log1p(math.exp(-abs(arriving - there)))
