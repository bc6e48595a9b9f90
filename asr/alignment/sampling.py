"""Estimate from samples of a speaker's speech how badly their text must fit before it is given up."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from adapt.profile import Profile
from asr.alignment.anchors import Anchor
from asr.alignment.gap_costs import FIRST_COST, FRAMES_A_PHONE, gap_cost, word_fits
from asr.alignment.speaker_model import SpeakerModel
from asr.alignment.window_path import WindowPath
from asr.alignment.windows import CONVINCING, Windows
from asr.model import Model
from asr.recognition.enrolment import adapted
from decoder.language.lexicon import Lexicon
from decoder.search.cohort import random_words
from decoder.search.flexible import align_flexibly
from decoder.search.garbage import garbage_scores, monophones, usual_gain
from decoder.search.trellis import Trellis

Item = TypeVar("Item")

_SAMPLES, _SAMPLE_FRAMES = 10, 1000
"""A speaker is judged by so many utterances, or stretches of long ones, spread over all their speech."""
_DOUBTFUL_SHARE = 0.25
_COHORT, _COHORT_FRAMES = 6, 500
_WRONG_FIT, _CLEAR_FIT = -1.3, 0.6
"""How wrong words usually fit, and clearly right ones, against garbage, in `usual_gain`s a frame."""


def estimate_speaker(
    model: Model, speech: Sequence[Windows], profile: Profile | None = None, *, adapt: bool = True
) -> SpeakerModel:
    """Set one speaker's gap cost and garbage penalty, from samples of these recordings."""
    unit = usual_gain(model.acoustic)
    speaker = SpeakerModel(model, adapted(model, profile), FIRST_COST * unit, adapts=adapt)
    paths = list(_samples(speech, speaker))
    if _is_doubtful(paths, unit) and (penalty := _garbage_penalty(model.lexicon, paths)):
        speaker = replace(speaker, garbage_penalty=penalty)
        paths = list(_samples(speech, speaker))
    return replace(speaker, gap_cost=gap_cost(paths, unit))


def spread(items: Sequence[Item], count: int = _SAMPLES) -> list[Item]:
    """At most `count` items: one from each equal part of the list.

    Its place in the part varies. Where speakers take regular turns, even steps may meet only one of them.
    """
    count, draw = min(count, len(items)), random.Random(0)
    cuts = [number * len(items) // max(count, 1) for number in range(count + 1)]
    return [items[draw.randrange(start, stop)] for start, stop in pairwise(cuts)]


def _samples(speech: Sequence[Windows], speaker: SpeakerModel) -> Iterator[WindowPath]:
    for windows in speech:
        length, count = windows.recording.length, max(1, _SAMPLES // len(speech))
        anchors = [anchor for anchor in windows.anchors if anchor.frame + _SAMPLE_FRAMES < length]
        if windows.recording.is_short or not anchors:
            yield next(windows.paths(speaker))
            continue
        for frame, token in spread(anchors, min(count, length // _SAMPLE_FRAMES)):
            yield windows.search(
                speaker, Anchor(frame, max(0, token - 5)), frame + _SAMPLE_FRAMES, in_gap=True
            )


def _is_doubtful(paths: Sequence[WindowPath], unit: float) -> bool:
    """Whether the voice, and not the text, may be at fault: much is in gaps, and the rest fits poorly."""
    in_gaps = sum(np.diff(window.path.cuts)[window.is_gap].sum() for window in paths)
    frames, sums = word_fits(paths).T
    is_clear = len(frames) >= CONVINCING and sums.sum() > _CLEAR_FIT * unit * frames.sum()
    return bool(in_gaps > _DOUBTFUL_SHARE * (in_gaps + frames.sum())) and not is_clear


def _garbage_penalty(lexicon: Lexicon, paths: Sequence[WindowPath]) -> float:
    """What to take off garbage's scores for a voice that no words fit well, such as a synthetic one.

    A cohort of random words shows how far below garbage wrong words fall for this voice. The penalty
    brings that to what is usual. It does not depend on the transcript, so a wrong one gains nothing.
    """
    draw, fits = random.Random(0), list[float]()
    for seed, window in enumerate(draw.choices(paths, k=_COHORT)):
        start = draw.randint(0, max(0, len(window.frames) - _COHORT_FRAMES))
        acoustic, frames = window.acoustic, window.frames[start : start + _COHORT_FRAMES]
        is_speech = monophones(acoustic).scores(frames).argmax(axis=1) >= 3
        words = random_words(lexicon, 3 * int(is_speech.sum()) // FRAMES_A_PHONE, seed)
        trellis, never = Trellis.build(acoustic.topology, lexicon, words), np.full(len(words) + 1, 1e4)
        if trellis.shortest <= is_speech.sum():
            path = align_flexibly(acoustic, trellis, frames, garbage_scores(acoustic, frames), never)
            fits.append(path.fit[is_speech].mean())
    return max(0.0, _WRONG_FIT * usual_gain(acoustic) - float(np.median(fits))) if fits else 0.0
