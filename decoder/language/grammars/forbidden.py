"""Keeps the n-grams that a model forbids from being reached by backing off.

The search may take a back-off link even where the longer n-gram exists. So a history that forbids words is
linked to a copy of the shorter history that lacks them. The empty history has every word, which is too much
to copy: the words that no history forbids are moved to a further state, which all its copies share.
"""

from dataclasses import replace

import numpy as np

from decoder.arrays import Ints
from decoder.errors import GrammarError
from decoder.language.grammar import Grammar
from decoder.language.text import AnyPath

MAX_COPIED_ARCS = 10_000_000


def without_detours(grammar: Grammar, path: AnyPath | None) -> Grammar:
    """Rebuild a language model so that no back-off path leads to an n-gram that it forbids.

    `grammar` has the empty history as state 0, and an arc of weight -inf for each forbidden n-gram.
    """
    if not len(forbidding := _binding_arcs(grammar)):
        return grammar
    forbidden: dict[int, set[int]] = {}
    for state, word in zip(
        grammar.source[forbidding].tolist(), grammar.word[forbidding].tolist(), strict=True
    ):
        forbidden.setdefault(state, set()).add(word)

    shared, source = len(grammar.final), grammar.source.copy()
    source[(source == 0) & ~np.isin(grammar.word, grammar.word[forbidding])] = shared
    bounds = np.searchsorted(grammar.source, np.arange(shared + 1))
    contested = np.flatnonzero(source == 0)
    backoff, weights = [shared, *grammar.backoff[1:].tolist(), -1], [0.0, *grammar.backoff_weight[1:], 0.0]
    copies: dict[tuple[int, frozenset[int]], int] = {}
    copied: list[tuple[int, np.ndarray]] = []
    size = 0

    def below(state: int, words: frozenset[int]) -> int:
        """Where a state backs off to, if `words` are forbidden as well as its own."""
        nonlocal size
        lower, words = int(grammar.backoff[state]), words.union(forbidden.get(state, ()))
        if lower < 0:
            return shared if state == 0 else -1
        if (lower, words) not in copies:
            arcs = contested if lower == 0 else np.arange(bounds[lower], bounds[lower + 1])
            if (size := size + len(arcs)) > MAX_COPIED_ARCS:
                cause = "the model forbids too many n-grams with -99"
                raise GrammarError(cause, "Give them a low probability instead, such as -20.", path)
            link = below(lower, words)
            copies[lower, words] = len(backoff)
            copied.append((len(backoff), arcs[~np.isin(grammar.word[arcs], list(words))]))
            backoff.append(link)
            weights.append(weights[lower])
        return copies[lower, words]

    for state in forbidden:
        backoff[state] = below(state, frozenset())
    arcs = np.concatenate([np.arange(len(source)), *(arcs for _, arcs in copied)])
    return replace(
        grammar,
        source=np.concatenate([source, *(np.full(len(arcs), state, np.int32) for state, arcs in copied)]),
        word=grammar.word[arcs],
        target=grammar.target[arcs],
        weight=grammar.weight[arcs],
        backoff=np.array(backoff),
        backoff_weight=np.array(weights),
        final=np.append(grammar.final, np.full(len(backoff) - shared, -np.inf)),
    )


def _binding_arcs(grammar: Grammar) -> Ints:
    """The arcs whose words may not be reached by backing off.

    Besides the forbidden ones, these lead to a longer history that forbids something: a detour around such
    an arc would forget that history.
    """
    backs_off = grammar.backoff >= 0
    binding = np.isneginf(grammar.weight)
    is_strict = np.isneginf(grammar.final) & np.isfinite(grammar.final[grammar.backoff]) & backs_off
    is_long = np.ones(len(backs_off), bool)
    is_long[grammar.target[grammar.source == 0]] = False
    while True:
        is_strict[grammar.source[binding]] = True
        more = binding | (is_strict & is_long)[grammar.target]
        if (more == binding).all():
            return np.flatnonzero(binding & backs_off[grammar.source])
        binding = more
