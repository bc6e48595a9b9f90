"""Live recognition: blocks of samples go in, and a transcript comes out whenever an utterance ends.

The audio is taken in chunks of one block of the search, 160 ms. While it is quiet, only its features are
made. A sound opens an utterance, which an `Endpointer` follows with a quick first pass. When that says where
a sentence lies, a second pass decodes and verifies those frames just as it would a file. That is done early
in a pause: it knows better whether the sentence is whole, and its result is ready when the pause is over.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from adapt.bayes.clusters import cluster_count, cluster_of
from adapt.profile import Profile
from asr.data.frames import warn_of_missing_band
from asr.recognition.competing_words import word_loop
from asr.recognition.decoding import Decoder, Piece, Result, timed
from asr.recognition.enrolment import Adapter, TranscribedUtterance, adapted
from asr.recognition.live import Listener
from asr.recognition.streaming.features import live_features
from asr.recognition.streaming.first_pass import FirstPassModel
from asr.recognition.transcript import Transcript
from asr.recognition.unsupervised import trusted
from asr.recognition.verification import HOPELESS
from asr.workers import one_blas_thread
from decoder.arrays import Floats
from decoder.errors import AudioError
from decoder.native.vectors import WIDTH
from decoder.search.alignment import Span
from decoder.search.endpointing import Endpointer, EndpointOptions
from decoder.search.fast_match import FastMatch
from decoder.search.graph import SearchGraph
from frontend.audio import UnreadableAudio
from frontend.live.activity import Activity
from frontend.live.chunks import Chunker
from frontend.mfcc import frame_seconds

_IDLE_CHUNKS, _TALK_CHUNKS = 10, 2
"""How many are taken at once in silence, and in other talk."""

# In frames.
_FIRST_CHUNK = 12
"""So every chunk brings one block and about six frames more. A longer look-ahead would delay the words."""
_LEAST_LOOK_AHEAD = 2
_LEAD_IN = 2 * WIDTH
"""An utterance begins this long before the block in which its first sound came."""
_MARGIN = 3
"""What is decoded on each side of a sentence that was spotted."""
_FRINGE = 40
"""So much faint sound on each side of an utterance may be speech. The rest is its background."""
_BLIP = 16
"""Less speech than this, if it is rejected, is a breath or a click and no utterance."""
_RESUMABLE = 80
"""After a pause up to this long, a language model's sentence may go on where it stopped."""

_STANDS_OUT = 10.0
"""A sentence this many dB above the sound on both sides of it is not part of other talk."""
_ODDS_IN_TALK = 3.0
"""Other talk offers many chances of a false alarm, so a sentence in it needs these times the usual odds."""
_FEWEST_PHONES_IN_TALK = 5
"""A shorter word, such as NO or STOP, turns up in any talk."""


class _Outcome(NamedTuple):
    """What the second pass made of an utterance. It has no result if there is no case for any sentence."""

    transcript: Transcript
    result: Result | None = None


class Stream:
    """Recognises live audio. Made by `Recognizer.stream`; one thread at a time may use it.

    The same samples give the same transcripts, whatever blocks they come in, and memory does not grow with
    time. Times count from the start of the stream.
    """

    def __init__(
        self,
        decoder: Decoder,
        rate: int,
        options: EndpointOptions,
        profile: Profile | None,
        adapter: Adapter | None,
    ) -> None:
        settings = decoder.model.features
        self._decoder, self._options, self._step = decoder, options, frame_seconds(settings.rate)
        with _audio_errors():
            self._chunks = Chunker(rate, settings.rate, WIDTH * self._step, _FIRST_CHUNK * self._step)
        warn_of_missing_band(self._chunks.rate, settings.rate)
        self._features, self._activity = live_features(settings), Activity(settings.rate)
        self._profile, self._acoustic = profile, adapted(decoder.model, profile)
        self._listener = adapter and Listener(decoder, adapter, profile)
        self._unlearned: list[TranscribedUtterance] = []
        self._waiting: list[Floats] = []  # chunks whose features are not yet made
        self._closed = False
        self._first_pass = FirstPassModel(self._acoustic)

        self._endpointer: Endpointer | None = None
        self._prepared: tuple[list[Span], _Outcome | None] | None = None  # for these first-pass words
        self._start = 0  # the frame at which the present utterance began
        self._given = 0  # the frames before this one belong to earlier utterances
        self._resumable: int | None = None  # the grammar state in which the last of those stopped
        self._warm_up()

    def feed(self, block: Any) -> list[Transcript]:
        """Take the next samples, and recognise whatever they bring to an end.

        Args:
            block: An array of (samples,) or (samples, channels), of floats or integers, or else bytes of
                16-bit mono. It may have any length.

        Returns:
            A transcript for each utterance that has just ended. Rejected ones come too: look at `accepted`.

        Raises:
            AudioError: The block is not audio, or the stream is closed.
        """
        if self._closed:
            raise AudioError("The stream is closed", "Make a new one with Recognizer.stream.")
        with _audio_errors():
            self._chunks.add(block)
        transcripts = []
        while self._chunks.ready:
            with one_blas_thread():
                transcripts += self._take(self._chunks.next())
        return transcripts

    def close(self) -> list[Transcript]:
        """End the stream. Closing it again does nothing.

        Returns:
            The transcripts of what was still being said, as from `feed`.
        """
        if self._closed:
            return []
        self._closed = True
        with one_blas_thread():
            transcripts = self._take(self._chunks.flush(), last=True)
            if endpointer := self._endpointer:
                done = self._start + endpointer.frames
                endpointer.finalise(self._newest(done, self._features.count))
                transcripts += self._spotted(endpointer) or self._finish(endpointer)
        return transcripts

    @property
    def partial(self) -> str:
        """The words so far of the present utterance. They may still change, and may yet be rejected."""
        return self.unfinished.text

    @property
    def unfinished(self) -> Transcript:
        """The partial words with their times."""
        spans = self._endpointer.partial if self._endpointer else []
        words = tuple(timed(span, self._start * self._step, self._decoder.model) for span in spans)
        return Transcript(words=words, complete=False)

    @property
    def seconds(self) -> float:
        """How much audio has been taken in. Up to 160 ms more may be waiting for the next block."""
        return self._chunks.seconds

    @property
    def profile(self) -> Profile | None:
        """The profile that was given, or when adapting, all that has been learned so far."""
        with one_blas_thread():
            self._learn()
        return self._listener.profile if self._listener else self._profile

    def _warm_up(self) -> None:
        """Build the graph, load the kernels and unpack the clusters now, and not while someone speaks."""
        graph, frames = self._decoder.graph, np.zeros((4 * WIDTH, self._acoustic.dim), np.float32)
        with one_blas_thread():
            self._decoder.search(Piece(frames, 0.0), self._acoustic, graph).transcript(confidence=True)
            Endpointer(self._acoustic, graph, self._options).advance(frames)
            model = self._decoder.model.acoustic
            for number in range(cluster_count(model) if self._acoustic is model else 0):
                FastMatch(cluster_of(model, number), graph.options).score(frames)
        if not graph.language_model:
            word_loop(self._decoder.model)

    def _take(self, chunk: Floats, *, last: bool = False) -> list[Transcript]:
        self._learn()  # not at once, which would hold the last result back
        sound = self._activity.feed(chunk) and not self._activity.dying_away
        self._waiting.append(chunk)
        if not last and len(self._waiting) < self._chunks_at_once(sound=sound):
            return []
        features, transcripts = self._features, []
        features.feed(np.concatenate(self._waiting), last=last)
        self._waiting.clear()
        newest_block = (features.count - _LEAST_LOOK_AHEAD) // WIDTH * WIDTH - WIDTH
        if sound and not self._endpointer:
            self._open(newest_block - _LEAD_IN)
        while (endpointer := self._endpointer) and (done := self._start + endpointer.frames) <= newest_block:
            endpointer.advance(self._newest(done, min(features.count, done + 2 * WIDTH)))
            quiet = self._quiet_frames(endpointer)
            if spotted := self._spotted(endpointer):
                transcripts += spotted
                self._open(self._given)
                continue
            if not endpointer.may_end_soon(quiet):
                self._prepared = None
            elif not self._prepared or self._prepared[0] != endpointer.words:
                outcome = self._second_pass(endpointer, features.count)
                self._prepared = endpointer.words, outcome
                if outcome and outcome.result:
                    endpointer.defer_to(outcome.result.recognition)
            if endpointer.ended(quiet):
                transcripts += self._finish(endpointer)
        features.forget(self._start if self._endpointer else newest_block - _LEAD_IN)
        return transcripts

    def _chunks_at_once(self, *, sound: bool) -> int:
        """Features for several chunks cost little more than for one, so they wait while nothing is urgent."""
        if not (endpointer := self._endpointer):
            return 1 if sound else _IDLE_CHUNKS
        talk_goes_on = sound and endpointer.in_talk and self._quiet_frames(endpointer) < 0
        return _TALK_CHUNKS if talk_goes_on and len(endpointer.words) < 2 and not endpointer.whole else 1

    def _newest(self, start: int, end: int) -> Floats:
        return self._first_pass.transformed(self._features.newest(start, end, self._start))

    def _quiet_frames(self, endpointer: Endpointer) -> int:
        """For how long the level has shown no sound, or after some words only their background."""
        last = self._activity.last_sound / self._step
        if endpointer.words:
            last = min(last, self._foreground()[1])
        return int(self._start + endpointer.frames - last)

    def _foreground(self) -> tuple[int, int]:
        """The frames of the present utterance that are not its background."""
        first, last = self._activity.foreground(self._start * self._step)
        return round(first / self._step) - _FRINGE, round(last / self._step) + _FRINGE

    def _open(self, frame: int) -> None:
        """Begin an utterance at the start of this frame's block, but not within an earlier utterance's."""
        self._start = max(frame, self._given) // WIDTH * WIDTH
        resumed = self._resumable if self._start - self._given < _RESUMABLE else None
        if self.seconds > self._first_pass.expires:
            self._first_pass = FirstPassModel(self._acoustic)
        self._endpointer = Endpointer(self._first_pass.acoustic, self._decoder.graph, self._options, resumed)
        self._prepared = None

    def _spotted(self, endpointer: Endpointer) -> list[Transcript]:
        """The sentence that has just been spotted, if it holds up. It ends the utterance."""
        if not (spot := endpointer.spot()):
            return []
        start, end = self._start + spot[0].start, self._start + spot[-1].end
        in_talk = not self._stands_out(start, end)
        if in_talk and self._turns_up_in_any_talk(spot):
            return []
        last = min(end + _MARGIN, self._features.count)
        result, strictness = (
            self._decode(start - _MARGIN, last, self._decoder.graph),
            self._decoder.options.strictness,
        )
        if not result.accepted:
            return []
        sure = result.verification.probability
        if in_talk and sure * (1 - strictness) < _ODDS_IN_TALK * strictness * (1 - sure):
            return []
        self._endpointer, self._given = None, end
        return [self._give(self._outcome(result))]

    def _finish(self, endpointer: Endpointer) -> list[Transcript]:
        """End the utterance, and give what the second pass makes of all of it."""
        end = self._start + endpointer.frames
        if self._prepared and self._prepared[0] == endpointer.words:
            outcome = self._prepared[1]
        else:
            outcome = self._second_pass(endpointer, end)
        if outcome and outcome.result:
            found = outcome.result.recognition
            self._resumable = int(found.states(found.last)) if endpointer.words else None
        transcripts = [self._give(outcome)] if outcome else []
        self._endpointer, self._given = None, end - WIDTH  # the next one may need some of this pause
        if endpointer.partial:
            self._given = max(self._given, self._start + endpointer.partial[-1].end)
        return transcripts

    def _second_pass(self, endpointer: Endpointer, end: int) -> _Outcome | None:
        """The search always finds some sentence. A rejected one is shown only if there is a case for it."""
        if not endpointer.heard_speech:
            return None
        first, last = self._foreground()
        result = self._decode(first, min(last, end), self._decoder.graph.starting_at(endpointer.first_state))
        if not result.accepted:
            if endpointer.speech_frames < _BLIP:
                return None
            if endpointer.broken_off:
                piece = Piece(self._features.final(self._start, end, self._start), self._start * self._step)
                result = self._decoder.result(piece, self._acoustic, endpointer.so_far)
            elif not _has_a_case(result):
                return _Outcome(Transcript(complete=False))
        return self._outcome(result)

    def _decode(self, start: int, end: int, graph: SearchGraph) -> Result:
        start = min(max(start, self._start, self._given), end - 1)
        piece = Piece(self._features.final(start, end, self._start), start * self._step)
        return self._decoder.search(piece, self._acoustic, graph)

    def _outcome(self, result: Result) -> _Outcome:
        return _Outcome(self._decoder.joined([result.transcript(confidence=True)]), result)

    def _give(self, outcome: _Outcome) -> Transcript:
        if (result := outcome.result) and result.accepted:
            start = round(result.piece.start / self._step)
            self._features.note_speech(start, start + len(result.piece.frames))
            self._first_pass = FirstPassModel.after(result, self._acoustic, self.seconds)
            if self._listener:
                self._unlearned += trusted(result)
        return outcome.transcript

    def _stands_out(self, first: int, last: int) -> bool:
        start, end, loudest = first * self._step, last * self._step, self._activity.loudest
        before = loudest(max(start - 0.32, self._given * self._step), start - 0.04)
        return loudest(start, end) - max(before, loudest(end + 0.08, end + 0.32)) >= _STANDS_OUT

    def _turns_up_in_any_talk(self, words: list[Span]) -> bool:
        """A grammar of just this sentence is a wake word, and is looked for all the same."""
        phones = sum(len(self._decoder.lexicon.entries[word.label][0].phones) for word in words)
        return phones < _FEWEST_PHONES_IN_TALK and len(self._decoder.grammar.words) > len(words)

    def _learn(self) -> None:
        if self._listener and self._unlearned:
            speech, self._unlearned = self._unlearned, []
            self._listener.learn(speech)
            self._acoustic, self._prepared = self._listener.acoustic, None


def _has_a_case(result: Result) -> bool:
    """Whether rejected words are worth showing. A language model's may just have stopped in mid-sentence."""
    found = result.recognition
    if not found.words:
        return False
    return result.verification.probability >= HOPELESS if found.complete else found.graph.language_model


@contextmanager
def _audio_errors() -> Iterator[None]:
    try:
        yield
    except UnreadableAudio as error:
        raise AudioError(error.cause[:1].upper() + error.cause[1:], error.remedy) from None
