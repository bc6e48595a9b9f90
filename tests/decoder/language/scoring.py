"""Plain ways to run a sentence through a `Grammar`."""

import math
from itertools import product


def numbered(text):
    return [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]


def weight(grammar, sentence):
    """The best path's weight, backing off only where a state has no arc for the word."""
    best = {grammar.start: 0.0}
    for word in sentence:
        index = grammar.words.index(word) if word in grammar.words else -1
        following = {}
        for state, score in best.items():
            while state >= 0:
                (arcs,) = ((grammar.source == state) & (grammar.word == index)).nonzero()
                for target, gain in zip(grammar.target[arcs], grammar.weight[arcs], strict=True):
                    following[target] = max(following.get(target, -math.inf), score + gain)
                score += grammar.backoff_weight[state]
                state = -1 if len(arcs) else grammar.backoff[state]
        best = following
    return max((float(score + grammar.final[state]) for state, score in best.items()), default=-math.inf)


def sequences(words, longest):
    return [each for length in range(longest + 1) for each in product(words, repeat=length)]


def accepted(grammar, longest):
    return {" ".join(each) for each in sequences(grammar.words, longest) if weight(grammar, each) > -math.inf}


def sentences(grammar, longest):
    """Every sentence that the search could find: it may back off even where a state has the word."""
    found, paths = set(), {((), grammar.start)}
    for _ in range(longest + 1):
        found |= {" ".join(words) for words, state in paths if grammar.final[state] > -math.inf}
        longer = set()
        for words, state in paths:
            while state >= 0:
                for arc in (grammar.source == state).nonzero()[0]:
                    longer.add(((*words, grammar.words[grammar.word[arc]]), grammar.target[arc]))
                state = grammar.backoff[state]
        paths = longer
    return found
