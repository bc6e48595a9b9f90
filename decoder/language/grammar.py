"""The one form that every grammar takes: a weighted automaton over words, with back-off."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from decoder.arrays import Flags, Floats, Ints
from decoder.errors import GrammarError
from decoder.language.lexicon import Lexicon
from decoder.language.slots import Network
from decoder.language.text import AnyPath, excerpt

_SWEEPS = 6


@dataclass(frozen=True, eq=False)
class Grammar:
    """A grammar or language model of any format, as a weighted automaton over words: Kaldi's G.

    A state stands for a word in a word-pair grammar, for a history in an n-gram model, and for a position in
    JSGF. Weights are natural logarithms. Every arc carries a word; several arcs of one state may carry the
    same word. A path may also leave a state by its back-off link, and chains of those links end.
    """

    words: tuple[str, ...]
    start: int
    source: Ints  # (arcs,) int32; arcs are sorted by source, then word
    word: Ints  # (arcs,) int32, index into `words`
    target: Ints  # (arcs,) int32
    weight: Floats  # (arcs,) float32
    backoff: Ints  # (states,) int32, -1 for none
    backoff_weight: Floats  # (states,) float32
    final: Floats  # (states,) float32, the weight of ending here, back-off included; -inf if it cannot
    tags: Network | None = None  # what `slots` parses with
    make_exact: Callable[[], "Grammar"] | None = None  # for `exact`, which is costly and seldom needed

    @classmethod
    def from_arcs(
        cls, arcs: Iterable[tuple[int, str, int, float]], final: Mapping[int, float], *, start: int = 0
    ) -> "Grammar":
        """Make a grammar from arcs (source, word, target, weight), and the final states' weights."""
        sources, labels, targets, weights = list(zip(*arcs, strict=True)) or [()] * 4
        index = {word: at for at, word in enumerate(dict.fromkeys(labels))}
        states = 1 + max((start, *sources, *targets, *final))
        ends = np.full(states, -np.inf)
        ends[list(final)] = list(final.values())
        return cls(
            words=tuple(index),
            start=start,
            source=np.array(sources, np.int32),
            word=np.array([index[label] for label in labels], np.int32),
            target=np.array(targets, np.int32),
            weight=np.array(weights),
            backoff=np.full(states, -1),
            backoff_weight=np.zeros(states),
            final=ends,
        )._subset(np.ones(states, bool), np.ones(len(labels), bool))

    @classmethod
    def loop(cls, words: Iterable[str]) -> "Grammar":
        """Make a word loop: any of the words in any order, each with probability 1/N. Ending is free."""
        distinct = dict.fromkeys(words)
        arcs = ((0, word, 0, -math.log(len(distinct))) for word in distinct)
        return cls.from_arcs(arcs, {0: 0.0}).trimmed()

    def trimmed(self, path: AnyPath | None = None) -> "Grammar":
        """Drop the states, arcs and words that no sentence uses. Raises if there is no sentence."""
        possible, linked = self.weight > -np.inf, np.flatnonzero(self.backoff >= 0).astype(np.int32)
        tails = np.concatenate([self.source[possible], linked])
        heads = np.concatenate([self.target[possible], self.backoff[linked].astype(np.int32)])
        alive = _reachable(tails, heads, [self.start], len(self.final))
        alive &= _reachable(heads, tails, np.flatnonzero(self.final > -np.inf), len(self.final))
        del tails, heads
        arcs = possible & alive[self.source] & alive[self.target]
        if not arcs.any():
            remedy = "Give it at least one sequence of words that leads from the start to an end."
            raise GrammarError("the grammar accepts no sentence", remedy, path)
        return self._subset(alive, arcs)

    @cached_property
    def first_arc(self) -> Ints:
        """(states + 1,) where each state's arcs begin."""
        return np.searchsorted(self.source, np.arange(len(self.final) + 1, dtype=np.int32))

    def exact(self) -> "Grammar":
        """For a plain list of sentences, the grammar of just those. Any other grammar is exact already."""
        return self._exact if self.make_exact else self

    def accepts(self, words: Sequence[str]) -> bool:
        """Whether these words are one whole sentence of the grammar."""
        states = {self.start}
        for word in words:
            index, reached = self._word_numbers.get(word, -1), set()
            for state in states:
                while state >= 0:
                    first, last = np.searchsorted(self.source, np.array([state, state + 1], np.int32))
                    reached.update(self.target[first:last][self.word[first:last] == index].tolist())
                    state = self.backoff[state]
            states = reached
        return any(self.final[state] > -np.inf for state in states)

    def slots(self, words: Sequence[str]) -> dict[str, str]:
        """What the grammar's tags make of one or more of its sentences. Other words fill no slots."""
        return self.tags.slots(words) if self.tags and words else {}

    def respelled(self, lexicon: Lexicon) -> tuple["Grammar", list[str]]:
        """The grammar in a lexicon's spelling, and the words that it lacks, whose arcs are dropped.

        `spell_grammar` does the same, and also reads numbers and abbreviations.
        """
        if all(word in lexicon.entries for word in self.words):
            return self, []
        return self.rewritten([[] if missing else parts for parts, missing in map(lexicon.spell, self.words)])

    def rewritten(self, spellings: Sequence[Sequence[str]]) -> tuple["Grammar", list[str]]:
        """The grammar with each of `words` replaced by its spelling, and the words that have none.

        Their arcs are dropped. A spelling in several parts, as of `twenty-one`, becomes a chain.
        """
        unknown = [word for word, parts in zip(self.words, spellings, strict=True) if not parts]
        try:
            grammar = self._chained(spellings).trimmed()
        except GrammarError:
            listed = ", ".join(map(excerpt, unknown[:20])) + (", ..." if len(unknown) > 20 else "")
            cause = f"every sentence of the grammar has a word that the lexicon lacks: {listed}"
            raise GrammarError(cause, "Add the words to the lexicon.") from None
        by_word = dict(zip(self.words, spellings, strict=True))
        tags = self.tags and self.tags.respelled(by_word)
        make_exact = self.make_exact and partial(_respelled, self.make_exact, by_word)
        return replace(grammar, tags=tags, make_exact=make_exact), unknown

    @cached_property
    def _exact(self) -> "Grammar":
        assert self.make_exact
        return self.make_exact()

    @cached_property
    def _word_numbers(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    def _chained(self, spellings: Sequence[Sequence[str]]) -> "Grammar":
        """Each word replaced by its sequence of words; an empty one makes its arcs impossible."""
        words = tuple(dict.fromkeys(part for parts in spellings for part in parts))
        index = {word: at for at, word in enumerate(words)}
        lengths = np.array([min(len(parts), 2) for parts in spellings], np.int8)[self.word]  # (arcs,)
        target = self.target.copy()
        links: dict[tuple[int, int], int] = {}  # (word, target) to the new state that it leaves
        for arc in np.flatnonzero(lengths > 1):
            for part in reversed(spellings[self.word[arc]][1:]):
                target[arc] = links.setdefault((index[part], target[arc]), len(self.final) + len(links))
        chain = np.array([(state, *link) for link, state in links.items()], np.int32).reshape(-1, 3)
        first = np.array([index[parts[0]] if parts else 0 for parts in spellings], np.int32)
        return replace(
            self,
            words=words,
            source=np.append(self.source, chain[:, 0]),
            word=np.append(first[self.word], chain[:, 1]),
            target=np.append(target, chain[:, 2]),
            weight=np.append(np.where(lengths > 0, self.weight, -np.inf), np.zeros(len(chain), "f4")),
            backoff=np.append(self.backoff, np.full(len(chain), -1)),
            backoff_weight=np.append(self.backoff_weight, np.zeros(len(chain))),
            final=np.append(self.final, np.full(len(chain), -np.inf)),
        )

    def _subset(self, states: Flags, arcs: Flags) -> "Grammar":
        """The chosen states and arcs, renumbered, sorted and in the promised types."""
        number = np.append(np.where(states, np.cumsum(states) - 1, -1), -1).astype(np.int32)  # -1 stays -1
        is_used = np.zeros(len(self.words), bool)
        is_used[self.word[arcs]] = True
        used = sorted(np.flatnonzero(is_used).tolist(), key=self.words.__getitem__)
        word_number = np.zeros(len(self.words), np.int32)
        word_number[used] = np.arange(len(used))
        key = self.source.astype(np.int64) * len(used)
        key += word_number[self.word]
        key[~arcs] = np.iinfo(np.int64).max
        kept = np.argsort(key, kind="stable")[: np.count_nonzero(arcs)]
        del key
        return Grammar(
            words=tuple(self.words[word] for word in used),
            start=int(number[self.start]),
            source=number[self.source[kept]],
            word=word_number[self.word[kept]],
            target=number[self.target[kept]],
            weight=self.weight[kept].astype(np.float32),
            backoff=number[self.backoff[states]],
            backoff_weight=self.backoff_weight[states].astype(np.float32),
            final=self.final[states].astype(np.float32),
        )


def _respelled(make: Callable[[], Grammar], spellings: Mapping[str, Sequence[str]]) -> Grammar:
    grammar = make()
    return grammar.rewritten([spellings.get(word, ()) for word in grammar.words])[0]


def _reachable(tails: Ints, heads: Ints, seeds: Ints | list[int], states: int) -> Flags:
    """Which states the arcs from `tails` to `heads` lead to from the seeds."""
    seen = np.zeros(states, bool)
    seen[seeds] = True
    for _ in range(_SWEEPS):  # an n-gram model is large but shallow, so a few sweeps leave little to do
        is_open = ~seen[heads]
        tails, heads = tails[is_open], heads[is_open]
        seen[heads[seen[tails]]] = True
    successors = heads[np.argsort(tails, kind="stable")]
    counts = np.bincount(tails, minlength=states)
    waiting = np.flatnonzero(seen & (counts > 0)).tolist()
    is_seen, offsets = seen.data, np.append(0, np.cumsum(counts)).data  # which index far faster than arrays
    while waiting:
        state = waiting.pop()
        for successor in successors.data[offsets[state] : offsets[state + 1]]:
            if not is_seen[successor]:
                is_seen[successor] = True
                waiting.append(successor)
    return seen
