"""Find the likeliest words for some frames, as they come or all at once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats, Ints
from decoder.kernels.beam.search import WIDEST, Beams, advance
from decoder.kernels.beam.tokens import PER_NAT
from decoder.kernels.beam.workspace import BATCH, PROGRESS, Entries, WordEnds
from decoder.native.vectors import WIDTH
from decoder.search.alignment import Span
from decoder.search.fast_match import FastMatch, ScoredFrames
from decoder.search.graph import SearchGraph
from decoder.search.trellis import PAUSE
from decoder.search.workspace import USUAL_ENDS, new_word_ends, new_workspace

_SPARE_ROWS = 8192
_MIN_ACTIVE = 4000
_NO_ENTRIES = Entries(np.empty(0, np.int32), np.empty((0, WIDTH), np.int64))
_FARTHEST = 1e5
"""An entry's score is held within this of the best token's, so that it fits in a token."""


@dataclass(frozen=True, eq=False)
class Recognition:
    """What a search found: the best path, and the other word ends that it came by."""

    graph: SearchGraph
    ends: WordEnds
    frames: int
    fallback: int
    """The last word end of the best path of all, finished or not."""

    def states(self, ends: Ints | int) -> Ints:
        """The grammar state at these word ends."""
        nodes, arrays = self.ends.node[ends], self.graph.arrays
        reached = arrays.junctions["state"][arrays.nodes["junction"][np.maximum(nodes, 0)]]
        return np.where(nodes >= 0, reached, np.where(nodes == -1, arrays.start, -2 - nodes))

    def sentence_ends(self, since: int) -> tuple[Ints, Floats]:
        """The ends of words and pauses, from this frame on, that finish a sentence, and what that weighs."""
        graph, first = self.graph, int(np.searchsorted(self.ends.frame, np.int32(since)))
        ends = first + np.flatnonzero(self.ends.node[first:] >= 0)
        nodes = self.ends.node[ends]
        before_pause = graph.may_follow[graph.arrays.nodes["followers"][nodes], 0]
        final = graph.grammar.final[self.states(ends)]
        usable = (before_pause | (graph.node_word[nodes] == PAUSE)) & np.isfinite(final)
        return ends[usable], graph.options.language_weight * final[usable].astype(np.float64)

    @cached_property
    def finals(self) -> tuple[Ints, Floats]:
        """The `sentence_ends` of the last frame."""
        return self.sentence_ends(self.frames)

    @property
    def complete(self) -> bool:
        """Whether the words are a whole sentence of the grammar."""
        return len(self.finals[0]) > 0

    @property
    def score(self) -> float:
        """The log score of the best whole sentence, or -inf."""
        ends, weights = self.finals
        return float(np.max(self.ends.score[ends] + weights, initial=-np.inf))

    @cached_property
    def last(self) -> int:
        """The last word end of the best path."""
        ends, weights = self.finals
        return int(ends[np.argmax(self.ends.score[ends] + weights)]) if self.complete else self.fallback

    def path(self, end: int) -> list[int]:
        """The word ends on the way to this one, from the start or the entry at which its path began."""
        path, node, previous = [end], self.ends.node.data, self.ends.previous.data
        while node[end] >= 0:
            path.append(end := previous[end])
        return path[::-1]

    def words_to(self, end: int) -> list[Span]:
        """The words on the way to this word end, without the pauses."""
        path = self.path(end)
        frames, words = (
            self.ends.frame[path].tolist(),
            self.graph.node_word[self.ends.node[path[1:]]].tolist(),
        )
        return [
            Span(self.graph.grammar.words[word], *span)
            for word, span in zip(words, pairwise(frames), strict=True)
            if word != PAUSE
        ]

    @cached_property
    def words(self) -> list[Span]:
        """The words of the best path."""
        return self.words_to(self.last)


class BestToken(NamedTuple):
    """Where the best path stands after the frames so far."""

    node: int
    end: int  # the last word end on its way
    score: float


class Search:
    """One utterance's beam search, in three steps as in Kaldi: make it, `advance` it, and `finalise` it.

    It goes by blocks of `WIDTH` frames, and its tables grow as it needs them.
    """

    def __init__(self, graph: SearchGraph, *, widening: float = 1.0) -> None:
        """Initialise. `widening` multiplies the beam."""
        options = graph.options
        most = int(options.max_active * widening)
        beam = int(options.beam * widening * PER_NAT)
        usual = 0 if graph.language_model else _MIN_ACTIVE
        fewest = min(usual if options.min_active is None else options.min_active, most)
        self._beams = Beams(beam, float(options.word_beam), fewest, most)
        try:
            arrays, self._workspace = graph.spares.pop()
            self.graph = replace(graph, arrays=arrays._replace(start=graph.arrays.start))
        except IndexError:
            self.graph = graph.with_capacity()
            self._workspace = new_workspace(
                self.graph, min(len(self.graph.node_word), 4 * most) + _SPARE_ROWS
            )
        self._ends = new_word_ends(USUAL_ENDS)
        self._progress = np.zeros(1, PROGRESS)
        self._progress[["beam", "survivors", "ends"]] = WIDEST * beam if fewest else beam, 1, 1

    @property
    def frames(self) -> int:
        """How many frames have been searched."""
        return WIDTH * int(self._progress["blocks"][0])

    @property
    def best(self) -> BestToken:
        """The token with the best pruning score."""
        (progress,) = self._progress
        return BestToken(
            int(progress["best_node"]), int(progress["best_end"]), progress["best_score"] / PER_NAT
        )

    @property
    def so_far(self) -> Recognition:
        """The word ends before the present frame. Its `words` are those that the best token has finished."""
        return self._recognition(self.frames)

    def advance(self, scored: ScoredFrames, blocks: int, entries: Mapping[int, Floats] | None = None) -> None:
        """Search the first so many blocks of these frames. The later frames serve as look-ahead.

        `entries` lets new paths begin during the first block. For a grammar state, it has their scores before
        each of that block's frames, or -inf.
        """
        self._search(scored, blocks, self._entries(entries) if entries else _NO_ENTRIES)

    def finalise(self, scored: ScoredFrames) -> Recognition:
        """Search all of these frames, which are the utterance's last, and let the sentence end."""
        frames = self.frames + scored.emissions.length
        self._search(scored, scored.emissions.length // WIDTH + 1, _NO_ENTRIES)
        recognition = self._recognition(frames)
        if self.graph.is_reusable:
            self.graph.spares.append((self.graph.arrays, self._workspace))
        del self._workspace
        return recognition

    def _search(self, scored: ScoredFrames, blocks: int, entries: Entries) -> None:
        before = self.frames
        self._workspace.scores.states["block"] = -1
        while (done := (self.frames - before) // WIDTH) < blocks:
            advance(
                self.graph.arrays,
                scored.emissions,
                scored.look_ahead,
                (done, blocks),
                entries,
                self._beams,
                self._workspace,
                self._ends,
                self._progress,
            )
            if self._workspace.active.used["full"][0]:
                self._grow()

    def _grow(self) -> None:
        """Move the survivors and the word ends into new tables, with more room where it has run out."""
        (progress,), active = self._progress, self._workspace.active
        size, needed = len(active.slots), progress["ends"] + WIDTH * active.used["endings"][0]
        (counts,) = self.graph.arrays.counts
        if counts["full"]:
            self.graph = self.graph.with_capacity()
        elif needed > len(self._ends.node):
            old, self._ends = self._ends, new_word_ends(4 * needed)
            for column, kept in zip(self._ends, old, strict=True):
                column[: progress["ends"]] = kept[: progress["ends"]]
        elif BATCH * (counts["most_arcs"] + 1) <= len(active.offers):
            size *= 4
        self._workspace = new_workspace(self.graph, size)
        self._workspace.active.survivors[: progress["survivors"]] = active.survivors[: progress["survivors"]]

    def _entries(self, entries: Mapping[int, Floats]) -> Entries:
        scores = np.array(list(entries.values())) - self._progress["base"][0] / PER_NAT
        tokens = (np.clip(scores, -_FARTHEST, _FARTHEST) * PER_NAT).astype(np.int64) << 32
        return Entries(np.array(list(entries), np.int32), tokens)

    def _recognition(self, frames: int) -> Recognition:
        (progress,) = self._progress
        ends = WordEnds(*(column[: progress["ends"]] for column in self._ends))
        return Recognition(self.graph.so_far(), ends, frames, int(progress["best_end"]))


def recognise(model: AcousticModel, graph: SearchGraph, frames: Floats) -> Recognition:
    """Search a whole utterance."""
    return search_whole(graph, FastMatch(model, graph.options).score(frames))


def search_whole(graph: SearchGraph, scored: ScoredFrames) -> Recognition:
    """`recognise` for frames that are scored already. If the beam loses the sentence's end, it is widened."""
    for widening in (1, 1.5):
        recognition = Search(graph, widening=widening).finalise(scored)
        if recognition.complete:
            break
    return recognition
