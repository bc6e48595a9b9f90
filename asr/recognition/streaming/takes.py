"""Recording a sentence for enrolment: what to read, when the reader has finished, and whether it will do."""

import random
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from asr.model import Model
from decoder.arrays import Floats
from frontend.conversion import mix_down
from frontend.live.activity import STEP_SECONDS, Activity

_ENGLISH = (
    "The boy and his father usually watch ten brown horses play",
    "I think she took home five big apples and some orange juice",
)
"""Words that a child or a learner can read, which between them have all 39 phones."""
_WORDS_A_PROMPT = 8

# In seconds.
_LEAD_IN, _END_PAUSE, _SHORTEST_SPEECH, _LONGEST_WAIT, _LONGEST_TAKE = 0.4, 1.2, 0.5, 15.0, 25.0
# In dB.
_BELOW_SPEECH = 25.0
"""A sound this far under the loudest is background, however it rises and falls."""
_QUIETEST, _LEAST_ABOVE_NOISE = -55.0, 10.0
_MOST_CLIPPED = 0.002
"""As a share of the samples."""


def prompts(model: Model) -> list[str]:
    """Two sentences to read. For a model of another language, they are words drawn from its lexicon."""
    if model.english:
        return list(_ENGLISH)
    words = sorted(word for word in model.lexicon.entries if word.isalpha()) or sorted(model.lexicon.entries)
    chooser = random.Random(0)
    return [" ".join(chooser.choices(words, k=_WORDS_A_PROMPT)) for _ in _ENGLISH]


class Take(NamedTuple):
    """One reading of a sentence."""

    samples: Floats
    fault: str | None
    """What is wrong with the sound, and what to do about it."""


def record(blocks: Iterable[Floats], rate: int) -> Take | None:
    """Read blocks of 40 ms or less until someone has spoken and then paused. None if the input has ended."""
    activity, parts = Activity(rate), []
    now, onset, last, speech = 0.0, 0.0, 0.0, 0.0
    for block in blocks:
        parts.append(mix_down(np.nan_to_num(block, posinf=0, neginf=0).reshape(len(block), -1)))
        before, now = activity.seconds, now + len(block) / rate
        if (
            activity.feed(parts[-1])
            and activity.loudest(before, now) > activity.loudest(0, now) - _BELOW_SPEECH
        ):
            onset, last, speech = onset if speech else before, now, speech + STEP_SECONDS
        if now - last > _END_PAUSE:
            if speech >= _SHORTEST_SPEECH:
                break
            speech = 0.0  # a click or a cough
        if (now - onset > _LONGEST_TAKE) if speech else (now > _LONGEST_WAIT):
            break
    else:
        if speech < _SHORTEST_SPEECH:
            return None
    samples = np.concatenate(parts)
    if not speech:
        return Take(samples, "Nothing was heard. Check that the microphone is on, and come closer")
    samples = samples[round(max(onset - _LEAD_IN, 0) * rate) : round((last + _LEAD_IN) * rate)]
    levels = [
        activity.loudest(time, time + STEP_SECONDS) for time in np.arange(0, now - STEP_SECONDS, STEP_SECONDS)
    ]
    return Take(samples, _fault(samples, activity.loudest(onset, last), float(np.percentile(levels, 10))))


def _fault(samples: Floats, loudest: float, background: float) -> str | None:
    if np.mean(np.abs(samples) >= 0.98) > _MOST_CLIPPED:
        return "That was too loud, and clipped. Move back, or turn the microphone down"
    if loudest < _QUIETEST:
        return "That was too quiet. Come closer, or turn the microphone up"
    if loudest < background + _LEAST_ABOVE_NOISE:
        return "That was too quiet for the noise around it. Come closer, or find a quieter place"
    return None
