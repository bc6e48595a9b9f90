"""PocketSphinx's forced alignment, with its own English model."""

import re

import numpy as np
from pocketsphinx import Decoder

from voicefit import Transcript, Utterance, Word
from voicefit.toolkit.files import read_audio
from voicefit.toolkit.language import Vocabulary

_RATE, _STEP = 16_000, 0.01
_BEAM = 1e-100
"""Far wider than the default, with which it loses the end of some sentences."""


class Sphinx:
    """Aligns an utterance in two passes, words and then states, as its manual shows."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        """`vocabulary` supplies the words that its own dictionary lacks."""
        self.vocabulary = vocabulary
        self.decoder = Decoder(
            lm=None, loglevel="FATAL", bestpath=False, beam=_BEAM, pbeam=_BEAM, wbeam=_BEAM
        )

    def align(self, utterance: Utterance, *, phones: bool = True) -> Transcript:
        """An empty transcript if it finds no path."""
        words = (utterance.text or "").lower().split()
        self.vocabulary.learn(words)
        lexicon = self.vocabulary.lexicon
        for word in words:
            if self.decoder.lookup_word(word) is None and (known := lexicon.find(word)):
                self.decoder.add_word(word, " ".join(lexicon.entries[known][0].phones), False)
        samples = np.clip(read_audio(utterance.audio, rate=_RATE) * 2**15, -(2**15), 2**15 - 1).astype("<i2")
        try:
            self.decoder.set_align_text(" ".join(words))
            self._decode(samples.tobytes())
            spans = [
                (s.word, s.start_frame, s.end_frame + 1 - s.start_frame) for s in self.decoder.seg() or ()
            ]
            if not phones:
                return Transcript(words=_timed(spans))
            self.decoder.set_alignment()
            self._decode(samples.tobytes())
        except RuntimeError:
            return Transcript()
        found = self.decoder.get_alignment()
        words_found, phones_found = (
            _timed([(unit.name, unit.start, unit.duration) for unit in tier])
            for tier in (found.words(), found.phones())
        )
        return Transcript(words=words_found, phones=phones_found)

    def _decode(self, samples: bytes) -> None:
        self.decoder.start_utt()
        self.decoder.process_raw(samples, full_utt=True)
        self.decoder.end_utt()


def _timed(spans: list[tuple[str, int, int]]) -> tuple[Word, ...]:
    """Without silence and noise, or the numbers of pronunciations."""
    return tuple(
        Word(re.sub(r"\(\d+\)$", "", name), start * _STEP, (start + length) * _STEP)
        for name, start, length in spans
        if name[0] not in "<[+(" and name != "SIL"
    )
