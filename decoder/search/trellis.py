"""All the ways to say one transcript: its pronunciations, with optional pauses around the words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decoder.acoustic.topology import PLACES, SHORT_PAUSE, SILENCE, Topology
from decoder.arrays import Ints
from decoder.kernels.trellis import Network
from decoder.language.lexicon import Lexicon

PAUSE = -1
"""The word number of a pause."""


@dataclass(frozen=True, eq=False)
class Trellis:
    """A network of HMM states. Nodes are labelled by phones in context, so it serves any tying of them."""

    words: tuple[str, ...]
    network: Network
    labels: Ints  # (nodes, 4): left phone, centre, right phone, position in the HMM
    word: Ints  # (nodes,) index into `words`, or PAUSE
    variant: Ints  # (nodes,) which pronunciation of that word

    @property
    def shortest(self) -> int:
        """The fewest frames that can hold the transcript."""
        return int(self.network.needs[0])

    @classmethod
    def build(cls, topology: Topology, lexicon: Lexicon, words: Sequence[str]) -> "Trellis":
        """`words` are in the lexicon's spelling. With none, the trellis is one silence."""
        return _expand(tuple(words), _phone_network(topology, lexicon, words))


class _Phone(NamedTuple):
    centre: int
    word: int
    variant: int
    sources: list[tuple[int, float]]  # earlier phones, and the weight of the arc from each


def _phone_network(topology: Topology, lexicon: Lexicon, words: Sequence[str]) -> list[_Phone]:
    """Phones in topological order, between a start and an end that count as silence to their neighbours."""
    phones = [_Phone(SILENCE, PAUSE, 0, [])]

    def add(centre: int, word: int, variant: int, sources: list[tuple[int, float]]) -> int:
        phones.append(_Phone(centre, word, variant, sources))
        return len(phones) - 1

    def maybe_pause(ends: list[int]) -> list[tuple[int, float]]:
        chance = math.log(0.5 / len(topology.pauses))
        paused = [add(pause * PLACES, PAUSE, 0, [(end, chance) for end in ends]) for pause in topology.pauses]
        return [(end, math.log(0.5)) for end in ends if words] + [(pause, 0.0) for pause in paused]

    ends = [0]
    for number, word in enumerate(words):
        before, ends = maybe_pause(ends), []
        for variant, pronunciation in enumerate(lexicon.entries[word]):
            sources = [(source, weight + math.log(pronunciation.probability)) for source, weight in before]
            for centre in topology.centres(pronunciation.phones):
                sources = [(add(centre, number, variant, sources), 0.0)]
            ends.append(len(phones) - 1)
    add(SILENCE, PAUSE, 0, maybe_pause(ends))
    return phones


def _expand(words: tuple[str, ...], phones: list[_Phone]) -> Trellis:
    """Give each phone a chain of states for every pair of neighbours that it can have."""
    heard_as = [SILENCE if phone.word == PAUSE else phone.centre // PLACES for phone in phones]
    rights: list[dict[int, None]] = [{} for _ in phones]
    for number, phone in enumerate(phones):
        for source, _ in phone.sources:
            rights[source][heard_as[number]] = None

    chains: list[tuple[int, ...]] = []  # left, centre, right, word, variant, states
    arcs: list[tuple[int, int, float]] = []  # source node, target node, weight
    exits: list[list[tuple[int | None, int]]] = []  # of each phone: the right neighbour it needs, last node
    nodes = 0
    for number, phone in enumerate(phones):
        pause = phone.word == PAUSE
        states = 1 if number in (0, len(phones) - 1) or phone.centre == SHORT_PAUSE * PLACES else 3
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
    return Trellis(words, _network(arcs, nodes), labels, table[:, 3].copy(), table[:, 4].astype(np.int16))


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
