"""An utterance's transcript against its competing hypotheses, frame by frame.

`DenominatorLattice.of` decodes the utterance once. Then, at every step of the descent:

1. The model as it now is scores the lattice's states at every frame.
2. `posteriors` rescores the lattice. It says how likely the right word is at each frame, and in which
   states the wrong words are.
3. `separations` says by how much the right state outscores those. SMELR and MCELR differ only in the loss
   that they make of this.
4. `score_gradient` carries that loss's derivative back to the scores.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats, Ints
from decoder.kernels.gaussians import Posteriors
from decoder.search.alignment import align
from decoder.search.recognition import recognise
from decoder.search.state_lattice import Speller, StateLattice
from decoder.search.trellis import PAUSE, Trellis
from decoder.search.word_tree import ranges

_LATTICE_BEAM = 16.0
_UNKNOWN = PAUSE - 1
"""The number of a spoken word that the grammar lacks, which no word of the lattice equals."""
_NEGLIGIBLE = 1e-5


class FramePosteriors(NamedTuple):
    """What a model makes of the right word and of its competitors at each frame."""

    right: Floats
    """(frames,) the posterior of the right word: p in equation 5."""
    competitors: Posteriors
    """The states of the wrong words. A frame's weights add to 1, if it has any."""


@dataclass(frozen=True, eq=False)
class DenominatorLattice:
    """The hypotheses that compete with one utterance's transcript.

    Every word keeps its path through the states, so rescoring needs no search. As in `StateLattice`, a
    segment is a word with its start and its end, and a cell is a state at a frame. `scores` always means the
    (frames, states) log-likelihoods of just `states`, and a state is numbered by its place among them.
    """

    frames: Floats  # (frames, dim)
    states: Ints  # those of the model that the transcript or any hypothesis uses
    reference: Ints  # (frames,) the transcript's state, by forced alignment
    lattice: StateLattice
    scale: float  # turns the lattice's weights into log probabilities
    # Each time that a segment passes through a cell at a frame where another word was said:
    wrong_segment: Ints
    wrong_cell: Ints

    @classmethod
    def of(
        cls, model: AcousticModel, speller: Speller, frames: Floats, trellis: Trellis, *, scale: float = 1.0
    ) -> "DenominatorLattice | None":
        """Decode the frames, and mark where each hypothesis differs from the transcript in `trellis`.

        A `scale` below 1 flattens the posteriors. Gives None if no sentence of the grammar fits the frames.
        """
        graph = speller.graph
        recognition = recognise(model, graph, frames)
        if not recognition.complete:
            return None
        lattice = StateLattice.of(model, speller, frames, recognition, beam=_LATTICE_BEAM)

        alignment = align(model, trellis, frames, viterbi=True)
        numbers = {word: number for number, word in enumerate(graph.grammar.words)}
        transcript = np.array([*(numbers.get(word, _UNKNOWN) for word in trellis.words), PAUSE])
        said = transcript[trellis.word[alignment.path]]  # (frames,) a pause's word is -1, so the last

        run, cell = ranges(lattice.run_cell, lattice.run_length)
        segment = np.searchsorted(lattice.segment_run, run, side="right") - 1
        wrong = lattice.segment_word[segment] != said[lattice.cell_frame[cell]]

        states = np.union1d(alignment.path_states, lattice.cell_state)
        return cls(
            frames,
            states,
            reference=np.searchsorted(states, alignment.path_states),
            lattice=lattice._replace(cell_state=np.searchsorted(states, lattice.cell_state)),
            scale=scale / graph.options.language_weight,
            wrong_segment=segment[wrong],
            wrong_cell=cell[wrong],
        )

    def posteriors(self, scores: Floats) -> FramePosteriors:
        """Rescore the lattice, and divide each frame between the right word and the wrong ones' states."""
        frame, state = self.lattice.cell_frame, self.lattice.cell_state
        segments = self.lattice.segment_posteriors(scores[frame, state], self.scale)
        wrong_by_cell = np.bincount(self.wrong_cell, segments[self.wrong_segment], len(frame))
        wrong_by_frame = np.bincount(frame, wrong_by_cell, len(scores))
        used = wrong_by_cell > 0
        shares = wrong_by_cell[used] / wrong_by_frame[frame[used]]
        return FramePosteriors(
            np.clip(1.0 - wrong_by_frame, 0, 1), Posteriors(frame[used], state[used], shares)
        )

    def separations(self, scores: Floats, competitors: Posteriors) -> Floats:
        """(frames,) the right state's mean lead over its competitors, or 0 without any: d in equation 8."""
        frame, state, share = competitors
        leads = scores[frame, self.reference[frame]] - scores[frame, state]
        return np.bincount(frame, share * leads, len(scores))

    def score_gradient(self, competitors: Posteriors, slopes: Floats) -> Posteriors:
        """A loss's derivative by the scores, from `slopes`, its derivative by each frame's separation.

        The right state gets the frame's slope, and the competitors share its negative. The result has the
        form of state posteriors, so that statistics can be gathered with it.
        """
        against = competitors.weight * slopes[competitors.frame]
        frame = np.append(np.arange(len(slopes)), competitors.frame)
        state = np.append(self.reference, competitors.owner)
        weight = np.append(np.bincount(competitors.frame, against, len(slopes)), -against)
        kept = np.abs(weight) > _NEGLIGIBLE
        return Posteriors(frame[kept].astype("i4"), state[kept].astype("i4"), weight[kept].astype("f4"))


def restricted(model: AcousticModel, states: Ints) -> tuple[AcousticModel, Ints]:
    """A model that scores only these states, and which of the whole model's Gaussians it has."""
    sizes = np.diff(model.first)[states]
    _, kept = ranges(model.first[states], sizes)
    first = np.append(0, np.cumsum(sizes)).astype(np.int32)
    weights, means, variances = model.weights[kept], model.means[kept], model.variances[kept]
    return AcousticModel(model.topology, first, weights, means, variances, model.stay[states]), kept
