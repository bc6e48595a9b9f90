"""PocketSphinx's own ways with live audio: its end-pointer, and its keyphrase search."""

import math
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from recipes.corpora.corruption import RATE, Samples
from recipes.experiments.field.sphinx import require_sphinx
from voicefit import Lexicon

_LOWEST_THRESHOLD = 1e-40


class Segment(NamedTuple):
    """A stretch of speech in seconds, and how much audio had been fed in when its end was known."""

    start: float
    end: float
    at: float


def segments(samples: Samples, mode: int) -> Iterator[Segment]:
    """By `pocketsphinx.Endpointer`. `mode` is its detector's strictness, from 0 to 3."""
    endpointer, audio = require_sphinx().Endpointer(vad_mode=mode, sample_rate=RATE), _pcm(samples)
    size, seconds = endpointer.frame_bytes, len(samples) / RATE
    for at in range(0, len(audio) - size + 1, size):
        if endpointer.process(audio[at : at + size]) is not None and not endpointer.in_speech:
            yield Segment(endpointer.speech_start, endpointer.speech_end, (at + size) / 2 / RATE)
    if endpointer.in_speech:
        yield Segment(endpointer.speech_start, seconds, seconds)


class Keyphrases:
    """The keyphrase search, with a threshold so low that any higher one can be tried on its detections."""

    def __init__(self, phrases: Iterable[str], lexicon: Path) -> None:
        phrases, entries = list(phrases), Lexicon.load(lexicon).entries
        files = {
            "kws": "".join(f"{phrase} /{_LOWEST_THRESHOLD}/\n" for phrase in phrases),
            "dict": "".join(
                f"{word} {' '.join(entries[word][0].phones).upper()}\n"
                for word in sorted({word for phrase in phrases for word in phrase.split()})
            ),
        }
        with tempfile.TemporaryDirectory() as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text, encoding="utf-8")
            paths = {name: str(Path(folder, name)) for name in files}
            self._decoder = require_sphinx().Decoder(lm=None, loglevel="FATAL", **paths)

    def detect(self, samples: Samples) -> list[tuple[str, float]]:
        """Each detection's phrase and log score. It hears the recording whole, with its true mean."""
        self._decoder.start_utt()
        self._decoder.process_raw(_pcm(samples), full_utt=True)
        self._decoder.end_utt()
        return [(each.word.strip(), math.log(max(each.prob, 1e-300))) for each in self._decoder.seg() or ()]


def _pcm(samples: Samples) -> bytes:
    return np.clip(np.rint(samples * 2**15), -(2**15), 2**15 - 1).astype("<i2").tobytes()
