"""Decode one utterance, however long, into words with times, confidences and alternatives."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from asr.data.frames import audio_errors, duration, read_cepstra
from asr.data.utterance import Utterance
from asr.model import Model
from asr.recognition.transcript import Alternative, Transcript, Word
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.language.grammar import Grammar
from decoder.language.lexicon import Lexicon
from decoder.search.alignment import Span, align, misfit
from decoder.search.graph import SearchGraph
from decoder.search.lattice import Lattice
from decoder.search.options import SearchOptions
from decoder.search.recognition import Recognition, recognise
from decoder.search.trellis import Trellis
from frontend.features import is_silent
from frontend.mfcc import frame_seconds

LONG_SECONDS = 40.0
"""A longer recording is cut at its pauses."""
_STEADY = 1.15
"""5 dB, in log energy. Clean speech varies by 30 dB and more."""


@dataclass(frozen=True, eq=False)
class Piece:
    """An utterance, or a stretch of a long one."""

    frames: Floats
    start: float  # seconds into the recording
    alone: bool


def pieces(utterance: Utterance, model: Model) -> Iterator[Piece]:
    """Read one at a time. Those of nothing but digital silence or steady noise are left out."""
    spans: list[tuple[float, float | None]] = [(utterance.start, utterance.end)]
    if duration(utterance, model.features.rate) > LONG_SECONDS:
        from frontend.pauses import split_at_pauses

        with audio_errors(utterance):
            spans = list(
                split_at_pauses(utterance.audio, longest=20.0, start=utterance.start, end=utterance.end)
            )
    for start, end in spans:
        (cepstra,) = read_cepstra(replace(utterance, start=start, end=end), model.features)
        if _may_be_speech(cepstra):
            yield Piece(model.features.features(cepstra), start, alone=len(spans) == 1)


def _may_be_speech(cepstra: Floats) -> bool:
    """Features put the loudest frame at one level, so the search would find words in any hiss or hum."""
    energies = np.sort(cepstra[~is_silent(cepstra), 0])
    # Frames that are partly zeros, at the end and beside a gap, are few.
    return len(energies) > 0 and bool(energies[-1] - energies[round(0.02 * (len(energies) - 1))] > _STEADY)


def timed(span: Span, start: float, model: Model, confidence: float | None = None) -> Word:
    step = frame_seconds(model.features.rate)
    return Word(
        span.label, round(start + span.start * step, 3), round(start + span.end * step, 3), confidence
    )


@dataclass(frozen=True, eq=False)
class Decoder:
    """A model joined to a grammar. Any number of threads and speakers may share it."""

    model: Model
    lexicon: Lexicon
    grammar: Grammar
    options: SearchOptions

    @cached_property
    def graph(self) -> SearchGraph:
        return SearchGraph.build(self.model.acoustic, self.lexicon, self.grammar, self.options)

    @cached_property
    def running_graph(self) -> SearchGraph:
        """For long recordings: sentence may follow sentence, and a piece may stop in the middle of one."""
        grammar = self.grammar
        loops = np.isfinite(grammar.final) & (grammar.backoff < 0) & (grammar.backoff[grammar.start] < 0)
        loops[grammar.start] = False
        running = replace(
            grammar,
            backoff=np.where(loops, np.int32(grammar.start), grammar.backoff),
            backoff_weight=np.where(loops, grammar.final, grammar.backoff_weight),
            final=np.zeros_like(grammar.final),
        )
        return SearchGraph.build(self.model.acoustic, self.lexicon, running, self.options)

    def recognitions(
        self, utterance: Utterance, acoustic: AcousticModel
    ) -> Iterator[tuple[Piece, Recognition]]:
        """Each piece goes on from the grammar state in which the last one stopped."""
        state = self.grammar.start
        for piece in pieces(utterance, self.model):
            graph = self.graph if piece.alone else self.running_graph.starting_at(state)
            recognition = recognise(acoustic, graph, piece.frames)
            state = int(recognition.states(recognition.last))
            yield piece, recognition

    def decode(
        self, utterance: Utterance, acoustic: AcousticModel, *, nbest: int = 0, confidence: bool = False
    ) -> Transcript:
        parts = self.recognitions(utterance, acoustic)
        return joined(
            [self.transcript(*part, acoustic, nbest=nbest, confidence=confidence) for part in parts], nbest
        )

    def transcript(
        self, piece: Piece, recognition: Recognition, acoustic: AcousticModel, *, nbest: int, confidence: bool
    ) -> Transcript:
        spans = recognition.words
        lattice = Lattice.of(recognition) if recognition.complete and (nbest or confidence) else None
        confidences = (
            self._confidences(spans, lattice, piece.frames, acoustic) if confidence else [None] * len(spans)
        )
        words = tuple(
            timed(span, piece.start, self.model, sure) for span, sure in zip(spans, confidences, strict=True)
        )
        scores = {" ".join(span.label for span in spans): 0.0}
        for other, score in lattice.best(nbest) if lattice and nbest else ():
            behind = min(0.0, (score - recognition.score) / self.options.language_weight)
            scores.setdefault(" ".join(span.label for span in other), behind)
        alternatives = tuple(Alternative(*entry) for entry in scores.items())[:nbest]
        return Transcript(words=words, alternatives=alternatives, complete=recognition.complete)

    def _confidences(
        self, spans: list[Span], lattice: Lattice | None, frames: Floats, acoustic: AcousticModel
    ) -> list[float | None]:
        """A word's posterior among the grammar's sentences, times the belief that the audio is one of them.

        The posterior alone would be near 1 for any audio at all, if the grammar has few sentences.
        """
        trellis = Trellis.build(acoustic.topology, self.lexicon, [span.label for span in spans])
        if not spans or trellis.shortest > len(frames):
            return [0.0] * len(spans)
        fit = misfit(acoustic, frames, align(acoustic, trellis, frames, viterbi=True))
        right, wrong = self.model.misfits
        confidences: list[float | None] = []
        for span in spans:
            posterior = float(lattice.frame_posteriors(span).mean()) if lattice else 0.5
            gap = (fit.gaps[span.start : span.end].mean() + fit.mean) / 2
            belief = 0.5 - 0.5 * np.tanh(4 * ((gap - right) / (wrong - right) - 0.5))
            confidences.append(round(float(posterior * belief), 4))
        return confidences


def joined(parts: list[Transcript], nbest: int) -> Transcript:
    """The transcripts of successive pieces as one."""
    best = [Alternative("", 0.0)]
    for part in parts:
        both = (
            Alternative(f"{a.text} {b.text}".strip(), a.score + b.score)
            for a in best
            for b in part.alternatives
        )
        best = sorted(both, key=lambda alternative: -alternative.score)[:nbest]
    words = tuple(word for part in parts for word in part.words)
    return Transcript(
        words=words, alternatives=tuple(best[:nbest]), complete=all(part.complete for part in parts)
    )
