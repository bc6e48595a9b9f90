"""Utterance verification and word confidences: how far to believe what the search found.

The search always finds a sentence, whatever was said. So its path is set against the filler model, by a few
log-likelihood ratios, and a logistic regression turns those into a probability (Rose and Paul, 1990; Sukkar
and Lee, 1996). Where that leaves doubt, a second regression also hears the `competing_words`. A word's
confidence draws on its posterior in the lattice as well.

One set of weights serves every model, because each ratio is put on the model's own scale: 0 is how right
words fitted in training, and -1 how wrong ones did. A part of `voicefit recipe field` fits the weights.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asr.model import Model
from asr.recognition.competing_words import Path, compare, competing_path
from asr.recognition.verification_weights import WEIGHTS
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats, Ints
from decoder.language.lexicon import Lexicon
from decoder.native.vectors import WIDTH
from decoder.search.alignment import Span
from decoder.search.fast_match import Filler, ScoredFrames
from decoder.search.lattice import Lattice
from decoder.search.recognition import Recognition
from decoder.search.trellis import PAUSE

GRAMMAR, LANGUAGE_MODEL = "a grammar", "a language model"
HOPELESS, SURE = 0.01, 0.995
"""A sentence whose probability is below the first, or above the second, is worth no further work."""
_AROUND = 25
"""Frames on each side of a sentence that competing words may take as well."""
_PLACES = 120
"""A state's place is counted as if there were this many, as in English, whatever the model has."""
_SHORT_WORD = 20
"""Frames of perfect fit that are added to each word when the worst is looked for: a short one says little."""
_LONG_PHONE = 12
"""Frames. A noise that is taken for a word holds its phones for longer."""
_STRETCH_STATES, _STRETCH_FRAMES = 9, 25
"""About three phones, which is enough to tell one word in a sentence from another."""


class _Stays(NamedTuple):
    """Each stay in a state of speech, in a forced alignment of the words."""

    start: Ints
    length: Ints
    fit: Floats  # of the state against the fast match's best, a frame
    rank: Floats  # of the state's monophone against the fast match's best, a frame
    order: Floats  # minus the log of the state's place among the fast match's, a frame


@dataclass(frozen=True, eq=False)
class Verification:
    """The evidence for and against one recognition, which must have words. Each part is worked out once."""

    recognition: Recognition
    frames: Floats
    scored: ScoredFrames
    acoustic: AcousticModel
    lexicon: Lexicon
    model: Model

    @cached_property
    def probability(self) -> float:
        """The probability that the audio is this sentence of the grammar."""
        if not self.recognition.complete:
            return 0.0
        first = float(logistic(WEIGHTS[f"sentence of {self.kind}"], self.sentence_measures))
        if HOPELESS < first < SURE and (measures := self.measures_against_words):
            return float(logistic(WEIGHTS[self.second_test], measures))
        return first

    def confidences(self, lattice: Lattice | None) -> list[float]:
        """The probability of each word that it is right."""
        return list(logistic(WEIGHTS[f"word of {self.kind}"], self.word_measures(lattice)).tolist())

    @property
    def kind(self) -> str:
        """A language model has a sentence for nearly any speech, so its results are judged apart."""
        return LANGUAGE_MODEL if self.recognition.graph.language_model else GRAMMAR

    @cached_property
    def sentence_measures(self) -> dict[str, float]:
        """What the probability is drawn from. Only a grammar's results are worth the time of an alignment."""
        ratios, lengths, pauses = self._ratios
        words = ratios + lengths * self._offset / self._scale
        # An unusual voice pulls all scores apart, and noise draws them together.
        scores = self._monophones[self._sample // WIDTH, :, self._sample % WIDTH]
        contrast = max((scores.max(axis=1) - np.median(scores, axis=1)).mean() / self._scale, 0.1)
        against_noise = {"filler hears speech": self._heard_as_speech, "contrast": float(np.log(contrast))}
        if self.kind == LANGUAGE_MODEL:
            phones = sum(len(self.lexicon.entries[span.label][0].phones) for span in self.recognition.words)
            held = max(np.log(lengths.sum() / phones / _LONG_PHONE), 0)
            return {"fit": float(words.sum() / lengths.sum()), **against_noise, "held phones": float(held)}
        stays = self._stays
        measures = {
            "fit": words.sum() / lengths.sum() / contrast,
            "state rank": stays.rank.mean() / contrast,
            "order": stays.order.mean(),
            "worst word": (words / (lengths + _SHORT_WORD)).min(),
            "worst order": _worst(stays.order, _STRETCH_STATES),
            "worst frames": _worst(np.repeat(stays.fit, stays.length), _STRETCH_FRAMES),
            "uneven stays": np.log(stays.length).std(),
            "speech in pauses": min(np.maximum(-pauses, 0).sum() / 30, 8),
            "phones": np.log(min(len(stays.fit) / 3, 30) / 10),
        }
        return {name: float(value) for name, value in measures.items()} | against_noise

    @property
    def second_test(self) -> str:
        """The name of the regression that hears competing words. One word alone has its own."""
        return f"{'one word' if len(self.recognition.words) == 1 else 'sentence'} against competing words"

    @cached_property
    def measures_against_words(self) -> dict[str, float] | None:
        """The `sentence_measures`, and how a grammar's sentence fares against competing words, if any."""
        if self.kind == LANGUAGE_MODEL:
            return None
        spans = self.recognition.words
        around = slice(max(spans[0].start - _AROUND, 0), spans[-1].end + _AROUND)
        if not (competing := competing_path(self.model, self.acoustic, self.frames[around])):
            return None
        own = Path(*(column[around] for column in self._path))
        return self.sentence_measures | compare(own, competing, self._scale)

    def word_measures(self, lattice: Lattice | None) -> dict[str, Floats]:
        """What the confidences are drawn from, with a value for each word."""
        spans, stays = self.recognition.words, self._stays
        middles = stays.start + stays.length / 2
        within = np.array([(span.start <= middles) & (middles < span.end) for span in spans])
        share = within / np.maximum(within.sum(axis=1, keepdims=True), 1)
        ranks = np.pad(share @ stays.rank, 1, mode="edge")
        of_sentence = {
            "sentence's order": stays.order.mean(),
            "sentence's odds": log_odds(self.probability),
            "uneven stays": np.log(stays.length).std(),
            "phones a word": np.log(len(stays.fit) / 3 / len(spans)),  # errors are mostly short words
        }
        return {
            **_posterior_odds(lattice, spans),
            "state fit": share @ stays.fit,
            "state rank": ranks[1:-1],
            "neighbours' state rank": (ranks[:-2] + ranks[2:]) / 2,
            "hurried states": share @ (stays.length == 1),
            **{name: np.full(len(spans), value) for name, value in of_sentence.items()},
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
    def _in_words(self) -> Ints:
        """The frames that lie in words."""
        return np.concatenate([np.arange(span.start, span.end) for span in self.recognition.words])

    @property
    def _heard_as_speech(self) -> float:
        """The share of those in which the filler is in a phone, and not in silence."""
        return float((self._filler[1][self._in_words] >= 3).mean())

    @cached_property
    def _sample(self) -> Ints:
        """One block of those, evenly spread."""
        return self._in_words[(2 * np.arange(WIDTH) + 1) * len(self._in_words) // (2 * WIDTH)]

    @cached_property
    def _filler(self) -> tuple[Floats, Ints]:
        return Filler(self.scored.loop).advance(self.scored, len(self.frames))

    @cached_property
    def _monophones(self) -> Floats:
        """(blocks, states, WIDTH) the fast match's scores."""
        return self.scored.monophones.reshape(len(self.scored.monophones), -1, WIDTH)

    @property
    def _scale(self) -> float:
        right, wrong = self.model.usual_ratios
        return wrong - right

    @cached_property
    def _offset(self) -> float:
        """What makes a ratio against the fast match one against the model's best state, and 0 if usual.

        Scoring every state on every frame would take as long as the search. One block of the words' frames
        is enough to tell how much better the model's best state is than the fast match's.
        """
        sample = self._sample
        best = self.acoustic.quick_scores(self.frames[sample]).max(axis=0)
        rough = self._monophones[sample // WIDTH, :, sample % WIDTH].max(axis=1)
        return self.model.usual_ratios[0] - float(np.mean(best - rough))

    @cached_property
    def _path(self) -> Path:
        return Path.of(
            self.acoustic, self.lexicon, [span.label for span in self.recognition.words], self.frames
        )

    @cached_property
    def _stays(self) -> _Stays:
        (monophone, own), time = self._path, np.arange(len(self.frames))
        rough = self._monophones[time // WIDTH, :, time % WIDTH]
        fit = (own - rough.max(axis=1) + self._offset) / self._scale
        rank = (rough[time, monophone] - rough.max(axis=1)) / self._scale
        order = -np.log1p(_PLACES * np.mean(rough > own[:, None], axis=1))
        start = np.flatnonzero(np.diff(monophone, prepend=-1))
        length, speech = np.diff(start, append=len(time)), monophone[start] >= 3
        means = (np.maximum(np.add.reduceat(each, start) / length, -5)[speech] for each in (fit, rank, order))
        return _Stays(start[speech], length[speech], *means)


def _posterior_odds(lattice: Lattice | None, spans: list[Span]) -> dict[str, Floats]:
    """Each word's posterior in the lattice, as log odds: over its frames, at its best frame, and softened.

    Most posteriors are close to 1. At half the scale they still tell how near the next word came.
    """
    if lattice is None:
        sharp = soft = [np.array([0.5])] * len(spans)
    else:
        softened = replace(lattice, scale=lattice.scale / 2)
        sharp, soft = (list(map(each.frame_posteriors, spans)) for each in (lattice, softened))
    return {
        "posterior": log_odds(np.array([each.mean() for each in sharp])),
        "peak posterior": log_odds(np.array([each.max() for each in sharp])),
        "soft posterior": log_odds(np.array([each.mean() for each in soft])),
    }


def _worst(values: Floats, length: int) -> float:
    """The lowest mean of so many values in a row."""
    return float(np.convolve(values, np.ones(length), "valid").min() / length)


def log_odds(chance: Floats | float) -> Floats:
    """The logit, held within about ±5."""
    return np.asarray(np.log((chance + 0.005) / (1.005 - chance)))


def logistic(weights: Mapping[str, float], measures: Mapping[str, float] | Mapping[str, Floats]) -> Floats:
    """What a logistic regression with these weights makes of the measures."""
    odds = weights["bias"] + sum(weights[name] * value for name, value in measures.items())
    return np.asarray(0.5 + 0.5 * np.tanh(np.divide(odds, 2)))
