"""Gets to know a speaker from samples of their speech: their model, and how readily to doubt their text."""

import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from adapt.profile import Profile
from asr.alignment.anchors import Anchor
from asr.alignment.passage import Passage
from asr.alignment.voices import Voice
from asr.alignment.windows import CONVINCING, Windows
from asr.model import Model
from asr.recognition.enrolment import Adapter, TranscribedUtterance, adapted
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.errors import ModelError
from decoder.language.lexicon import Lexicon
from decoder.search.cohort import random_words
from decoder.search.flexible import align_flexibly
from decoder.search.garbage import garbage_scores, monophones, usual_gain
from decoder.search.trellis import Trellis

Item = TypeVar("Item")

_SAMPLES, _SAMPLE_FRAMES = 10, 1000
"""A speaker is judged by so many utterances, or stretches of long ones, spread over all their speech."""
_FIRST_COST, _LEAST_COST, _MOST_COST = 50, 22, 270
"""Of a gap's edge, in frames' worth of `usual_gain`: before the speaker is known, and its later bounds."""
_CAUTION, _FLUENT_COST = 4.0, 33
_PRIOR_WORDS = 10
_DOUBTFUL_SHARE = 0.25
_COHORT, _COHORT_FRAMES, _FRAMES_A_PHONE = 6, 500, 8
_WRONG_FIT, _CLEAR_FIT = -1.3, 0.6
"""How wrong words usually fit, and clearly right ones, against garbage, in `usual_gain`s a frame."""


def know_voice(
    model: Model, speech: Sequence[Windows], profile: Profile | None = None, *, adapt: bool = True
) -> Voice:
    """Listen to samples of one speaker, and without a profile adapt to the words heard in them."""
    unit = usual_gain(model.acoustic)
    voice = Voice(model, adapted(model, profile), _FIRST_COST * unit)
    passages = list(_samples(speech, voice))
    if is_doubtful := _is_doubtful(passages, unit):
        voice = replace(voice, garbage_penalty=_garbage_penalty(voice.acoustic, model.lexicon, passages))
        passages = list(_samples(speech, voice)) if voice.garbage_penalty else passages
    runs = [
        TranscribedUtterance(frames, chain) for passage in passages for _, chain, frames in passage.runs()
    ]
    # A model that is adapted to a few words that were heard by chance would then hear the rest as well.
    may_be_chance = len(_word_fits(passages)) < CONVINCING and any(each.is_gap.any() for each in passages)
    with suppress(ModelError):  # a model whose training was stopped early has no prior to adapt by
        if runs and adapt and not profile and not may_be_chance:
            own = adapted(model, Adapter.create(model, None, None).enrol(runs)[0])
            penalty = _garbage_penalty(own, model.lexicon, passages) if is_doubtful else 0.0
            # The samples may have missed whoever else speaks, so they get at least a stranger's cost.
            unadapted = replace(voice, gap_cost=max(voice.gap_cost, _gap_cost(passages, unit)))
            voice = Voice(model, own, voice.gap_cost, penalty, unadapted)
            passages = list(_samples(speech, voice))
    return replace(voice, gap_cost=_gap_cost(passages, unit))


def spread(items: Sequence[Item], count: int = _SAMPLES) -> list[Item]:
    """At most `count` items, evenly spaced."""
    count = min(count, len(items))
    return [items[(2 * number + 1) * len(items) // (2 * count)] for number in range(count)]


def _samples(speech: Sequence[Windows], voice: Voice) -> Iterator[Passage]:
    for windows in speech:
        length, count = windows.recording.length, max(1, _SAMPLES // len(speech))
        anchors = [anchor for anchor in windows.anchors if anchor.frame + _SAMPLE_FRAMES < length]
        if windows.recording.is_short or not anchors:
            yield next(windows.passages(voice))
            continue
        for frame, token in spread(anchors, min(count, length // _SAMPLE_FRAMES)):
            yield windows.search(voice, Anchor(frame, max(0, token - 5)), frame + _SAMPLE_FRAMES, in_gap=True)


def _word_fits(passages: Sequence[Passage]) -> Floats:
    return np.concatenate([np.empty((0, 2)), *(passage.word_fits() for passage in passages)])


def _is_doubtful(passages: Sequence[Passage], unit: float) -> bool:
    """Whether the voice, and not the text, may be at fault: much is in gaps, and the rest fits poorly."""
    in_gaps = sum(np.diff(passage.path.cuts)[passage.is_gap].sum() for passage in passages)
    frames, sums = _word_fits(passages).T
    is_clear = len(frames) >= CONVINCING and sums.sum() > _CLEAR_FIT * unit * frames.sum()
    return bool(in_gaps > _DOUBTFUL_SHARE * (in_gaps + frames.sum())) and not is_clear


def _garbage_penalty(acoustic: AcousticModel, lexicon: Lexicon, passages: Sequence[Passage]) -> float:
    """What to take off garbage's scores for a voice that no words fit well, such as a synthetic one.

    A cohort of random words shows how far below garbage wrong words fall for this voice. The penalty
    brings that to what is usual. It does not depend on the transcript, so a wrong one gains nothing.
    """
    draw, fits = random.Random(0), list[float]()
    for seed, passage in enumerate(draw.choices(passages, k=_COHORT)):
        start = draw.randint(0, max(0, len(passage.frames) - _COHORT_FRAMES))
        frames = passage.frames[start : start + _COHORT_FRAMES]
        is_speech = monophones(acoustic).scores(frames).argmax(axis=1) >= 3
        words = random_words(lexicon, 3 * int(is_speech.sum()) // _FRAMES_A_PHONE, seed)
        trellis, never = Trellis.build(acoustic.topology, lexicon, words), np.full(len(words) + 1, 1e4)
        if trellis.shortest <= is_speech.sum():
            path = align_flexibly(acoustic, trellis, frames, garbage_scores(acoustic, frames), never)
            fits.append(path.fit[is_speech].mean())
    return max(0.0, _WRONG_FIT * usual_gain(acoustic) - float(np.median(fits))) if fits else 0.0


def _gap_cost(passages: Sequence[Passage], unit: float) -> float:
    """High enough that this speaker's right words seldom fit so badly.

    The running sum of the fit is a random walk with drift μ and variance σ² a frame. It falls back by more
    than c with a chance of about exp(-2μc / σ²), so a cost in proportion to σ² / μ keeps false alarms as rare
    for a learner in a noisy room as for a clear reader. Past a fluent reader's, it grows as the square,
    since an unsteady speaker also hesitates and starts again, which no random walk does.
    A few words say little of a speaker, so they move the cost only part of the way from a stranger's.
    """
    frames, sums = _word_fits(passages).T
    if len(frames) < 3:
        return _FIRST_COST * unit
    drift = sums.sum() / frames.sum()
    variance = np.square(sums - drift * frames).sum() / frames.sum()
    cost = _CAUTION * variance / max(drift, 1e-3) / unit
    cost = np.clip(cost * max(1, cost / _FLUENT_COST), _LEAST_COST, _MOST_COST)
    return unit * _FIRST_COST * float(cost / _FIRST_COST) ** (len(frames) / (len(frames) + _PRIOR_WORDS))
