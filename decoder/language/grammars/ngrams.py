"""Turns a back-off n-gram model into a `Grammar`, with a state for each history that some n-gram extends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decoder.arrays import Floats, Ints
from decoder.language.grammar import Grammar
from decoder.language.grammars.forbidden import without_detours
from decoder.language.text import AnyPath

RESERVED = ("<s>", "</s>", "<unk>")
"""The first words of every vocabulary. No arc carries them."""
_START, _END = 0, 1


class Ngrams(NamedTuple):
    words: Ints  # (n-grams, order)
    probability: Floats  # (n-grams,) natural logarithm
    backoff: Floats  # (n-grams,) natural logarithm


class _Trie:
    """A node for each n-gram and each prefix of one. Node 0 is the empty history; shorter ones come first."""

    def __init__(self, orders: Sequence[Ngrams], size: int) -> None:
        self.size = size
        nodes = [1 + ngrams.words[:, 0].astype(np.int64) for ngrams in orders]
        keys = [np.array([-1]), np.arange(size)]  # parent * size + word, ascending over all levels
        self.levels = [np.arange(1, 1 + size)]
        count = 1 + size
        for depth in range(1, len(orders)):
            longer = range(depth, len(orders))
            wanted = [nodes[order] * size + orders[order].words[:, depth] for order in longer]
            level, position = np.unique(np.concatenate(wanted), return_inverse=True)
            nodes[depth:] = np.split(count + position, np.cumsum([len(part) for part in wanted])[:-1])
            keys.append(level)
            self.levels.append(np.arange(count, count + len(level)))
            count += len(level)
        self.keys = np.concatenate(keys)
        self.parent, self.word = np.divmod(self.keys, size)
        self.probability, self.backoff = np.full(count, np.nan, np.float32), np.zeros(count, np.float32)
        self.probability[: 1 + size] = -np.inf
        for order, (node, ngrams) in enumerate(zip(nodes, orders, strict=True), 1):
            self.probability[node] = ngrams.probability
            if order < len(orders):
                self.backoff[node] = ngrams.backoff
        self.suffix = np.zeros(count, np.int64)  # the longest proper suffix that is a node
        for level in self.levels[1:]:
            self._link(level)

    def child(self, nodes: Ints, words: Ints | int) -> Ints:
        """-1 where there is none."""
        keys = nodes * self.size + words
        found = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[found] == keys, found, -1)

    def _link(self, nodes: Ints) -> None:
        """Finds the suffixes, and gives a prefix that the file left out its backed-off probability."""
        history, penalty = self.parent[nodes], np.zeros(len(nodes), np.float32)
        while len(nodes):
            penalty, history = penalty + self.backoff[history], self.suffix[history]
            suffix = self.child(history, self.word[nodes])
            found = suffix >= 0
            self.suffix[nodes[found]] = suffix[found]
            implied = found & np.isnan(self.probability[nodes])
            self.probability[nodes[implied]] = penalty[implied] + self.probability[suffix[implied]]
            nodes, history, penalty = nodes[~found], history[~found], penalty[~found]


def compile_ngrams(orders: list[Ngrams], words: Sequence[str], path: AnyPath | None = None) -> Grammar:
    """The grammar of a model. `orders` holds the unigrams, the bigrams and so on."""
    return without_detours(_untrimmed(orders, words), path).trimmed(path)


def _untrimmed(orders: list[Ngrams], words: Sequence[str]) -> Grammar:
    trie = _Trie(orders, len(words))
    nodes = np.arange(len(trie.keys))
    start = 1 + _START if len(orders) > 1 else 0
    is_state = np.zeros(len(nodes), bool)
    is_state[trie.parent[1:]] = is_state[start] = True

    # A history that nothing extends can only back off: arcs into it pay that toll and land further on.
    landing, toll = (np.cumsum(is_state) - 1).astype(np.int32), np.zeros(len(nodes), np.float32)
    ending = trie.child(nodes, _END)
    final = trie.probability[ending]
    for level in trie.levels:
        passed = level[~is_state[level]]
        landing[passed] = landing[trie.suffix[passed]]
        toll[passed] = trie.backoff[passed] + toll[trie.suffix[passed]]
        unended = level[ending[level] < 0]
        final[unended] = trie.backoff[unended] + final[trie.suffix[unended]]
    if not any((ngrams.words == _END).any() for ngrams in orders):
        final[:] = 0  # a model without </s> may stop anywhere

    states, arcs = nodes[is_state], nodes[1:][trie.word[1:] >= len(RESERVED)]
    backoff_weight = trie.backoff[states] + toll[trie.suffix[states]]
    backs_off = (states > 0) & (backoff_weight > -np.inf)
    return Grammar(
        words=tuple(words),
        start=int(landing[start]),
        source=landing[trie.parent[arcs]],
        word=trie.word[arcs].astype(np.int32),
        target=landing[arcs],
        weight=trie.probability[arcs] + toll[arcs],
        backoff=np.where(backs_off, landing[trie.suffix[states]], -1),
        backoff_weight=np.where(backs_off, backoff_weight, 0),
        final=final[states],
    )
