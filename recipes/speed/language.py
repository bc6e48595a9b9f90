"""Language models for the benchmark: the task's word pairs for PocketSphinx, and a synthetic trigram."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from decoder.language.grammar import Grammar

Gram: TypeAlias = tuple[str, ...]
_DISCOUNT = 0.7
_SENTENCES_A_WORD, _SENTENCE_LENGTH = 1, 15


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


def synthetic_trigram(words: Sequence[str], transcripts: Sequence[Sequence[str]]) -> str:
    """Counts from the transcripts and from seeded sentences of words drawn by Zipf's law, commonest first.

    They are smoothed by absolute discounting with interpolation. Its size is realistic; its English is not.
    """
    chances, known = 1 / np.arange(1, len(words) + 1), set(words)
    shape = (_SENTENCES_A_WORD * len(words), _SENTENCE_LENGTH)
    drawn = np.random.default_rng(0).choice(words, shape, p=chances / chances.sum()).tolist()
    sentences = [("<s>", *filter(known.__contains__, each), "</s>") for each in (*transcripts, *drawn)]

    counts = Counter[Gram]((word,) for sentence in (words, *sentences) for word in sentence)
    total = counts.total() - counts["<s>",]
    orders, backoff = [{gram: count / total for gram, count in counts.items()}], dict[Gram, float]()
    for order in (2, 3):
        counts = Counter(each[at : at + order] for each in sentences for at in range(len(each) - order + 1))
        seen, kinds = Counter[Gram](), Counter(gram[:-1] for gram in counts)
        for gram, count in counts.items():
            seen[gram[:-1]] += count
        backoff |= {history: _DISCOUNT * kinds[history] / count for history, count in seen.items()}
        orders.append(
            {
                gram: (count - _DISCOUNT) / seen[gram[:-1]] + backoff[gram[:-1]] * orders[-1][gram[1:]]
                for gram, count in counts.items()
            }
        )
    return _arpa(orders, backoff)


def _arpa(orders: Sequence[Mapping[Gram, float]], backoff: Mapping[Gram, float]) -> str:
    lines = ["\\data\\", *(f"ngram {order}={len(grams)}" for order, grams in enumerate(orders, start=1))]
    for order, grams in enumerate(orders, start=1):
        lines.append(f"\n\\{order}-grams:")
        for gram, chance in sorted(grams.items()):
            onward = f"\t{math.log10(backoff[gram]):.5f}" if gram in backoff else ""
            lines.append(f"{math.log10(chance):.5f}\t{' '.join(gram)}{onward}")
    return "\n".join([*lines, "\n\\end\\\n"])
