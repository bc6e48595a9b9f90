"""All the ways to say one transcript: its readings and their pronunciations, with optional pauses between.

    start → (pause) → DOCTOR ┬→ (pause) → LEE → (pause) → end
                    ↘ DRIVE  ┘

Each word becomes a chain of phones, and each phone a chain of HMM states for every pair of neighbours that it
can have. A tag such as `[noise]`, and a word with no pronunciation, become garbage: states that fit anything.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decoder.acoustic.topology import PLACES, SHORT_PAUSE, SILENCE, Topology
from decoder.arrays import Flags, Ints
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

    @property
    def is_garbage(self) -> Flags:
        """Which nodes fit any sound. Their labels are those of silence."""
        return self.variant == GARBAGE

    @classmethod
    def build(cls, topology: Topology, lexicon: Lexicon, words: Sequence[str | Token]) -> "Trellis":
        """The trellis of words in the lexicon's spelling, or of tokens. With none, it is one silence."""
        layout = _Layout(topology, lexicon)
        for word in words:
            layout.add_token(word)
        layout.finish()
        return _expand(layout)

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


def _expand(layout: _Layout) -> Trellis:
    """Give each phone a chain of states for every pair of neighbours that it can have."""
    phones = layout.phones
    heard_as = [SILENCE if phone.word == PAUSE else phone.centre // PLACES for phone in phones]
    rights: list[dict[int, None]] = [{} for _ in phones]
    for number, phone in enumerate(phones):
        for source, _ in phone.sources:
            rights[source][heard_as[number]] = None

    chains: list[tuple[int, ...]] = []  # left, centre, right, word, variant, states
    arcs: list[tuple[int, int, float]] = []  # source node, target node, weight
    exits: list[list[tuple[int | None, int]]] = []  # of each phone: the right neighbour it needs, last node
    nodes, first_nodes = 0, []
    for number, phone in enumerate(phones):
        first_nodes.append(nodes)
        pause = heard_as[number] == SILENCE
        is_single = phone.variant == GARBAGE or phone.centre == SHORT_PAUSE * PLACES
        states = 1 if is_single or number in (0, len(phones) - 1) else 3
        entries: dict[int, list[tuple[int, float]]] = {} if phone.sources else {SILENCE: []}
        for source, weight in phone.sources:
            entries.setdefault(SILENCE if pause else heard_as[source], []).extend(
                (node, weight) for right, node in exits[source] if right in (None, heard_as[number])
            )
        exits.append([])
        for left, sources in entries.items():
            for right in (SILENCE,) if pause else rights[number]:
                chains.append((left, phone.centre, right, phone.word, phone.variant, states))
                arcs += [(node, nodes, weight) for node, weight in sources]
                arcs += [(node, node + 1, 0.0) for node in range(nodes, nodes + states - 1)]
                nodes += states
                exits[number].append((None if pause else right, nodes - 1))

    table = np.array(chains, np.int32)
    position = 3 + np.arange(nodes) - np.repeat(np.cumsum(table[:, 5]), table[:, 5])
    table = np.repeat(table, table[:, 5], axis=0)
    labels = np.column_stack([table[:, :3], position]).astype(np.int16)
    return Trellis(
        tuple(layout.words),
        _network(arcs, nodes),
        labels,
        word=table[:, 3].copy(),
        variant=table[:, 4].astype(np.int16),
        tokens=tuple(layout.tokens),
        silences=tuple(first_nodes[phone] for phone in layout.silences),
    )


def _network(arcs: list[tuple[int, int, float]], nodes: int) -> Network:
    """`arcs` are in the order of their targets."""
    needs = [nodes] * (nodes - 1) + [-1]
    for source, target, _ in reversed(arcs):
        if needs[target] < needs[source]:
            needs[source] = needs[target] + 1
    sources, targets, weights = (np.array(column) for column in zip(*arcs, strict=True))
    reach = np.arange(nodes)
    np.maximum.at(reach, sources, targets)
    return Network(
        first=np.searchsorted(targets, np.arange(nodes + 1)).astype(np.int32),
        source=sources.astype(np.int32),
        target=targets.astype(np.int32),
        weight=weights.astype(np.float32),
        reach=np.maximum.accumulate(reach).astype(np.int32),
        needs=np.array(needs, np.int32),
    )
