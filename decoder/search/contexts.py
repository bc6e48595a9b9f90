"""Word trees with every phone in every context that it can have, across word boundaries too."""

from typing import NamedTuple

import numpy as np

from decoder.acoustic.topology import PLACES, Topology
from decoder.arrays import Flags, Ints
from decoder.language.grammar import Grammar
from decoder.search.word_tree import Edges, Pronunciations, Slots, ranges

_AFTER_PAUSE = 0
"""The set of followers that has every class but the pause."""


class Junctions(NamedTuple):
    """Where words meet: the pairs of grammar state and left class that can occur, sorted."""

    keys: Ints
    classes: int

    @classmethod
    def of(cls, grammar: Grammar, spoken: Pronunciations, slots: Slots, topology: Topology) -> "Junctions":
        classes, tails = topology.hmm.shape[0], (slots.target >= 0) & (slots.position == 0)
        states = np.append(slots.target[tails], grammar.start)
        lefts = np.append(spoken.closing[slots.pronunciation[tails]], 0)
        levels = [np.union1d(states * classes + lefts, states * classes)]
        while len(levels[-1]):
            below = grammar.backoff[levels[-1] // classes].astype(np.int64)
            levels.append(np.unique((below * classes + levels[-1] % classes)[below >= 0]))
        return cls(np.unique(np.concatenate(levels)), classes)

    @property
    def state(self) -> Ints:
        return self.keys // self.classes

    @property
    def left(self) -> Ints:
        return self.keys % self.classes

    def find(self, state: Ints | int, left: Ints | int) -> Ints:
        return np.searchsorted(self.keys, np.asarray(state, np.int64) * self.classes + left)


class Nodes(NamedTuple):
    """HMMs in the graph. All are int32."""

    hmm: Ints
    slot: Ints  # whose edges lead on from here; -1 for a pause
    junction: Ints  # where the end of a word or pause leads, else -1
    followers: Ints  # a row of the table of classes that may follow
    pronunciation: Ints  # -1 for a pause


def speech_nodes(
    grammar: Grammar,
    spoken: Pronunciations,
    slots: Slots,
    edges: Edges,
    junctions: Junctions,
    topology: Topology,
) -> tuple[Nodes, Edges, Flags]:
    """Divide slots into a node for each HMM that they need, and give the table of followers too.

    The edges that come back lead to nodes, from a slot or, counting on from the slots, from a junction.
    A last phone needs a node for each group of right neighbours that give it the same HMM, unless the
    grammar lets none of the group follow.
    """
    edges, left = _from_junctions(edges, slots, spoken, junctions)
    pronunciation, position = slots.pronunciation[edges.target], slots.position[edges.target]
    centre, last = spoken.centre[pronunciation, position], position == spoken.length[pronunciation] - 1
    plain = np.flatnonzero(~last)
    plain_hmm = topology.hmm[left[plain], centre[plain], spoken.right[pronunciation[plain], position[plain]]]

    contexts, context = np.unique((left * topology.hmm.shape[1] + centre)[last], return_inverse=True)
    bounds, fan_hmm, fan_followers, may_follow = _fans(contexts, topology)
    owner, fan = ranges(bounds[context], np.diff(bounds)[context])
    edge = np.flatnonzero(last).astype(np.int32)[owner]
    possible = np.packbits(_openings(grammar, spoken, topology), axis=1)[slots.target[edges.target]]
    useful = (possible[edge] & np.packbits(may_follow, axis=1)[fan_followers][fan]).any(axis=1)

    hmms = len(topology.hmm_states)
    edge, kind = (
        np.append(plain, edge[useful]),
        np.append(plain_hmm, (fan_followers * hmms + fan_hmm)[fan[useful]]),
    )
    del owner, fan, useful  # with a large n-gram model, each of these is hundreds of megabytes
    keys, node = np.unique(edges.target[edge] * (hmms * len(may_follow)) + kind, return_inverse=True)
    slot, kind = (column.astype(np.int32) for column in np.divmod(keys, hmms * len(may_follow)))

    ends = slots.position == spoken.length[slots.pronunciation] - 1
    leads_to = np.where(ends, junctions.find(slots.target, spoken.closing[slots.pronunciation]), -1).astype(
        np.int32
    )
    nodes = Nodes(
        kind % hmms,
        slot,
        leads_to[slot],
        kind // hmms,
        slots.pronunciation.astype(np.int32)[slot],
    )
    return (
        nodes,
        Edges(
            edges.source.astype(np.int32)[edge], node.astype(np.int32), edges.weight.astype(np.float32)[edge]
        ),
        may_follow,
    )


def _from_junctions(
    edges: Edges, slots: Slots, spoken: Pronunciations, junctions: Junctions
) -> tuple[Edges, Ints]:
    """Copy each edge from a grammar state to all of its junctions. Also gives each edge's left class."""
    size = len(slots.target)
    inner, roots = (
        Edges(*(column[rows] for column in edges)) for rows in (edges.source < size, edges.source >= size)
    )
    begin, end = (np.searchsorted(junctions.state, roots.source - size + offset) for offset in (0, 1))
    root, junction = ranges(begin, end - begin)
    copies = Edges(size + junction, roots.target[root], roots.weight[root])
    within = spoken.left[slots.pronunciation[inner.target], slots.position[inner.target]]
    return Edges(*map(np.append, inner, copies)), np.append(within, junctions.left[junction])


def _fans(contexts: Ints, topology: Topology) -> tuple[Ints, Ints, Ints, Flags]:
    """The different HMMs that each pair of left class and centre has over all right classes.

    Gives where each pair's begin, the HMMs, the set of right classes of each, and the table of those sets.
    """
    hmms, classes = len(topology.hmm_states), topology.hmm.shape[2]
    choices = topology.hmm.reshape(-1, classes)[contexts]
    context, hmm = np.divmod(np.unique(np.arange(len(contexts))[:, None] * hmms + choices), hmms)
    groups = np.packbits(choices[context] == hmm[:, None], axis=1)
    sets, followers = np.unique(groups.view(f"V{groups.shape[1]}").ravel(), return_inverse=True)
    table = np.unpackbits(sets.view(np.uint8).reshape(-1, groups.shape[1]), axis=1, count=classes).astype(
        bool
    )
    table = np.insert(table, _AFTER_PAUSE, np.arange(classes) > 0, axis=0)
    return np.searchsorted(context, np.arange(len(contexts) + 1)), hmm, followers + 1, table


def _openings(grammar: Grammar, spoken: Pronunciations, topology: Topology) -> Flags:
    """(states, classes): what can be heard first from each grammar state."""
    arc, pronunciation = spoken.of_arcs(grammar)
    openings = np.zeros((len(grammar.final), topology.hmm.shape[2]), bool)
    openings[grammar.source[arc], spoken.opening[pronunciation]] = True
    openings[:, 0] = True
    below = grammar.backoff
    while (deeper := below >= 0).any():
        openings[deeper] |= openings[below[deeper]]
        below = np.where(deeper, grammar.backoff[below], -1)
    return openings


def pause_nodes(junctions: Junctions, states: Ints, topology: Topology) -> tuple[Nodes, Ints, Ints]:
    """A node for each kind of pause in each of these grammar states, and edges as junction and node."""
    states, hmms = np.unique(states), topology.hmm[0, np.array(topology.pauses) * PLACES, 0]
    sources = np.flatnonzero(np.isin(junctions.state, states))
    source, node = ranges(
        np.searchsorted(states, junctions.state[sources]) * len(hmms), np.full(len(sources), len(hmms))
    )
    hmm, leads_to = (
        np.tile(hmms, len(states)),
        np.repeat(junctions.find(states, 0), len(hmms)).astype(np.int32),
    )
    none = np.full_like(hmm, -1)
    return Nodes(hmm, none, leads_to, np.full_like(hmm, _AFTER_PAUSE), none), sources[source], node
