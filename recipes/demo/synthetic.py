"""A small task in espeak-ng's voices, for a machine with no corpus: strings of letters and digits."""

from pathlib import Path

import numpy as np

from recipes.corpora.task import write_text
from voicefit import Corpus, Utterance
from voicefit.toolkit.language import espeak, pronounce
from voicefit.toolkit.workers import Progress

# Without A, which espeak-ng reads as the article, and Z, whose name depends on the accent.
WORDS = (*"BCDEFGHIJKLMNOPQRSTUVWXY", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE")
# Voices of one accent are so alike that a new one leaves nothing to adapt to, so the test has other accents.
TRAINING_VOICES = (
    *("en-us+m1", "en-us+m2", "en-us+m3", "en-us+m4", "en-us+f1", "en-us+f2", "en-us+f3", "en-us+Andy"),
    *("en-us+Annie", "en-us+david", "en-us+linda", "en-us+klatt", "en-us+steph", "en-us+max", "en-us+paul"),
)
TEST_VOICES = ("en+m5", "en-gb-scotland+f4", "en-029+m6", "en-gb-x-gbclan+f5", "en-gb-x-gbcwmd+m7")
SENTENCES, LENGTH = 14, 7
NOISE = 0.01  # of full scale; no microphone gives digital silence


def prepare(out: Path, progress: Progress) -> Path:
    """Write `train`, `test` and `lexicon.txt`, and return the grammar."""
    generator = np.random.default_rng(0)
    for part, voices in {"train": TRAINING_VOICES, "test": TEST_VOICES}.items():
        utterances = []
        for done, voice in enumerate(voices, start=1):
            utterances += [_utterance(voice, number, generator) for number in range(SENTENCES)]
            progress("synthesising voices", done, len(voices))
        Corpus(utterances).save(out / part)
    write_text(out / "lexicon.txt", pronounce(WORDS).text())
    grammar = out / "grammar.jsgf"
    write_text(grammar, f"#JSGF V1.0;\ngrammar codes;\npublic <code> = ({' | '.join(WORDS)})+;\n")
    return grammar


def _utterance(voice: str, number: int, generator: np.random.Generator) -> Utterance:
    text, speaker = " ".join(generator.choice(WORDS, LENGTH)), voice.partition("+")[2]
    spoken, rate = espeak.speak(text.lower(), voice)
    samples = np.pad(spoken / 2**16, rate // 5)
    samples += generator.normal(scale=NOISE, size=len(samples))
    return Utterance(f"{speaker}-{number:02d}", (samples.astype(np.float32), rate), speaker, text)
