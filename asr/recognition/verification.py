"""Utterance verification and word confidences: how far to believe what the search found.

The search always finds a sentence, whatever was said. So its path is set against the filler model, by a few
log-likelihood ratios, and a logistic regression turns those into a probability (Rose and Paul, 1990; Sukkar
and Lee, 1996). A word's confidence also draws on its posterior in the lattice.

One set of weights serves every model, because each ratio is put on the model's own scale: 0 is how right
words fitted in training, and -1 how wrong ones did. A part of `voicefit recipe field` fits the weights.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asr.recognition.verification_weights import WEIGHTS
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats, Ints
from decoder.kernels.gaussians import all_scores
from decoder.kernels.path_scores import path_scores
from decoder.kernels.vectors import WIDTH
from decoder.language.lexicon import Lexicon
from decoder.search.alignment import align
from decoder.search.fast_match import Filler, ScoredFrames, monophone_states
from decoder.search.lattice import Lattice
from decoder.search.recognition import Recognition
from decoder.search.trellis import PAUSE, Trellis

_SHORT_WORD = 20
"""Frames of perfect fit that are added to each word when the worst is looked for: a short one says little."""
_STRETCH_STATES, _STRETCH_FRAMES = 9, 25
"""About three phones, which is enough to tell one word in a sentence from another."""


class _Stays(NamedTuple):
    """Each stay in a state of speech, in a forced alignment of the words."""

    start: Ints
    length: Ints
    fit: Floats  # of the state against the fast match's best, a frame
    rank: Floats  # of the state's monophone against the fast match's best, a frame


@dataclass(frozen=True, eq=False)
class Verification:
    """The evidence for and against one recognition, which must have words. Each part is worked out once."""

    recognition: Recognition
    frames: Floats
    scored: ScoredFrames
    acoustic: AcousticModel
    lexicon: Lexicon
    misfits: tuple[float, float]
    """The model's usual log-likelihood ratios for right and for wrong words."""

    @cached_property
    def belief(self) -> float:
        """The probability that the audio is this sentence of the grammar."""
        if not self.recognition.complete:
            return 0.0
        return float(_probability(WEIGHTS[f"sentence of {self.kind}"], self.sentence_measures))

    def confidences(self, lattice: Lattice | None) -> list[float]:
        """The probability of each word that it is right."""
        return list(_probability(WEIGHTS[f"word of {self.kind}"], self.word_measures(lattice)).tolist())

    @property
    def kind(self) -> str:
        """A language model has a sentence for nearly any speech, so its results are judged apart."""
        return "a language model" if self.recognition.graph.language_model else "a grammar"

    @cached_property
    def sentence_measures(self) -> dict[str, float]:
        """What the belief is drawn from. Only a grammar's results are worth the time of an alignment."""
        ratios, lengths, pauses = self._ratios
        heard = float((self._filler[1][self._spoken] >= 3).mean())
        if self.recognition.graph.language_model:
            return {"ratio": float(ratios.sum() / lengths.sum()), "filler hears speech": heard}
        stays, words = self._stays, ratios + lengths * self._offset / self._scale
        measures = {
            "fit": words.sum() / lengths.sum(),
            "worst word": (words / (lengths + _SHORT_WORD)).min(),
            "speech in pauses": np.log1p(np.maximum(-pauses, 0).sum() / 10),
            "state fit": stays.fit.mean(),
            "state rank": stays.rank.mean(),
            "worst stretch": _worst(stays.fit, _STRETCH_STATES),
            "worst frames": _worst(np.repeat(stays.fit, stays.length), _STRETCH_FRAMES),
            "hurried states": (stays.length == 1).mean(),
            "phones": np.log(min(len(stays.fit) / 3, 30) / 10),
            "filler hears speech": heard,
        }
        return {name: float(value) for name, value in measures.items()}

    def word_measures(self, lattice: Lattice | None) -> dict[str, Floats]:
        """What the confidences are drawn from, with a value for each word."""
        spans, stays = self.recognition.words, self._stays
        posterior = np.array([lattice.frame_posteriors(span).mean() if lattice else 0.5 for span in spans])
        middles = stays.start + stays.length / 2
        within = np.array([(span.start <= middles) & (middles < span.end) for span in spans])
        share = within / np.maximum(within.sum(axis=1, keepdims=True), 1)
        fit, everywhere = share @ stays.fit, np.ones(len(spans))
        ratios, lengths, _ = self._ratios
        around = np.pad(np.minimum(posterior, 1), 1, mode="edge")
        return {
            "posterior": posterior,
            "posterior odds": log_odds(posterior),
            "neighbours' posterior": (around[:-2] + around[2:]) / 2,
            "mean posterior": posterior.mean() * everywhere,
            "state fit": fit,
            "state rank": share @ stays.rank,
            "hurried states": share @ (stays.length == 1),
            "length": np.log([(span.end - span.start) / 30 for span in spans]),
            "sentence's state fit": stays.fit.mean() * everywhere,
            "sentence's state rank": stays.rank.mean() * everywhere,
            "sentence's fit": (ratios.sum() / lengths.sum() + self._offset / self._scale) * everywhere,
            "sentence's odds": log_odds(self.belief) * everywhere,
        }

    @cached_property
    def _ratios(self) -> tuple[Floats, Ints, Floats]:
        """The words' log-likelihood ratios against the filler, their frames, and the pauses' ratios."""
        recognition, ends = self.recognition, self.recognition.ends
        path = recognition.path(recognition.last)
        times, is_word = ends.frame[path], recognition.graph.node_word[ends.node[path[1:]]] != PAUSE
        filler = np.append(0.0, np.cumsum(self._filler[0], dtype=float))
        ratios = np.diff(ends.score[path] - filler[times]) / self._scale
        return ratios[is_word], np.diff(times)[is_word], ratios[~is_word]

    @cached_property
    def _spoken(self) -> Ints:
        """The frames that lie in words."""
        return np.concatenate([np.arange(span.start, span.end) for span in self.recognition.words])

    @cached_property
    def _filler(self) -> tuple[Floats, Ints]:
        return Filler(self.scored.loop).advance(self.scored, len(self.frames))

    @cached_property
    def _monophones(self) -> Floats:
        """(blocks, states, WIDTH) the fast match's scores."""
        return self.scored.monophones.reshape(len(self.scored.monophones), -1, WIDTH)

    @property
    def _scale(self) -> float:
        right, wrong = self.misfits
        return wrong - right

    @cached_property
    def _offset(self) -> float:
        """What makes a ratio against the fast match one against the model's best state, and 0 if usual.

        Scoring every state on every frame would take as long as the search. One block of the words' frames
        is enough to tell how much better the model's best state is than the fast match's.
        """
        sample = self._spoken[(2 * np.arange(WIDTH) + 1) * len(self._spoken) // (2 * WIDTH)]
        best = all_scores(self.acoustic.emissions(self.frames[sample])).max(axis=0)
        rough = self._monophones[sample // WIDTH, :, sample % WIDTH].max(axis=1)
        return self.misfits[0] - float(np.mean(best - rough))

    @cached_property
    def _stays(self) -> _Stays:
        topology, spans = self.acoustic.topology, self.recognition.words
        trellis = Trellis.build(topology, self.lexicon, [span.label for span in spans])
        states = align(self.acoustic, trellis, self.frames, viterbi=True).path_states
        monophone, time = monophone_states(topology)[states], np.arange(len(states))
        best = self._monophones.max(axis=1).ravel()[: len(states)]
        fit = (path_scores(self.scored.emissions, states) - best + self._offset) / self._scale
        rank = (self._monophones[time // WIDTH, monophone, time % WIDTH] - best) / self._scale
        start = np.flatnonzero(np.diff(monophone, prepend=-1))
        length, speech = np.diff(start, append=len(states)), monophone[start] >= 3
        means = (np.maximum(np.add.reduceat(each, start) / length, -5)[speech] for each in (fit, rank))
        return _Stays(start[speech], length[speech], *means)


def _worst(values: Floats, length: int) -> float:
    """The lowest mean of so many values in a row."""
    return float(np.convolve(values, np.ones(length), "valid").min() / length)


def log_odds(probability: Floats | float) -> Floats:
    """The logit, held within about ±5."""
    return np.asarray(np.log((probability + 0.005) / (1.005 - probability)))


def _probability(
    weights: Mapping[str, float], measures: Mapping[str, float] | Mapping[str, Floats]
) -> Floats:
    odds = weights["bias"] + sum(weights.get(name, 0.0) * value for name, value in measures.items())
    return np.asarray(0.5 + 0.5 * np.tanh(np.divide(odds, 2)))
