"""The states behind a lattice's words. The search keeps only where words end, so they are found again."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decoder.acoustic.topology import BEGINS, PLACES, SILENCE, Topology
from decoder.arrays import Floats, Ints
from decoder.kernels.beam.network import WordEnds
from decoder.search.graph import SearchGraph
from decoder.search.word_tree import ranges

NO_STATE = -1


@dataclass(frozen=True, eq=False)
class Speller:
    """Follows a search graph backward, from the last phone of a word to its first."""

    graph: SearchGraph
    topology: Topology

    def chains(self, ends: WordEnds, chosen: Ints) -> Ints:
        """(chosen, longest): the states of the word before each end, padded in front with `NO_STATE`."""
        steps = [ends.node[chosen]]
        while ((earlier := self._parent[steps[-1]]) >= 0).any():
            steps.append(earlier)
        nodes = np.column_stack(steps[::-1])
        states = self._states[nodes]  # (chosen, phones, 3)

        # A first phone has a node for each left neighbour, and `_parent` knows only one of them.
        rows = np.flatnonzero((nodes >= 0).sum(axis=1) > 1)
        first = (nodes[rows] >= 0).argmax(axis=1)
        left = self._phone[ends.node[ends.previous[chosen[rows]]]]
        centre, right = self._phone[nodes[rows, first]] * PLACES + BEGINS, self._phone[nodes[rows, first + 1]]
        for position in range(3):
            labels = np.column_stack([left, centre, right, np.full(len(rows), position)])
            states[rows, first, position] = self.topology.states(labels)
        return states.reshape(len(chosen), -1)

    # These tables have one more row at the end, which answers for node -1.

    @cached_property
    def _parent(self) -> Ints:
        """A node that leads to each node within its word, or -1."""
        begin, end = (self.graph.arrays.nodes[name].astype(np.int64) for name in ("begin", "end"))
        sources = np.flatnonzero(end > begin)
        sources = sources[np.unique(begin[sources], return_index=True)[1]]  # nodes of one phone share arcs
        source, arc = ranges(begin[sources], (end - begin)[sources])
        parent = np.full(len(begin) + 1, -1)
        parent[self.graph.arrays.arcs["node"][arc]] = sources[source]
        return parent

    @cached_property
    def _states(self) -> Ints:
        nodes = self.graph.arrays.nodes
        states = np.column_stack([nodes["first"], nodes["second"], nodes["third"]]).astype(np.int32)
        states = np.where(states < len(self.topology.state_phone), states, NO_STATE)
        return np.pad(states, ((0, 1), (0, 0)), constant_values=NO_STATE)

    @cached_property
    def _phone(self) -> Ints:
        return np.append(self.topology.state_phone[self._states[:-1, 2]], SILENCE)


def best_paths(scores: Floats, chains: Ints, starts: Ints, lengths: Ints) -> Ints:
    """Viterbi for many chains at once, each over its own stretch of `scores`, (frames, states).

    Gives the state at every frame of the first stretch, then of the second, and so on.
    """
    order = np.argsort(-lengths, kind="stable")  # so that the chains still running come first
    offsets, chains, starts = (np.cumsum(lengths) - lengths)[order], chains[order], starts[order]
    running = np.searchsorted(-lengths[order], -np.arange(lengths.max())).tolist()

    totals = np.full((len(chains), chains.shape[1] + 1), -np.inf, np.float32)  # column 0 is before any state
    totals[np.arange(len(chains)), (chains != NO_STATE).argmax(axis=1)] = 0.0
    moves = []
    for time, count in enumerate(running):
        stayed, moved = totals[:count, 1:], totals[:count, :-1]
        moves.append(moved > stayed)
        totals[:count, 1:] = np.maximum(stayed, moved) + scores[starts[:count, None] + time, chains[:count]]
        if time == 0:
            totals[:, 0] = totals[:, 1:][chains == NO_STATE] = -np.inf

    place, path = np.full(len(chains), chains.shape[1] - 1), np.empty(lengths.sum(), chains.dtype)
    for time, count in reversed(list(enumerate(running))):
        here = np.arange(count), place[:count]
        path[offsets[:count] + time] = chains[here]
        place[:count] -= moves[time][here]
    return path
