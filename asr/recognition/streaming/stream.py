"""Live recognition: blocks of samples go in, and a transcript comes out whenever an utterance ends.

The audio is taken in chunks of one block of the search, 160 ms. While it is quiet, only its features are
made. A sound opens an utterance, which an `Endpointer` follows. When that says where a sentence lies, those
frames are decoded and verified just as a file is, now with all of the look-ahead.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from adapt.profile import Profile
from asr.data.frames import warn_of_missing_band
from asr.recognition.decoding import Decoder, Piece, Result, timed
from asr.recognition.enrolment import Adapter, TranscribedUtterance, adapted
from asr.recognition.live import Listener
from asr.recognition.streaming.features import live_features
from asr.recognition.transcript import Transcript
from asr.recognition.unsupervised import trusted
from asr.recognition.verification import HOPELESS
from asr.workers import one_blas_thread
from decoder.arrays import Floats
from decoder.errors import AudioError
from decoder.kernels.vectors import WIDTH
from decoder.search.alignment import Span
from decoder.search.endpointing import Endpointer, EndpointOptions
from decoder.search.graph import SearchGraph
from frontend.audio import UnreadableAudio
from frontend.live.activity import Activity
from frontend.live.chunks import Chunker
from frontend.mfcc import frame_seconds

# In frames.
_FIRST_CHUNK = 12
"""So every chunk brings one block and about six frames more. A longer look-ahead would delay the words."""
_LEAST_LOOK_AHEAD = 2
_LEAD_IN = 2 * WIDTH
"""An utterance begins this long before the block in which its first sound came."""
_MARGIN = 3
"""What is decoded on each side of a sentence that was spotted."""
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
        self._closed = False

        self._endpointer: Endpointer | None = None
        self._start = 0  # the frame at which the present utterance began
        self._given = 0  # the frames before this one belong to earlier utterances
        self._resumable: int | None = None  # the grammar state in which the last of those stopped
        self._warm_up()

    def feed(self, block: Any) -> list[Transcript]:
        """Take the next samples, and give a transcript for each utterance that has just ended.

        `block` is an array of (samples,) or (samples, channels), of floats or integers, or else bytes of
        16-bit mono. Rejected utterances are given too, so look at `accepted`.
        """
        if self._closed:
            raise AudioError("The stream is closed", "Make a new one with Recognizer.stream.")
        with _audio_errors():
            self._chunks.add(block)
        heard = []
        while (chunk := self._chunks.next()) is not None:
            with one_blas_thread():
                heard += self._take(chunk)
        return heard

    def close(self) -> list[Transcript]:
        """End the stream, and give the transcripts of what was still being said."""
        if self._closed:
            return []
        self._closed = True
        with one_blas_thread():
            heard = self._take(self._chunks.flush(), last=True)
            if endpointer := self._endpointer:
                done = self._start + endpointer.frames
                endpointer.finalise(self._features.newest(done, self._features.count, self._start))
                heard += self._spotted(endpointer) or self._finish(endpointer)
        return heard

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
        """Build the graph and load the kernels now, and not while someone speaks."""
        graph, frames = self._decoder.graph, np.zeros((4 * WIDTH, self._acoustic.dim), np.float32)
        with one_blas_thread():
            self._decoder.search(Piece(frames, 0.0), self._acoustic, graph).transcript(confidence=True)
            Endpointer(self._acoustic, graph, self._options).advance(frames)

    def _take(self, chunk: Floats, *, last: bool = False) -> list[Transcript]:
        self._learn()  # not at once, which would hold the last result back
        features, heard = self._features, []
        features.feed(chunk, last=last)
        newest_block = (features.count - _LEAST_LOOK_AHEAD) // WIDTH * WIDTH - WIDTH
        if self._activity.feed(chunk) and not self._endpointer and not self._activity.dying_away:
            self._open(newest_block - _LEAD_IN)
        while (endpointer := self._endpointer) and (done := self._start + endpointer.frames) <= newest_block:
            endpointer.advance(features.newest(done, min(features.count, done + 2 * WIDTH), self._start))
            quiet = done + WIDTH - self._activity.last_sound / self._step
            if spotted := self._spotted(endpointer):
                heard += spotted
                self._open(self._given)
            elif endpointer.ended(int(quiet)):
                heard += self._finish(endpointer)
        features.forget(self._start if self._endpointer else newest_block - _LEAD_IN)
        return heard

    def _open(self, frame: int) -> None:
        """Begin an utterance at the start of this frame's block, but not within an earlier utterance's."""
        self._start = max(frame, self._given) // WIDTH * WIDTH
        resumed = self._resumable if self._start - self._given < _RESUMABLE else None
        self._endpointer = Endpointer(self._acoustic, self._decoder.graph, self._options, resumed)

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
        belief = result.verification.belief
        if in_talk and belief * (1 - strictness) < _ODDS_IN_TALK * strictness * (1 - belief):
            return []
        self._endpointer, self._given = None, end
        return [self._give(result)]

    def _finish(self, endpointer: Endpointer) -> list[Transcript]:
        """End the utterance, and decode all of it."""
        end = self._start + endpointer.frames
        heard = self._whole_utterance(endpointer, end) if endpointer.heard_speech else []
        self._endpointer, self._given = None, end - WIDTH  # the next one may need some of this pause
        if endpointer.partial:
            self._given = max(self._given, self._start + endpointer.partial[-1].end)
        return heard

    def _whole_utterance(self, endpointer: Endpointer, end: int) -> list[Transcript]:
        """The search always finds some sentence. A rejected one is shown only if there is a case for it."""
        result = self._decode(self._start, end, self._decoder.graph.starting_at(endpointer.first_state))
        if not result.accepted:
            if endpointer.speech_frames < _BLIP:
                return []
            if endpointer.broken_off:
                piece = Piece(self._features.final(self._start, end, self._start), self._start * self._step)
                result = self._decoder.result(piece, self._acoustic, endpointer.so_far)
            elif not result.recognition.words or result.verification.belief < HOPELESS:
                return [Transcript(complete=False)]
        self._resumable = endpointer.last_state if endpointer.words else None
        return [self._give(result)]

    def _decode(self, start: int, end: int, graph: SearchGraph) -> Result:
        start = min(max(start, self._start, self._given), end - 1)
        piece = Piece(self._features.final(start, end, self._start), start * self._step)
        return self._decoder.search(piece, self._acoustic, graph)

    def _give(self, result: Result) -> Transcript:
        if result.accepted:
            start = round(result.piece.start / self._step)
            self._features.note_speech(start, start + len(result.piece.frames))
        if self._listener:
            self._unlearned += trusted(result)
        return self._decoder.joined([result.transcript(confidence=True)])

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
            self._acoustic = self._listener.acoustic


@contextmanager
def _audio_errors() -> Iterator[None]:
    try:
        yield
    except UnreadableAudio as error:
        raise AudioError(error.cause[:1].upper() + error.cause[1:], error.remedy) from None
