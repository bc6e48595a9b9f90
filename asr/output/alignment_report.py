"""The page of `align --report`: the worst-fitting speech first, to look at and to listen to.

It is one file, with the audio inside it, so only the worst few minutes get a waveform.
"""

import base64
import io
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np
import soundfile

from asr.alignment.results import Aligned, Mismatch
from asr.alignment.tier import Tier
from asr.data.frames import audio_errors
from asr.recognition.transcript import Word
from asr.storage.atomic import replacing
from frontend.audio import read_audio

_RATE = 16_000
_STRETCH, _LONGEST = 15.0, 40.0
"""Seconds: a long utterance is shown in stretches of about the first length, and at most the second."""
_SECONDS_SHOWN = 600.0
"""Of audio, which takes 43 kB a second in the page."""
_PEAKS_A_SECOND = 100


@dataclass(frozen=True)
class Stretch:
    """An utterance, or a part of a long one."""

    aligned: Aligned
    start: float
    end: float
    words: list[tuple[Word, float]]  # each with its fit
    mismatches: list[Mismatch]

    @property
    def fit(self) -> float:
        """The log-likelihood ratio to garbage, per frame of its words."""
        lengths = [word.end - word.start for word, _ in self.words]
        return float(np.average([fit for _, fit in self.words], weights=lengths)) if any(lengths) else 0.0

    @property
    def phones(self) -> Tier:
        """The phones that begin in it."""
        first, stop = np.searchsorted(self.aligned.phones.starts, [self.start, self.end])
        return self.aligned.phones[first:stop]


class Sound(NamedTuple):
    """A stretch's audio, as the page holds it."""

    wav: str  # in base 64
    outline: str  # the points of an SVG polygon, one unit a peak wide and 100 high


def write_report(results: Sequence[Aligned], failures: Sequence[tuple[str, str]], path: Path) -> None:
    """Write the page for checking alignments by ear.

    `failures` are the ids that could not be aligned, each with the reason.
    """
    stretches = [stretch for result in results for stretch in _stretches(result)]
    stretches.sort(key=lambda stretch: (not stretch.mismatches, stretch.fit))
    lengths = np.cumsum([stretch.end - stretch.start for stretch in stretches])
    shown = int(np.searchsorted(lengths, _SECONDS_SHOWN, "right"))
    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    source = files("asr.output").joinpath("alignment_report.html.jinja").read_text(encoding="utf-8")
    pieces = templates.from_string(source).generate(
        aligned=len(results),
        mismatches=sum(len(result.mismatches) for result in results),
        failures=failures,
        shown=((stretch, _sound(stretch)) for stretch in stretches[:shown]),
        others=stretches[shown:],
        peaks_a_second=_PEAKS_A_SECOND,
    )
    with replacing(path) as file:
        for piece in pieces:
            file.write(piece.encode(errors="backslashreplace"))


def _stretches(aligned: Aligned) -> Iterator[Stretch]:
    """Cut before a word, never inside one. A mismatch is listed where it begins."""
    start, starts = aligned.utterance.start, aligned.words.starts.tolist()
    cuts = [start]
    while aligned.end - cuts[-1] > 2 * _STRETCH:
        at = bisect_left(starts, cuts[-1] + _STRETCH)
        cuts.append(min([*starts[at : at + 1], cuts[-1] + _LONGEST, aligned.end - _STRETCH / 2]))
    begins = [each.start for each in aligned.mismatches]
    for low, high in pairwise([*cuts, aligned.end]):
        low_key, high_key = -1.0 if low == start else low, np.inf if high == aligned.end else high
        own = slice(bisect_left(starts, low_key), bisect_left(starts, high_key))
        words = list(zip(aligned.words[own], aligned.fits[own].tolist(), strict=True))
        mismatches = aligned.mismatches[bisect_right(begins, low_key) : bisect_right(begins, high_key)]
        if words or mismatches:
            yield Stretch(aligned, low, high, words, list(mismatches))


def _sound(stretch: Stretch) -> Sound:
    utterance = stretch.aligned.utterance
    with audio_errors(utterance):
        samples = read_audio(utterance.audio, rate=_RATE, start=stretch.start, end=stretch.end)
    samples = samples - samples.mean()
    samples *= 0.9 / max(np.abs(samples).max(), 1e-6)
    wav = io.BytesIO()
    soundfile.write(wav, samples, _RATE, "PCM_16", format="WAV")
    peaks = np.maximum.reduceat(np.abs(samples), np.arange(0, len(samples), _RATE // _PEAKS_A_SECOND))
    heights = list(enumerate(np.ceil(50 * peaks).astype(int).tolist()))
    points = [f"{x},{50 - y}" for x, y in heights] + [f"{x},{50 + y}" for x, y in reversed(heights)]
    return Sound(base64.b64encode(wav.getvalue()).decode(), " ".join(points))
