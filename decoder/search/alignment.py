"""Forced alignment of frames to an exact transcript, by forward-backward or Viterbi."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.acoustic.topology import PLACES, SHORT_PAUSE
from decoder.arrays import Flags, Floats, Ints
from decoder.errors import DataError
from decoder.kernels.gaussians import Posteriors
from decoder.kernels.trellis import Band, backward, forward
from decoder.search.garbage import node_scoring
from decoder.search.trellis import PAUSE, Trellis

_CAPACITY = 1 << 23
"""The most forward scores that are kept. With more, the earlier ones are computed again on the way back."""


class Span(NamedTuple):
    """A word or a phone, and the frames that it takes."""

    label: str
    start: int  # frames
    end: int


@dataclass(frozen=True, eq=False)
class Alignment:
    """Where in its trellis each frame lies."""

    trellis: Trellis
    nodes: Posteriors  # over the trellis's nodes, in the order of the frames
    node_state: Ints  # (nodes,)
    visits: Floats  # (nodes,) how often each is expected to be entered
    log_likelihood: float

    @property
    def modelled(self) -> Posteriors:
        """`nodes` without garbage, from which no state should learn."""
        if not (is_garbage := self.trellis.is_garbage).any():
            return self.nodes
        return Posteriors(*(column[~is_garbage[self.nodes.owner]] for column in self.nodes))

    @property
    def states(self) -> Posteriors:
        """The posteriors of the model's states. Frames of garbage have none."""
        nodes = self.modelled
        return nodes._replace(owner=self.node_state[nodes.owner])

    @property
    def path_states(self) -> Ints:
        """The state at each frame of `path`."""
        return self.node_state[self.path]

    @property
    def path(self) -> Ints:
        """The likeliest node of each frame."""
        order = np.lexsort((-self.nodes.weight, self.nodes.frame))
        return self.nodes.owner[order[np.flatnonzero(np.diff(self.nodes.frame, prepend=-1))]]

    def words(self) -> list[Span]:
        """Where each word lies, in a Viterbi alignment."""
        word = self.trellis.word[self.path]
        runs = _runs(np.diff(word) != 0)
        return [
            Span(self.trellis.words[word[start]], start, end) for start, end in runs if word[start] != PAUSE
        ]

    def phones(self, names: tuple[str, ...]) -> list[Span]:
        """Where each phone lies, in a Viterbi alignment."""
        _, centre, _, position = self.trellis.labels[self.path].T
        phone = centre // PLACES
        runs = _runs((np.diff(position) < 0) | (np.diff(phone) != 0))
        return [Span(names[phone[start]], start, end) for start, end in runs if phone[start] > SHORT_PAUSE]


def _runs(changes: Flags) -> list[tuple[int, int]]:
    cuts = (np.flatnonzero(changes) + 1).tolist()
    return list(zip([0, *cuts], [*cuts, len(changes) + 1], strict=True))


class _Mark(NamedTuple):
    """A row of the band, from which the forward pass can start again."""

    time: int
    low: int
    alpha: Floats


def align(
    model: AcousticModel,
    trellis: Trellis,
    frames: Floats,
    *,
    beam: float = 250.0,
    viterbi: bool = False,
    acoustic_scale: float = 1.0,
) -> Alignment:
    """The posterior of every node at every frame, or with `viterbi` the single best path.

    The frames' log-likelihoods are multiplied by `acoustic_scale`: below 1, the posteriors spread out.
    """
    if len(frames) < trellis.shortest:
        raise DataError(
            f"The audio has {len(frames)} frames, but its transcript needs {trellis.shortest} or more",
            "Check that the transcript belongs to this audio.",
        )
    network, state, scratch = node_scoring(model, trellis, frames, acoustic_scale=acoustic_scale)
    emissions, nodes, length = model.emissions(frames), len(state), len(frames)
    capacity = max(min(_CAPACITY, nodes * (length + 1)), 2 * nodes)
    band = Band(np.empty(length + 1, "i8"), np.empty(length + 2, "i8"), np.empty(capacity, "f4"))

    def fill(mark: _Mark) -> tuple[int, float]:
        band.low[mark.time], band.offset[mark.time : mark.time + 2] = mark.low, (0, len(mark.alpha))
        band.alpha[: len(mark.alpha)] = mark.alpha
        return forward(network, state, emissions, scratch, band, mark.time, float(beam), viterbi)

    marks = [_Mark(0, 0, np.zeros(1, "f4"))]
    time, likelihood = fill(marks[0])
    while time < length:
        marks.append(
            _Mark(time, band.low[time], band.alpha[band.offset[time] : band.offset[time + 1]].copy())
        )
        time, more = fill(marks[-1])
        likelihood += more

    occupancy, visits, parts = np.zeros(nodes), np.zeros(nodes), []
    for mark in reversed(marks):
        if mark is not marks[-1]:
            time, _ = fill(mark)
        size = time - mark.time if viterbi else band.offset[time + 1]
        out = Posteriors(np.empty(size, "i4"), np.empty(size, "i4"), np.empty(size, "f4"))
        begin = backward(network, band, (mark.time, time), viterbi, occupancy, visits, out)
        parts.append([column[begin:].copy() for column in out])
    posteriors = Posteriors(*map(np.concatenate, zip(*reversed(parts), strict=True)))
    state[trellis.is_garbage] = scratch.silence
    return Alignment(trellis, posteriors, state, visits, likelihood)


class LikelihoodRatios(NamedTuple):
    """How far each frame's aligned state scores below its best state.

    The right words stay within a few nats of the best. Other words cannot, whatever the voice.
    """

    gaps: Floats  # (frames,)
    speech: Flags  # (frames,) whether either of the two states is speech

    @property
    def mean(self) -> float:
        """The log-likelihood ratio per frame of speech."""
        return float(self.gaps[self.speech].sum() / max(self.speech.sum(), 1))


def likelihood_ratios(model: AcousticModel, frames: Floats, alignment: Alignment) -> LikelihoodRatios:
    """The log-likelihood ratio of each frame's best state to its aligned one. Garbage counts as a fit."""
    aligned = alignment.path_states
    gaps, best, start = np.empty(len(frames)), np.empty(len(frames), np.int32), 0
    for scores in model.score_pieces(frames):
        here, rows = slice(start, start + len(scores)), np.arange(len(scores))
        best[here] = scores.argmax(axis=1)
        gaps[here] = scores[rows, best[here]] - scores[rows, aligned[here]]
        start += len(scores)
    speech = model.topology.state_phone > SHORT_PAUSE
    is_modelled = ~alignment.trellis.is_garbage[alignment.path]
    return LikelihoodRatios(gaps * is_modelled, (speech[aligned] | speech[best]) & is_modelled)
