"""A word-pair grammar in the two forms that PocketSphinx reads."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from decoder.language.grammar import Grammar

Gram: TypeAlias = tuple[str, ...]


def word_pairs_as_arpa(grammar: Grammar, backoff: float) -> str:
    """A bigram from a grammar in which a word settles the state that it leads to.

    Any other pair gets `backoff` times the chance of a word drawn at random.
    """
    word_of = {grammar.start: "<s>"} | {
        state: grammar.words[word] for state, word in zip(grammar.target, grammar.word, strict=True)
    }
    unigrams: dict[Gram, float] = {(word,): 1 / len(word_of) for word in ("<s>", "</s>", *grammar.words)}
    bigrams: dict[Gram, float] = {
        (word_of[state], grammar.words[word]): math.exp(weight)
        for state, word, weight in zip(grammar.source, grammar.word, grammar.weight, strict=True)
    }
    for state in np.flatnonzero(np.isfinite(grammar.final)):
        bigrams[word_of[state], "</s>"] = math.exp(grammar.final[state])
    return _arpa([unigrams, bigrams], dict.fromkeys(unigrams, backoff))


def word_pairs_as_fsg(grammar: Grammar) -> str:
    """In Sphinx's format for finite-state grammars, which has one final state."""
    end = len(grammar.final)
    arcs = zip(grammar.source, grammar.target, grammar.weight, grammar.word, strict=True)
    lines = [
        *("FSG_BEGIN pairs", f"NUM_STATES {end + 1}", f"START_STATE {grammar.start}", f"FINAL_STATE {end}"),
        *(f"TRANSITION {a} {b} {math.exp(weight):.6g} {grammar.words[word]}" for a, b, weight, word in arcs),
        *(
            f"TRANSITION {state} {end} {math.exp(grammar.final[state]):.6g}"
            for state in np.flatnonzero(np.isfinite(grammar.final))
        ),
    ]
    return "\n".join([*lines, "FSG_END\n"])


def _arpa(orders: Sequence[Mapping[Gram, float]], backoff: Mapping[Gram, float]) -> str:
    lines = ["\\data\\", *(f"ngram {order}={len(grams)}" for order, grams in enumerate(orders, start=1))]
    for order, grams in enumerate(orders, start=1):
        lines.append(f"\n\\{order}-grams:")
        for gram, chance in sorted(grams.items()):
            onward = f"\t{math.log10(backoff[gram]):.5f}" if gram in backoff else ""
            lines.append(f"{math.log10(chance):.5f}\t{' '.join(gram)}{onward}")
    return "\n".join([*lines, "\n\\end\\\n"])
