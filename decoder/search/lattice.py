"""Word lattices, and what comes from them: posteriors, confidences and the N best sentences."""

import heapq
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decoder.arrays import Floats, Ints
from decoder.kernels.links import EndLabels, Links, WeightedGrammar, flow, link
from decoder.search.alignment import Span
from decoder.search.recognition import Recognition
from decoder.search.trellis import PAUSE


@dataclass(frozen=True, eq=False)
class Lattice:
    """A word lattice: the likely word sequences of one utterance, as a graph.

    Nodes are word ends in order of time, from the start at 0. Links are in the order of their targets.
    """

    words: tuple[str, ...]
    node_word: Ints  # (nodes,) index into `words`, or PAUSE
    node_frame: Ints  # (nodes,)
    final: Floats  # (nodes,) -inf where no sentence ends
    links: Links
    scale: float
    """What weights are multiplied by to count as log probabilities."""

    @classmethod
    def of(cls, recognition: Recognition, *, beam: float = 8.0) -> "Lattice":
        """The paths of a complete recognition within `beam` of the best, in the grammar's log probability."""
        graph, ends = recognition.graph, recognition.ends
        grammar, language_weight = graph.grammar, float(graph.options.language_weight)
        nodes = np.maximum(ends.node, 0)
        weighted = WeightedGrammar(
            grammar.first_arc,
            grammar.word,
            grammar.target,
            grammar.weight,
            grammar.backoff,
            grammar.backoff_weight,
            language_weight,
        )
        labels = EndLabels(
            word=graph.node_word[nodes],
            state=recognition.states(np.arange(len(ends.node))),
            opening=graph.arrays.origins["opening"][nodes],
            followers=graph.arrays.nodes["followers"][nodes],
            may_follow=graph.may_follow,
            frame_first=np.searchsorted(ends.frame, np.arange(recognition.frames + 2, dtype=np.int32)),
        )
        labels.word[ends.node < 0] = PAUSE
        final = np.full(len(ends.node), -np.inf)
        final[recognition.finals[0]] = recognition.finals[1]

        capacity, count = 200 * recognition.frames + 1000, -1
        while count < 0:
            links = Links(np.empty(capacity, np.int64), np.empty(capacity, np.int64), np.empty(capacity))
            count = link(
                weighted, ends, labels, final.copy(), recognition.score - beam * language_weight - 1e-3, links
            )
            beam *= 0.8
        source, target, weight = (column[:count][::-1] for column in links)
        kept = np.union1d(source, target)
        links = Links(np.searchsorted(kept, source), np.searchsorted(kept, target), weight.copy())
        return cls(
            grammar.words, labels.word[kept], ends.frame[kept], final[kept], links, 1 / language_weight
        )

    @cached_property
    def posteriors(self) -> Floats:
        """(links,) the probability that the sentence runs through each link."""
        return link_posteriors(self.links, self.final, self.scale)

    def frame_posteriors(self, span: Span) -> Floats:
        """For each frame of the span, the probability that its word is being said."""
        numbers = [
            number
            for number in np.unique(self.node_word)
            if number != PAUSE and self.words[number] == span.label
        ]
        rows = np.isin(self.node_word[self.links.target], numbers)
        changes = np.zeros(span.end - span.start + 1)
        for nodes, sign in ((self.links.source, 1), (self.links.target, -1)):
            frames = np.clip(self.node_frame[nodes[rows]], span.start, span.end) - span.start
            np.add.at(changes, frames, sign * self.posteriors[rows])
        return np.clip(np.cumsum(changes)[:-1], 0.0, 1.0)

    def best(self, count: int) -> list[tuple[list[Span], float]]:
        """Up to `count` different sentences with their scores, best first.

        A* from the end, with the exact best score from the start as its estimate.
        """
        before = np.append(0.0, np.full(len(self.final) - 1, -np.inf)).tolist()
        arriving: list[list[tuple[int, float]]] = [[] for _ in before]
        for source, target, weight in zip(*(column.tolist() for column in self.links), strict=True):
            before[target] = max(before[target], before[source] + weight)
            arriving[target].append((source, weight))

        queue: list[tuple[float, int, float, tuple[Span, ...]]]
        finals = np.flatnonzero(np.isfinite(self.final)).tolist()
        queue = sorted((-before[node] - self.final[node], node, self.final[node], ()) for node in finals)
        found, seen = [], set()
        while queue:
            _, node, score, spans = heapq.heappop(queue)
            if (key := (node, *(span.label for span in spans))) in seen:
                continue
            seen.add(key)
            if node == 0:
                found.append((list(spans), float(score)))
                if len(found) == count:
                    break
            for source, weight in arriving[node]:
                longer = spans
                if (word := self.node_word[node]) != PAUSE:
                    longer = (
                        Span(self.words[word], int(self.node_frame[source]), int(self.node_frame[node])),
                        *spans,
                    )
                heapq.heappush(queue, (-before[source] - weight - score, source, score + weight, longer))
        return found


def link_posteriors(links: Links, final: Floats, scale: float) -> Floats:
    """Forward-backward over a lattice whose weights, times `scale`, are log probabilities."""
    source, target, weight = links.source, links.target, scale * links.weight
    before, after = np.append(0.0, np.full(len(final) - 1, -np.inf)), scale * final
    flow(source, target, weight, before)
    flow(target[::-1].copy(), source[::-1].copy(), weight[::-1].copy(), after)
    return np.exp(before[source] + weight + after[target] - after[0])
