"""Incremental adaptation: every utterance that is decoded makes the next one easier."""

from collections.abc import Sequence

from adapt.profile import Profile
from asr.data.utterance import Utterance
from asr.recognition.decoding import Decoder
from asr.recognition.enrolment import Adapter, TranscribedUtterance, adapted
from asr.recognition.speech import Audio, utterance_of
from asr.recognition.transcript import Transcript
from asr.recognition.unsupervised import trusted
from asr.workers import one_blas_thread
from decoder.search.alignment import align


class Listener:
    """Decodes one speaker's recordings in turn, and adapts to the voice incrementally.

    Made by `Recognizer.listen`. It keeps statistics and no audio, so its cost does not grow with time.
    `acoustic` and `learn` serve `Stream`, and are not part of the public API.

    Attributes:
        profile: All that has been learned so far. Save it to go on later.
    """

    def __init__(self, decoder: Decoder, adapter: Adapter, profile: Profile | None) -> None:
        adapter.require_statistics_suffice()
        self._decoder, self._adapter = decoder, adapter
        self.acoustic = adapted(decoder.model, profile)
        self.profile = profile or adapter.estimate(adapter.gather(self.acoustic, []))

    def decode(self, audio: Audio | Utterance, *, nbest: int = 0, confidence: bool = False) -> Transcript:
        """Decode with what the earlier utterances taught, then learn from this one if it is accepted.

        Args:
            audio: A path, `(samples, rate)`, or an `Utterance` of a corpus.
            nbest: How many `alternatives` to list.
            confidence: Whether to give each word the probability that it is right.

        Returns:
            The words with their times, and whether they are `accepted` as a sentence of the grammar.

        Raises:
            AudioError: The audio cannot be read. What has been learned is kept.
        """
        parts, speech = [], list[TranscribedUtterance]()
        with one_blas_thread():
            for result in self._decoder.results(utterance_of(audio), self.acoustic):
                parts.append(result.transcript(nbest=nbest, confidence=confidence))
                speech += trusted(result)
            self.learn(speech)
        return self._decoder.joined(parts, nbest)

    def learn(self, speech: Sequence[TranscribedUtterance]) -> None:
        """Add the statistics of this speech to the profile, and estimate it anew."""
        if speech:
            aligned = [each.aligned(align(self.acoustic, each.trellis, each.frames)) for each in speech]
            self.profile = self._adapter.estimate(self._adapter.gather(self.acoustic, aligned, self.profile))
            self.acoustic = adapted(self._decoder.model, self.profile)
