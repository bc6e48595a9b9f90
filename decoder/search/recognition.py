"""Find the likeliest words for some frames."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats, Ints
from decoder.kernels.beam.network import WordEnds
from decoder.kernels.beam.outlook import Outlook
from decoder.kernels.beam.search import Beams, find_ends
from decoder.kernels.beam.tokens import PER_NAT
from decoder.kernels.gaussians import Emissions
from decoder.search.alignment import Span
from decoder.search.graph import SearchGraph
from decoder.search.scout import scouted
from decoder.search.trellis import PAUSE
from decoder.search.workspace import word_ends, workspace

_SPARE_ROOM = 8192


@dataclass(frozen=True, eq=False)
class Recognition:
    """The best path, and the other word ends that the search came by."""

    graph: SearchGraph
    ends: WordEnds
    frames: int
    fallback: int
    """The last word end of the best path of all, finished or not."""

    def states(self, ends: Ints | int) -> Ints:
        """The grammar state at these word ends."""
        nodes, arrays = self.ends.node[ends], self.graph.arrays
        return self.graph.junction_state[np.where(nodes < 0, arrays.start, arrays.nodes["junction"][nodes])]

    @cached_property
    def finals(self) -> tuple[Ints, Floats]:
        """The word ends that finish a sentence at the last frame, and what finishing there weighs."""
        graph = self.graph
        ends = np.arange(
            max(1, int(np.searchsorted(self.ends.frame, np.int32(self.frames)))), len(self.ends.node)
        )
        nodes = self.ends.node[ends]
        before_pause = graph.may_follow[graph.arrays.nodes["followers"][nodes], 0] | (
            graph.node_word[nodes] == PAUSE
        )
        final = graph.grammar.final[self.states(ends)]
        usable = before_pause & np.isfinite(final)
        return ends[usable], graph.options.language_weight * final[usable].astype(np.float64)

    @property
    def complete(self) -> bool:
        """Whether the words are a whole sentence of the grammar."""
        return len(self.finals[0]) > 0

    @property
    def score(self) -> float:
        ends, weights = self.finals
        return float(np.max(self.ends.score[ends] + weights, initial=-np.inf))

    @cached_property
    def last(self) -> int:
        """The last word end of the best path."""
        ends, weights = self.finals
        return int(ends[np.argmax(self.ends.score[ends] + weights)]) if self.complete else self.fallback

    @cached_property
    def words(self) -> list[Span]:
        end, spans = self.last, []
        while end > 0:
            word, previous = self.graph.node_word[self.ends.node[end]], self.ends.previous[end]
            if word != PAUSE:
                spans.append(
                    Span(
                        self.graph.grammar.words[word],
                        int(self.ends.frame[previous]),
                        int(self.ends.frame[end]),
                    )
                )
            end = previous
        return spans[::-1]


def recognise(model: AcousticModel, graph: SearchGraph, frames: Floats) -> Recognition:
    """If the beam loses the end of the sentence, tries once more with a wider one."""
    options = graph.options
    emissions, outlook = scouted(model, graph.scout, frames, options)
    for widening in (1, 1.5):
        beams = Beams(
            int(options.beam * widening * PER_NAT),
            float(options.word_beam),
            int(options.most_active * widening),
        )
        recognition = _search(graph, emissions, outlook, beams)
        if recognition.complete:
            break
    return recognition


def _search(graph: SearchGraph, emissions: Emissions, outlook: Outlook, beams: Beams) -> Recognition:
    """Starts again with more room if it runs out."""
    size = min(len(graph.node_word), 16 * beams.most_active) + _SPARE_ROOM
    most_ends = 256 * emissions.length + _SPARE_ROOM
    while True:
        room, ends = workspace(graph, size), word_ends(most_ends)
        fallback, (tally,) = find_ends(graph.arrays, emissions, outlook, beams, room, ends), room.active.tally
        if not tally["full"]:
            found = WordEnds(*(column[: tally["ends"]] for column in ends))
            return Recognition(graph, found, emissions.length, fallback)
        size, most_ends = 4 * size, 4 * most_ends
