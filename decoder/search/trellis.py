"""All the ways to say one transcript: its readings and their pronunciations, with optional pauses between.

    start → (pause) → DOCTOR ┬→ (pause) → LEE → (pause) → end
                    ↘ DRIVE  ┘

Each word becomes a chain of phones, and each phone a chain of HMM states for every pair of neighbours that it
can have. A tag such as `[noise]`, and a word with no pronunciation, become garbage: states that fit anything.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decoder.acoustic.topology import PLACES, SHORT_PAUSE, SILENCE, Topology
from decoder.arrays import Flags, Floats, Ints
from decoder.kernels.trellis import Network
from decoder.language.lexicon import Lexicon
from decoder.language.written.tokens import Kind, Token

PAUSE = -1
"""The word number of a pause."""
GARBAGE = -1
"""The variant number of a tag or an unknown word."""
_GARBAGE_FRAMES = 6
"""The least that garbage lasts: as long as two phones."""


@dataclass(frozen=True, eq=False)
class Trellis:
    """A network of HMM states. Nodes are labelled by phones in context, so it serves any tying of them."""

    words: tuple[str, ...]
    """The words of every reading, in order. If each token has one reading, they are the transcript."""
    network: Network
    labels: Ints  # (nodes, 4): left phone, centre, right phone, position in the HMM
    word: Ints  # (nodes,) index into `words`, or PAUSE
    variant: Ints  # (nodes,) which pronunciation of that word, or GARBAGE
    tokens: tuple[int, ...] = ()
    """For each of `words`, the number of the token that it belongs to."""
    silences: tuple[int, ...] = ()
    """The first node of the silence before each token, and of that after the last."""

    @property
    def shortest(self) -> int:
        """The fewest frames that can hold the transcript."""
        return int(self.network.needs[0])

    @cached_property
    def is_garbage(self) -> Flags:
        """Which nodes fit any sound. Their labels are those of silence."""
        return self.variant == GARBAGE

    @classmethod
    def build(
        cls, topology: Topology, lexicon: Lexicon, words: Sequence[str | Token], *, contexts: bool = True
    ) -> "Trellis":
        """The trellis of words in the lexicon's spelling, or of tokens. With none, it is one silence.

        Without `contexts` it is smaller, and serves only monophones.
        """
        layout = _Layout(topology, lexicon)
        for word in words:
            layout.add_token(word)
        layout.finish()
        return _expand(layout, contexts)

    def along(self, nodes: Ints) -> "Trellis":
        """The one way to say it that passes through these nodes, such as those of a Viterbi path."""
        nodes, steps = np.r_[0, nodes, len(self.word) - 1], np.arange(len(nodes) + 2, dtype=np.int32)
        chain = Network(
            first=np.r_[0, steps].astype(np.int32),
            source=steps[:-1],
            target=steps[1:],
            weight=np.zeros(len(nodes) - 1, np.float32),
            reach=np.minimum(steps + 1, steps[-1]),
            needs=steps[::-1] - 1,
        )
        return Trellis(
            self.words, chain, self.labels[nodes], self.word[nodes], self.variant[nodes], self.tokens
        )


class _Phone(NamedTuple):
    centre: int
    word: int
    variant: int
    sources: list[tuple[int, float]]  # earlier phones, and the weight of the arc from each


class _Layout:
    """Phones in topological order, between a start and an end that count as silence to their neighbours."""

    def __init__(self, topology: Topology, lexicon: Lexicon) -> None:
        self.topology, self.lexicon = topology, lexicon
        self.phones = [_Phone(SILENCE, PAUSE, 0, [])]
        self.words, self.tokens, self.silences = list[str](), list[int](), list[int]()
        self.ends = [0]  # the phones with which all that is laid out so far may end

    def add_token(self, token: str | Token) -> None:
        self.silences.append(len(self.phones))
        before = self._maybe_pause(self.ends)
        if isinstance(token, str):
            self.ends = self._add_word(token, before)
        elif token.kind is Kind.SPEECH:
            ends = []
            for rank, reading in enumerate(token.readings, start=1):
                weighted = [(source, weight - math.log(rank)) for source, weight in before]
                ends += self._add_reading(reading, weighted) if reading else self.ends
            self.ends = ends
        elif token.kind is not Kind.UNSPOKEN:
            word = self._new_word(token.label)
            for _ in range(_GARBAGE_FRAMES):
                before = [(self._add_phone(SILENCE, word, GARBAGE, before), 0.0)]
            self.ends = [*(self.ends if token.kind is Kind.TAG else ()), before[0][0]]

    def finish(self) -> None:
        self.silences.append(len(self.phones))
        before = self._maybe_pause(self.ends)
        self._add_phone(SILENCE, PAUSE, 0, [(source, weight) for source, weight in before if source])

    def _add_reading(self, words: Sequence[str], before: list[tuple[int, float]]) -> list[int]:
        ends = self._add_word(words[0], before)
        for word in words[1:]:
            ends = self._add_word(word, self._maybe_pause(ends))
        return ends

    def _add_word(self, word: str, before: list[tuple[int, float]]) -> list[int]:
        """Gives the last phone of each pronunciation."""
        number, ends = self._new_word(word), []
        for variant, pronunciation in enumerate(self.lexicon.entries[word]):
            sources = [(source, weight + math.log(pronunciation.probability)) for source, weight in before]
            for centre in self.topology.centres(pronunciation.phones):
                sources = [(self._add_phone(centre, number, variant, sources), 0.0)]
            ends.append(len(self.phones) - 1)
        return ends

    def _maybe_pause(self, ends: list[int]) -> list[tuple[int, float]]:
        """Gives the sources of whatever comes next."""
        pauses = self.topology.pauses
        arcs = [(end, math.log(0.5 / len(pauses))) for end in ends]
        paused = [self._add_phone(pause * PLACES, PAUSE, 0, arcs) for pause in pauses]
        return [(end, math.log(0.5)) for end in ends] + [(pause, 0.0) for pause in paused]

    def _new_word(self, word: str) -> int:
        self.words.append(word)
        self.tokens.append(len(self.silences) - 1)
        return len(self.words) - 1

    def _add_phone(self, centre: int, word: int, variant: int, sources: list[tuple[int, float]]) -> int:
        self.phones.append(_Phone(centre, word, variant, sources))
        return len(self.phones) - 1


def _in_context(phones: list[_Phone]) -> tuple[list[int], list[float], list[int]]:
    """Give each phone a chain of states for every pair of neighbours that it can have.

    Gives the chains (left, phone, right) and the arcs (source, target, weight) as flat lists, and each
    phone's first chain.
    """
    heard_as = [SILENCE if phone.word == PAUSE else phone.centre // PLACES for phone in phones]
    rights: list[dict[int, None]] = [{} for _ in phones]
    for own, phone in zip(heard_as, phones, strict=True):
        for source, _ in phone.sources:
            rights[source][own] = None

    chains, arcs = [SILENCE, 0, SILENCE], list[float]()
    # For each phone, its chains that may be followed by each right neighbour. A pause's one chain serves all.
    exits: list[dict[int, list[int]]] = [{right: [0] for right in rights[0]}]
    count, first_chains = 1, [0]
    for number in range(1, len(phones)):
        own, entries = heard_as[number], dict[int, list[tuple[int, float]]]()
        for source, weight in phones[number].sources:
            left = SILENCE if own == SILENCE else heard_as[source]
            entries.setdefault(left, []).extend([(chain, weight) for chain in exits[source][own]])
        first_chains.append(count)
        ways: dict[int, list[int]] = {
            right: [] for right in ((SILENCE,) if own == SILENCE else rights[number])
        }
        for left, sources in entries.items():
            for right, own_chains in ways.items():
                chains += (left, number, right)
                for chain, weight in sources:
                    arcs += (chain, count, weight)
                own_chains.append(count)
                count += 1
        exits.append(dict.fromkeys(rights[number], ways[SILENCE]) if own == SILENCE else ways)
    return chains, arcs, first_chains


def _alone(phones: list[_Phone]) -> tuple[list[int], list[float], list[int]]:
    """As `_in_context`, with one chain for each phone."""
    chains, arcs = [SILENCE] * (3 * len(phones)), list[float]()
    chains[1::3] = range(len(phones))
    for number, phone in enumerate(phones):
        for source, weight in phone.sources:
            arcs += (source, number, weight)
    return chains, arcs, chains[1::3]


def _expand(layout: _Layout, contexts: bool) -> Trellis:
    """Turn the phones into chains of states."""
    phones = layout.phones
    chains, arcs, first_chains = (_in_context if contexts else _alone)(phones)
    lefts, owner, right_neighbours = np.array(chains, np.int32).reshape(-1, 3).T
    centre, word, variant = np.array([phone[:3] for phone in phones], np.int32)[owner].T
    lengths = np.where((variant == GARBAGE) | (centre == SHORT_PAUSE * PLACES), 1, 3)
    lengths[[0, -1]] = 1
    ends = np.cumsum(lengths)
    position = 3 + np.arange(ends[-1]) - np.repeat(ends, lengths)
    triphones = np.repeat(np.column_stack([lefts, centre, right_neighbours]), lengths, axis=0)
    return Trellis(
        tuple(layout.words),
        _network(np.array(arcs).reshape(-1, 3), lengths),
        labels=np.column_stack([triphones, position]).astype(np.int16),
        word=np.repeat(word, lengths),
        variant=np.repeat(variant, lengths).astype(np.int16),
        tokens=tuple(layout.tokens),
        silences=tuple((ends - lengths)[[first_chains[phone] for phone in layout.silences]].tolist()),
    )


def _network(arcs: Floats, lengths: Ints) -> Network:
    """The network of nodes, from the lengths of the chains and the arcs between them, in order of target."""
    ends, (sources, targets) = np.cumsum(lengths), arcs[:, :2].T.astype(np.int32)
    nodes, sizes = int(ends[-1]), lengths.tolist()
    after = [nodes] * (len(sizes) - 1) + [-1]  # the fewest frames that follow each chain
    for source, target in zip(sources[::-1].tolist(), targets[::-1].tolist(), strict=True):
        if after[target] + sizes[target] < after[source]:
            after[source] = after[target] + sizes[target]

    inner = np.delete(np.arange(nodes), ends - 1)  # the nodes that lead on within their chain
    targets = np.r_[(ends - lengths)[targets], inner + 1]
    order = np.argsort(targets, kind="stable")
    sources, targets = np.r_[ends[sources] - 1, inner][order], targets[order]
    reach = np.arange(nodes)
    np.maximum.at(reach, sources, targets)
    return Network(
        first=np.searchsorted(targets, np.arange(nodes + 1)).astype(np.int32),
        source=sources.astype(np.int32),
        target=targets.astype(np.int32),
        weight=np.r_[arcs[:, 2], np.zeros(len(inner))][order].astype(np.float32),
        reach=np.maximum.accumulate(reach).astype(np.int32),
        needs=(np.repeat(after + ends - 1, lengths) - np.arange(nodes)).astype(np.int32),
    )
