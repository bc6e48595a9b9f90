"""Lattices whose words know their HMM states, for discriminative training and adaptation.

The search keeps only where words end. Once each word's path through the states has been found again, the
lattice can be rescored by other Gaussians without another search.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.acoustic.topology import BEGINS, PLACES, SILENCE, Topology
from decoder.arrays import Floats, Ints
from decoder.kernels.beam.workspace import WordEnds
from decoder.kernels.gaussians import Emissions
from decoder.kernels.links import Links
from decoder.kernels.word_paths import ScoreCache, Words, enter_states, score_cells
from decoder.search.graph import SearchGraph
from decoder.search.lattice import Lattice, link_posteriors
from decoder.search.recognition import Recognition
from decoder.search.trellis import PAUSE
from decoder.search.word_tree import ranges

NO_STATE = -1


class StateLattice(NamedTuple):
    """A word lattice whose words keep their paths through the HMM states, so that it can be rescored.

    Nothing but arrays, so that it can be stored as it is.

    A segment is a word with its start and its end, which many links may share. A cell is a state at a
    frame. Cells are sorted by state and then by frame, so a segment's stay in one state is a run of cells.
    """

    source: Ints  # (links,) as in `Lattice`
    target: Ints
    weight: Floats  # (links,) of the grammar and the transitions, without the acoustic scores
    link_segment: Ints  # (links,)
    final: Floats  # (nodes,)
    segment_word: Ints  # (segments,) index into the grammar's words, or PAUSE
    segment_run: Ints  # (segments,) the first of its runs
    run_cell: Ints  # (runs,) the first of its cells
    run_length: Ints  # (runs,)
    cell_state: Ints  # (cells,)
    cell_frame: Ints  # (cells,)

    @classmethod
    def of(
        cls,
        model: AcousticModel,
        speller: "Speller",
        frames: Floats,
        recognition: Recognition,
        *,
        beam: float,
    ) -> "StateLattice":
        """Make the lattice of an utterance.

        From a complete recognition of these frames by this model. `beam` is that of `Lattice.of`.
        """
        lattice, ends, emissions = (
            Lattice.of(recognition, beam=beam),
            recognition.ends,
            model.emissions(frames),
        )
        chosen, link_segment = _segments(recognition, lattice)
        speller = speller if speller.graph.whole else Speller(recognition.graph, speller.topology)
        chains, cache = speller.chains(ends, chosen), ScoreCache.make(emissions)
        sizes = (chains != NO_STATE).sum(axis=1)
        first = np.append(0, np.cumsum(sizes))
        words = Words(
            chains[chains != NO_STATE], first, ends.frame[ends.previous[chosen]], ends.frame[chosen]
        )
        entered, moved = np.empty(first[-1], np.int32), np.empty((len(frames), sizes.max()), bool)
        enter_states(emissions, cache, words, np.empty(sizes.max()), moved, entered)
        left = np.roll(entered, -1)
        left[first[1:] - 1] = words.end
        run_cell, cell_state, cell_frame = _cells(words.state, entered, left, len(frames))
        found = cls(
            lattice.links.source.astype(np.int32),
            lattice.links.target.astype(np.int32),
            lattice.links.weight,
            link_segment.astype(np.int32),
            lattice.final,
            speller.graph.node_word[ends.node[chosen]],
            first[:-1].astype(np.int32),
            run_cell,
            left - entered,
            cell_state,
            cell_frame,
        )
        acoustic = found._link_scores(found.cell_scores(emissions, cache))
        return found._replace(weight=(found.weight - acoustic).astype(np.float32))

    def cell_scores(self, emissions: Emissions, cache: ScoreCache | None = None) -> Floats:
        """(cells,) acoustic log-likelihoods."""
        scores = np.empty(len(self.cell_state), np.float32)
        score_cells(emissions, cache or ScoreCache.make(emissions), self.cell_state, self.cell_frame, scores)
        return scores

    def segment_posteriors(self, cell_scores: Floats, scale: float) -> Floats:
        """(segments,) given the cells' scores. `scale` turns all weights into log probabilities."""
        weight = self.weight + self._link_scores(cell_scores)
        links = Links(self.source.astype(np.int64), self.target.astype(np.int64), weight)
        return np.bincount(
            self.link_segment, link_posteriors(links, self.final, scale), len(self.segment_run)
        )

    def cell_totals(self, amounts: Floats) -> Floats:
        """(cells,) the sum of the amounts, such as posteriors, of the segments that pass through each."""
        by_run, size = (
            np.repeat(amounts, np.diff(self.segment_run, append=len(self.run_cell))),
            len(self.cell_state),
        )
        begun, ended = (
            np.bincount(at, by_run, size + 1) for at in (self.run_cell, self.run_cell + self.run_length)
        )
        return np.cumsum(begun - ended)[:-1]

    def _link_scores(self, cell_scores: Floats) -> Floats:
        totals = np.append(0.0, np.cumsum(cell_scores, dtype=np.float64))
        by_run = totals[self.run_cell + self.run_length] - totals[self.run_cell]
        return np.add.reduceat(by_run, self.segment_run)[self.link_segment]


def _cells(state: Ints, entered: Ints, left: Ints, frames: int) -> tuple[Ints, Ints, Ints]:
    """Merge runs that overlap. Gives each run's first cell, and each cell's state and frame."""
    begin, end = (state.astype(np.int64) * (frames + 1) + frame for frame in (entered, left))
    order = np.argsort(begin)
    reach = np.maximum.accumulate(end[order])
    opens = np.flatnonzero(np.append(True, begin[order][1:] > reach[:-1]))
    starts = begin[order][opens]
    _, keys = ranges(starts, reach[np.append(opens[1:], len(order)) - 1] - starts)
    states, times = np.divmod(keys, frames + 1)
    return np.searchsorted(keys, begin).astype(np.int32), states.astype(np.int32), times.astype(np.int32)


def _segments(recognition: Recognition, lattice: Lattice) -> tuple[Ints, Ints]:
    """The best word end of each segment in the lattice, and each link's segment."""

    def key(word: Ints, start: Ints, end: Ints) -> Ints:
        return ((word.astype(np.int64) - PAUSE) * (recognition.frames + 1) + start) * (
            recognition.frames + 1
        ) + end

    ends, (source, target, _) = recognition.ends, lattice.links
    wanted, link_segment = np.unique(
        key(lattice.node_word[target], lattice.node_frame[source], lattice.node_frame[target]),
        return_inverse=True,
    )
    near = 1 + np.flatnonzero(np.isin(ends.frame[1:], lattice.node_frame))
    keys = key(
        recognition.graph.node_word[ends.node[near]], ends.frame[ends.previous[near]], ends.frame[near]
    )
    order = np.lexsort((-ends.score[near], keys))
    return near[order[np.searchsorted(keys[order], wanted)]], link_segment


@dataclass(frozen=True, eq=False)
class Speller:
    """Finds the HMM states of a lattice's words, which the search does not record.

    It follows the search graph backward, from the last phone of a word to its first.
    """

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
        arcs = self.graph.arrays.arcs[arc]
        arc, child = ranges(arcs["node"].astype(np.int64), arcs["nodes"].astype(np.int64))
        parent[child] = sources[source[arc]]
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
