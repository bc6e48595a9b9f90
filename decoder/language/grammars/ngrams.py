"""Turns a back-off n-gram model into a `Grammar`, with a state for each history that some n-gram extends."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from decoder.arrays import Floats, Ints
from decoder.language.grammar import Grammar
from decoder.language.grammars.forbidden import without_detours
from decoder.language.text import AnyPath

RESERVED = ("<s>", "</s>", "<unk>")
"""The first words of every vocabulary. No arc carries them."""
_START, _END = 0, 1
_BATCH = 1 << 18


class Ngrams(NamedTuple):
    """The n-grams of one order."""

    words: Ints  # (n-grams, order)
    probability: Floats  # (n-grams,) natural logarithm
    backoff: Floats  # (n-grams,) natural logarithm


class _Trie:
    """A node for each n-gram and each prefix of one. Node 0 is the empty history; shorter ones come first.

    It empties `orders` as it goes, and keeps to 32 bits, since a model may have ten million n-grams.
    """

    def __init__(self, orders: list[Ngrams], size: int) -> None:
        self.size, self.levels = size, [slice(1, 1 + size)]
        nodes = [1 + ngrams.words[:, 0] for ngrams in orders]
        keys = [np.array([-1]), np.arange(size)]  # parent * size + word, ascending over all levels
        for depth in range(1, len(orders)):
            longer, count = range(depth, len(orders)), self.levels[-1].stop
            wanted = [
                nodes[order].astype(np.int64) * size + orders[order].words[:, depth] for order in longer
            ]
            level = np.concatenate(wanted)
            level.sort()
            keys.append(level := level[np.append(level[:-1] != level[1:], True)[: len(level)]])
            nodes[depth:] = [count + np.searchsorted(level, each).astype(np.int32) for each in wanted]
            self.levels.append(slice(count, count + len(level)))
            del wanted, level
        count = self.levels[-1].stop
        self.probability, self.backoff = np.full(count, np.nan, np.float32), np.zeros(count, np.float32)
        self.probability[: 1 + size] = -np.inf
        while orders:
            node, ngrams = nodes.pop(), orders.pop()
            self.probability[node] = ngrams.probability
            if len(orders) + 1 < len(self.levels):
                self.backoff[node] = ngrams.backoff
        self.keys = np.concatenate(keys)
        del keys
        self.parent, self.word = (self.keys // size).astype(np.int32), (self.keys % size).astype(np.int32)
        self.suffix = np.zeros(count, np.int32)  # the longest proper suffix that is a node
        for batch in self.batches(first_level=1):
            self._link(batch)

    def batches(self, first_level: int = 0) -> Iterator[Ints]:
        """The nodes, the shorter histories first. No batch spans two levels."""
        for level in self.levels[first_level:]:
            for start in range(level.start, level.stop, _BATCH):
                yield np.arange(start, min(start + _BATCH, level.stop))

    def child(self, nodes: Ints, words: Ints | int) -> Ints:
        """-1 where there is none."""
        keys = nodes.astype(np.int64) * self.size + words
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
    """The grammar of a model. `orders` holds the unigrams, the bigrams and so on, and is emptied."""
    return without_detours(_untrimmed(orders, words), path).trimmed(path)


def _untrimmed(orders: list[Ngrams], words: Sequence[str]) -> Grammar:
    has_end = any((ngrams.words == _END).any() for ngrams in orders)
    start = 1 + _START if len(orders) > 1 else 0
    trie = _Trie(orders, len(words))
    is_state = np.zeros(len(trie.keys), bool)
    is_state[trie.parent[1:]] = is_state[start] = True

    # A history that nothing extends can only back off: arcs into it pay that cost and land further on.
    landing, cost = np.cumsum(is_state, dtype=np.int32) - 1, np.zeros(len(is_state), np.float32)
    final = np.full(len(is_state), trie.probability[1 + _END])
    for nodes in trie.batches():
        passed = nodes[~is_state[nodes]]
        landing[passed] = landing[trie.suffix[passed]]
        cost[passed] = trie.backoff[passed] + cost[trie.suffix[passed]]
        ending = trie.child(nodes, _END)
        final[nodes] = np.where(
            ending < 0, trie.backoff[nodes] + final[trie.suffix[nodes]], trie.probability[ending]
        )
    del trie.keys

    states, arcs = np.flatnonzero(is_state), trie.word >= len(RESERVED)
    arcs[0] = False
    backoff_weight = trie.backoff[states] + cost[trie.suffix[states]]
    backs_off = (states > 0) & (backoff_weight > -np.inf)
    return Grammar(
        words=tuple(words),
        start=int(landing[start]),
        source=landing[trie.parent[arcs]],
        word=trie.word[arcs],
        target=landing[arcs],
        weight=trie.probability[arcs] + cost[arcs],
        backoff=np.where(backs_off, landing[trie.suffix[states]], -1),
        backoff_weight=np.where(backs_off, backoff_weight, 0),
        final=final[states] if has_end else np.zeros(len(states), np.float32),  # no </s>: stop anywhere
    )
