"""One utterance's right words against the others in its lattice, frame by frame."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from adapt.discriminative.paths import NO_STATE, Speller, best_paths
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats, Ints
from decoder.kernels.gaussians import Posteriors
from decoder.search.alignment import align
from decoder.search.lattice import Lattice
from decoder.search.recognition import Recognition, recognise
from decoder.search.trellis import PAUSE, Trellis
from decoder.search.word_tree import ranges

_LATTICE_BEAM = 16.0
_UNKNOWN = PAUSE - 1
"""The number of a spoken word that the grammar lacks."""


class Standing(NamedTuple):
    """How the contest stands under some model."""

    posteriors: Floats  # (frames,) of the right word: p in equation 5
    rivals: Posteriors  # the states of the other words; a frame's weights add to 1, if it has any


@dataclass(frozen=True, eq=False)
class Contest:
    """Every word keeps its path through the states, so rescoring the lattice needs no search.

    States are numbered by their place in `states`. A segment is a word with its start and its end.
    """

    frames: Floats
    states: Ints  # the model's states that any path uses
    right: Ints  # (frames,) the transcript's state
    lattice: Lattice  # its links weigh the grammar and the transitions, without the sound
    link_segment: Ints  # (links,)
    steps: Ints  # (3, steps): the segment, frame and state of every step of every segment
    cells: Ints  # (2, cells): the pairs of frame and state in which some wrong word is
    wrong: Ints  # (2, wrong steps): the segment and the cell

    @classmethod
    def of(
        cls, model: AcousticModel, speller: Speller, frames: Floats, trellis: Trellis, *, scale: float = 1.0
    ) -> "Contest | None":
        """None if no sentence of the grammar fits. A `scale` below 1 flattens the posteriors."""
        recognition = recognise(model, speller.graph, frames)
        if not recognition.complete:
            return None
        lattice, ends = Lattice.of(recognition, beam=_LATTICE_BEAM), recognition.ends
        chosen, link_segment = _segments(recognition, lattice)
        starts = ends.frame[ends.previous[chosen]]
        lengths, chains = ends.frame[chosen] - starts, speller.chains(ends, chosen)
        alignment = align(model, trellis, frames, viterbi=True)
        right = alignment.path_states

        states = np.union1d(right, chains[chains != NO_STATE])
        scores = restricted(model, states)[0].scores(frames)
        chains = np.where(chains == NO_STATE, NO_STATE, np.searchsorted(states, chains))
        state = best_paths(scores + np.log(model.stay[states], dtype="f4"), chains, starts, lengths)
        segment, frame = ranges(starts, lengths)
        sound = np.bincount(segment, scores[frame, state])[link_segment]
        links = lattice.links._replace(weight=lattice.links.weight - sound)

        numbers = {word: number for number, word in enumerate(lattice.words)}
        said = np.array([*(numbers.get(word, _UNKNOWN) for word in trellis.words), PAUSE])
        wrong = (
            speller.graph.node_word[ends.node[chosen]][segment] != said[trellis.word[alignment.path]][frame]
        )
        cells, cell = np.unique((frame * len(states) + state)[wrong], return_inverse=True)
        return cls(
            frames,
            states,
            np.searchsorted(states, right),
            replace(lattice, links=links, scale=lattice.scale * scale),
            link_segment,
            steps=np.array([segment, frame, state]),
            cells=np.array(np.divmod(cells, len(states))),
            wrong=np.array([segment[wrong], cell]),
        )

    def standing(self, scores: Floats) -> Standing:
        """`scores` are the (frames, states) log-likelihoods."""
        segment, frame, state = self.steps
        weight = self.lattice.links.weight + np.bincount(segment, scores[frame, state])[self.link_segment]
        links = replace(self.lattice, links=self.lattice.links._replace(weight=weight)).posteriors
        segment, cell = self.wrong
        frame, state = self.cells
        mass = np.bincount(cell, np.bincount(self.link_segment, links)[segment])
        doubt = np.bincount(frame, mass, len(scores))
        rivals = Posteriors(frame, state, mass / np.maximum(doubt[frame], np.finfo(float).tiny))
        return Standing(np.clip(1.0 - doubt, 0.0, 1.0), rivals)

    def separations(self, scores: Floats, rivals: Posteriors) -> Floats:
        """(frames,) by how much the right state outscores its rivals: d in equation 8. 0 without rivals."""
        leads = scores[rivals.frame, self.right[rivals.frame]] - scores[rivals.frame, rivals.owner]
        return np.bincount(rivals.frame, rivals.weight * leads, len(scores))

    def pulls(self, rivals: Posteriors, slopes: Floats) -> Posteriors:
        """From a loss's derivative by each separation, its derivative by the scores."""
        weight = rivals.weight * slopes[rivals.frame]
        frame = np.append(np.arange(len(slopes)), rivals.frame)
        state = np.append(self.right, rivals.owner)
        weight = np.append(np.bincount(rivals.frame, weight, len(slopes)), -weight)
        felt = np.abs(weight) > 1e-5
        return Posteriors(frame[felt].astype("i4"), state[felt].astype("i4"), weight[felt].astype("f4"))


def restricted(model: AcousticModel, states: Ints) -> tuple[AcousticModel, Ints]:
    """A model that scores only these states, and which Gaussians it has."""
    sizes = np.diff(model.first)[states]
    _, kept = ranges(model.first[states], sizes)
    first = np.append(0, np.cumsum(sizes)).astype(np.int32)
    weights, means, variances = model.weights[kept], model.means[kept], model.variances[kept]
    return AcousticModel(model.topology, first, weights, means, variances, model.stay[states]), kept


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
