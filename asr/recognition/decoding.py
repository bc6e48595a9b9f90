"""Decode one utterance, however long, into words with times, confidences and alternatives."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle

import numpy as np

from adapt.bayes.compensation import compensate
from adapt.bayes.speaking_rate import at_usual_rate
from asr.data.frames import audio_errors, duration, read_cepstra
from asr.data.utterance import Utterance
from asr.model import Model
from asr.recognition.transcript import Alternative, Transcript, Word
from asr.recognition.verification import Verification
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.kernels.graph.sources import WordTree
from decoder.language.grammar import Grammar
from decoder.language.lexicon import Lexicon
from decoder.search.alignment import Span
from decoder.search.fast_match import FastMatch, ScoredFrames
from decoder.search.graph import SearchGraph, is_language_model
from decoder.search.lattice import Lattice
from decoder.search.options import SearchOptions
from decoder.search.recognition import Recognition, search_whole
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
    alone: bool = True


def pieces(utterance: Utterance, model: Model) -> Iterator[Piece]:
    """Cut an utterance at its pauses, a piece at a time. Digital silence and steady noise are left out."""
    spans: list[tuple[float, float | None]] = [(utterance.start, utterance.end)]
    if duration(utterance, model.features.rate) > LONG_SECONDS:
        from frontend.pauses import split_at_pauses

        with audio_errors(utterance):
            spans = list(
                split_at_pauses(utterance.audio, longest=20.0, start=utterance.start, end=utterance.end)
            )
    for start, end in spans:
        (cepstra,) = read_cepstra(replace(utterance, start=start, end=end), model.features)
        if may_be_speech(cepstra):
            yield Piece(model.features.features(cepstra), start, alone=len(spans) == 1)


def may_be_speech(cepstra: Floats) -> bool:
    """Whether the level varies as speech does. The search would find words in any steady hiss or hum."""
    energies = np.sort(cepstra[~is_silent(cepstra), 0])
    # Frames that are partly zeros, at the end and beside a gap, are few.
    return len(energies) > 0 and bool(energies[-1] - energies[round(0.02 * (len(energies) - 1))] > _STEADY)


def timed(span: Span, start: float, model: Model, confidence: float | None = None) -> Word:
    """A span of frames in seconds, for frames that begin `start` seconds into the recording."""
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
    tree: WordTree | None = None  # the grammar's, if it has been made already

    @cached_property
    def graph(self) -> SearchGraph:
        """The search graph for one sentence of the grammar."""
        return SearchGraph.build(self.model.acoustic, self.lexicon, self.grammar, self.options, self.tree)

    @cached_property
    def running_graph(self) -> SearchGraph:
        """The graph for long recordings: sentence may follow sentence, and a piece may stop within one."""
        grammar = self.grammar
        loops = np.isfinite(grammar.final) & (grammar.backoff < 0) & (grammar.backoff[grammar.start] < 0)
        loops[grammar.start] = False
        running = replace(
            grammar,
            backoff=np.where(loops, np.int32(grammar.start), grammar.backoff),
            backoff_weight=np.where(loops, grammar.final, grammar.backoff_weight),
            final=np.zeros_like(grammar.final),
        )
        graph = SearchGraph.build(self.model.acoustic, self.lexicon, running, self.options, self.tree)
        return replace(graph, language_model=is_language_model(grammar))

    def search(self, piece: Piece, acoustic: AcousticModel, graph: SearchGraph) -> "Result":
        """Compensate one piece for its channel, noise and speaking rate, and find its words."""
        slowness, weight = acoustic.slowness, self.options.compensation
        acoustic, frames = compensate(self.model.acoustic, acoustic, piece.frames, weight)
        frames = at_usual_rate(frames, slowness)
        scored = FastMatch(acoustic, self.options).score(frames)
        return Result(self, acoustic, piece, frames, scored, search_whole(graph, scored))

    def result(self, piece: Piece, acoustic: AcousticModel, recognition: Recognition) -> "Result":
        """The result of a search that has been made already."""
        return Result(
            self,
            acoustic,
            piece,
            piece.frames,
            FastMatch(acoustic, self.options).score(piece.frames),
            recognition,
        )

    def results(self, utterance: Utterance, *acoustics: AcousticModel) -> Iterator["Result"]:
        """Search each piece of an utterance, from the grammar state in which the last one stopped.

        One acoustic model serves all the pieces, or there is one for each.
        """
        state = self.grammar.start
        for piece, acoustic in zip(pieces(utterance, self.model), cycle(acoustics)):
            graph = self.graph if piece.alone else self.running_graph.starting_at(state)
            result = self.search(piece, acoustic, graph)
            state = int(result.recognition.states(result.recognition.last))
            yield result

    def decode(
        self, utterance: Utterance, *acoustics: AcousticModel, nbest: int = 0, confidence: bool = False
    ) -> Transcript:
        """The transcript of a whole utterance."""
        results = self.results(utterance, *acoustics)
        return self.joined(
            [result.transcript(nbest=nbest, confidence=confidence) for result in results], nbest
        )

    def joined(self, parts: list[Transcript], nbest: int = 0) -> Transcript:
        """The transcripts of successive pieces as one, which is accepted if most of its words are."""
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
            words=words,
            alternatives=tuple(best[:nbest]),
            complete=all(part.complete for part in parts),
            accepted=2 * sum(len(part.words) for part in parts if part.accepted) > len(words),
            slots=self.grammar.slots([word.text for word in words]),
        )


@dataclass(frozen=True, eq=False)
class Result:
    """What the search found in one piece, and what can be made of it."""

    decoder: Decoder
    acoustic: AcousticModel
    piece: Piece
    frames: Floats  # the piece's, as they were searched: compensated, and fewer for a slow speaker
    scored: ScoredFrames
    recognition: Recognition

    @cached_property
    def verification(self) -> Verification:
        """The evidence for the words, if there are any."""
        lexicon, model = self.decoder.lexicon, self.decoder.model
        return Verification(self.recognition, self.frames, self.scored, self.acoustic, lexicon, model)

    @property
    def accepted(self) -> bool:
        """Whether the words are a whole sentence, and believed as firmly as the options ask."""
        recognition, strictness = self.recognition, self.decoder.options.strictness
        if not (recognition.complete and recognition.words):
            return False
        return not strictness or self.verification.probability >= strictness

    def transcript(self, *, nbest: int = 0, confidence: bool = False) -> Transcript:
        """The words with their times, and if asked for the N best sentences and the confidences."""
        recognition, spans, model = self.recognition, self.recognition.words, self.decoder.model
        lattice = Lattice.of(recognition) if recognition.complete and (nbest or confidence) else None
        confidences: list[float | None] = [None] * len(spans)
        if confidence and spans:
            confidences = [round(value, 4) for value in self.verification.confidences(lattice)]
        words = tuple(
            timed(self._in_piece(span), self.piece.start, model, sure)
            for span, sure in zip(spans, confidences, strict=True)
        )
        scores = {" ".join(span.label for span in spans): 0.0}
        for other, score in lattice.best(nbest) if lattice and nbest else ():
            behind = min(0.0, (score - recognition.score) / self.decoder.options.language_weight)
            scores.setdefault(" ".join(span.label for span in other), behind)
        return Transcript(
            words=words,
            alternatives=tuple(Alternative(*entry) for entry in scores.items())[:nbest],
            complete=recognition.complete,
            accepted=self.accepted,
        )

    def _in_piece(self, span: Span) -> Span:
        """A span of the frames that were searched, in those of the piece."""
        stretch = len(self.piece.frames) / len(self.frames)
        return span._replace(start=round(span.start * stretch), end=round(span.end * stretch))
