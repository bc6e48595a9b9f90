"""The aligner: fits the model to a speaker, then finds the times of the words in their recordings."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from adapt.profile import Profile
from asr.alignment.anchors import Anchor, find_anchors
from asr.alignment.boundaries import Segments, place_boundaries
from asr.alignment.recording import Recording
from asr.alignment.results import Aligned, collect
from asr.alignment.script import Script
from asr.alignment.windows import CONVINCING, WINDOW, Passage, Voice, Windows
from asr.data.frames import require_length
from asr.data.utterance import Utterance
from asr.model import Model
from asr.recognition.enrolment import Adapter, Spoken, adapted
from asr.recognition.vocabulary import Vocabulary
from decoder.arrays import Floats
from decoder.errors import AudioError, DataError, LexiconError, ModelError
from decoder.language.written.tokens import Kind
from decoder.search.garbage import usual_gain

Item = TypeVar("Item")

FAULTS = (AudioError, DataError, LexiconError)
"""What may be wrong with one utterance, and need not stop the others."""
_SAMPLES, _SAMPLE_FRAMES = 10, 1000
"""A speaker is judged by so many utterances, or stretches of long ones, spread over all their speech."""
_FIRST_COST, _COSTS = 50, (22, 270)
"""Of a gap's edge, in frames' worth of `usual_gain`: before the speaker is known, and its later bounds."""
_CAUTION = 4.0
_TOKENS_WITHOUT_ANCHORS = 150
_FEW_ANCHORS = 1200
"""With less than one in so many frames, they are looked for again with the speaker's own model."""


class WrongTranscript(DataError):
    """A transcript is of other audio."""


@dataclass(frozen=True, eq=False)
class Aligner:
    """A model and its vocabulary. Any number of threads may share it."""

    model: Model
    vocabulary: Vocabulary

    def prepare(self, utterance: Utterance) -> Windows:
        """Read the transcript and, if it or the recording is long, find anchors. Raises one of FAULTS."""
        script = Script.of(utterance, self.vocabulary)
        recording = Recording(utterance, self.model.features)
        is_long = recording.length > 1.5 * WINDOW or len(script.tokens) > _TOKENS_WITHOUT_ANCHORS
        if recording.length <= 1.5 * WINDOW and script.tokens:
            require_length(utterance, recording.cepstra(0, recording.length), 1)
        return Windows(
            recording, script, find_anchors(self.model.acoustic, recording, script) if is_long else []
        )

    def voice(
        self, speech: Sequence[Windows], profile: Profile | None = None, *, adapt: bool = True
    ) -> Voice:
        """Listen to samples of one speaker, and without a profile adapt to the words heard in them."""
        unit = usual_gain(self.model.acoustic)
        voice = Voice(adapted(self.model, profile), _FIRST_COST * unit)
        passages = list(_samples(speech, voice))
        if adapt and not profile:
            runs = [Spoken(frames, chain) for passage in passages for _, chain, frames in passage.runs()]
            with suppress(ModelError):  # a model whose training was stopped early has no prior to adapt by
                own, _ = Adapter.create(self.model, None, None).enrol(runs)
                voice = voice._replace(acoustic=adapted(self.model, own))
                passages = list(_samples(speech, voice))
        fits = np.concatenate([np.empty((0, 2)), *(passage.word_fits() for passage in passages)])
        return voice._replace(gap_cost=_gap_cost(fits, unit))

    def align(
        self, windows: Windows, voice: Voice, progress: Callable[[float], None] | None = None
    ) -> Aligned:
        """Raises one of FAULTS, as for a transcript of other audio. `progress` is told the seconds done."""
        recording, acoustic = windows.recording, voice.acoustic
        if (
            acoustic is not self.model.acoustic
            and len(windows.anchors) < recording.length // _FEW_ANCHORS - 2
        ):
            windows = replace(windows, anchors=find_anchors(acoustic, recording, windows.script))

        def parts() -> Iterator[tuple[Segments, Floats]]:
            for passage in windows.passages(voice):
                stop = passage.start + len(passage.frames)
                cepstra = recording.cepstra(passage.start, stop)
                yield place_boundaries(acoustic, passage, cepstra), cepstra[:, 0]
                if progress:
                    progress(stop * recording.step)

        aligned = collect(recording, windows.script, acoustic.topology.phones, parts())
        _require_match(aligned, recording)
        return aligned


def _samples(speech: Sequence[Windows], voice: Voice) -> Iterator[Passage]:
    for windows in speech:
        length, count = windows.recording.length, max(1, _SAMPLES // len(speech))
        if length <= 1.5 * WINDOW or not windows.anchors:
            yield next(windows.passages(voice))
            continue
        for anchor in spread(windows.anchors, min(count, length // _SAMPLE_FRAMES)):
            if (stop := anchor.frame + _SAMPLE_FRAMES) < length:
                start = Anchor(anchor.frame, max(0, anchor.token - 5))
                yield windows.search(voice, start, stop, in_gap=True)


def _gap_cost(fits: Floats, unit: float) -> float:
    """High enough that this speaker's right words seldom fit so badly, given the frames and fit of some.

    The running sum of the fit is a random walk with drift μ and variance σ² a frame. It falls back by more
    than c with a chance of about exp(-2μc / σ²), so a cost in proportion to σ² / μ keeps false alarms as rare
    for a learner in a noisy room as for a clear reader.
    """
    if len(fits) < 3:
        return _COSTS[0] * unit
    frames, sums = fits.T
    drift = sums.sum() / frames.sum()
    variance = np.square(sums - drift * frames).sum() / frames.sum()
    return float(np.clip(_CAUTION * variance / max(drift, 1e-3), _COSTS[0] * unit, _COSTS[1] * unit))


def spread(items: Sequence[Item], count: int = _SAMPLES) -> list[Item]:
    """At most `count` items, evenly spaced."""
    count = min(count, len(items))
    return [items[(2 * number + 1) * len(items) // (2 * count)] for number in range(count)]


def _require_match(aligned: Aligned, recording: Recording) -> None:
    """Refuse a transcript of which only some odd words were heard, as they are in any speech."""
    script = aligned.script
    is_known = script.is_expected & [token.kind is Kind.SPEECH for token in script.tokens]
    is_heard = np.isin(np.arange(len(is_known)), aligned.words.numbers)[is_known]
    if 2 * is_heard.sum() >= len(is_heard):
        return
    starts, ends = np.flatnonzero(np.diff(np.r_[False, is_heard, False])).reshape(-1, 2).T
    if (ends - starts).max(initial=0) >= CONVINCING:
        return
    if recording.length <= 1.5 * WINDOW:
        words = (word for token in script.tokens for word in min(token.readings, key=len, default=()))
        phones = sum(min(len(way.phones) for way in script.lexicon.entries[word]) for word in words)
        require_length(aligned.utterance, recording.cepstra(0, recording.length), 3 * phones)
    unexplained = sum(each.end - each.start for each in aligned.mismatches if each.has_sound)
    if unexplained >= sum(word.end - word.start for word in aligned.words) or not is_heard.any():
        cause = f"the audio of {aligned.utterance.id} does not sound like its transcript"
        raise WrongTranscript(cause, "Check that they belong together.", *aligned.utterance.origin or ())
