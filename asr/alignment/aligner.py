"""The aligner, which runs the steps from an utterance to the times of its words."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from adapt.profile import Profile
from asr.alignment.anchors import find_anchors
from asr.alignment.boundaries import Segments, place_boundaries
from asr.alignment.recording import Recording
from asr.alignment.results import Aligned, collect
from asr.alignment.sampling import estimate_speaker
from asr.alignment.script import Script
from asr.alignment.speaker_model import SpeakerModel, Verdict
from asr.alignment.window_path import WindowPath
from asr.alignment.windows import CONVINCING, Windows
from asr.data.frames import require_length
from asr.data.utterance import Utterance
from asr.model import Model
from asr.recognition.vocabulary import Vocabulary
from decoder.arrays import Floats
from decoder.errors import AudioError, DataError, LexiconError
from decoder.language.written.tokens import Kind

FAULTS = (AudioError, DataError, LexiconError)
"""What may be wrong with one utterance, and need not stop the others."""
_TOKENS_WITHOUT_ANCHORS = 150
_FEW_ANCHORS = 1200
"""With less than one in so many frames, they are looked for again in compensated frames."""


class WrongTranscript(DataError):
    """A transcript is of other audio."""


@dataclass(frozen=True, eq=False)
class Aligner:
    """Aligns transcripts with their recordings.

    A model and its vocabulary. Any number of threads may share it.
    """

    model: Model
    vocabulary: Vocabulary

    def prepare(self, utterance: Utterance) -> Windows:
        """Read the transcript and, if it or the recording is long, find anchors. Raises one of FAULTS."""
        script = Script.of(utterance, self.vocabulary)
        recording = Recording(utterance, self.model.features)
        is_long = not recording.is_short or len(script.tokens) > _TOKENS_WITHOUT_ANCHORS
        if recording.is_short and script.tokens:
            require_length(utterance, recording.cepstra(0, recording.length), 1)
        return Windows(
            recording, script, find_anchors(self.model.acoustic, recording, script) if is_long else []
        )

    def speaker_model(
        self, speech: Sequence[Windows], profile: Profile | None = None, *, adapt: bool = True
    ) -> SpeakerModel:
        """The model and costs to align one speaker with, from samples of these recordings."""
        return estimate_speaker(self.model, speech, profile, adapt=adapt)

    def align(
        self, windows: Windows, speaker: SpeakerModel, progress: Callable[[float], None] | None = None
    ) -> Aligned:
        """Find the times of the words, and the mismatches. `progress` is told the seconds done.

        Raises one of FAULTS, as for a transcript of other audio.
        """
        recording = windows.recording
        if len(windows.anchors) < recording.length // _FEW_ANCHORS - 2:
            anchors = find_anchors(speaker.acoustic, recording, windows.script, speaker.compensated)
            windows = replace(windows, anchors=max(windows.anchors, anchors, key=len))

        aligned = self._timed(windows, windows.paths(speaker), progress)
        is_unheard = _is_mostly_unheard(aligned, recording)
        # For an unsteady speaker a gap costs so much that a short wrong text may have passed without one.
        fits_badly = aligned.fits @ (aligned.words.ends - aligned.words.starts) < 0
        if not (is_unheard or (fits_badly and recording.is_short)):
            return aligned
        verdict = windows.judge(speaker) if recording.is_short else Verdict.WRONG
        if verdict is Verdict.WRONG:
            utterance = recording.utterance
            cause = f"the audio of {utterance.id} does not sound like its transcript"
            raise WrongTranscript(cause, "Check that they belong together.", *utterance.origin or ())
        # A few seconds of an unclear voice cannot prove a text wrong, so it gets times and a warning.
        if is_unheard:
            return self._timed(windows, [windows.forced(speaker)]).doubted()
        return aligned if verdict is Verdict.SAID or aligned.mismatches else aligned.doubted()

    def _timed(
        self, windows: Windows, paths: Iterable[WindowPath], progress: Callable[[float], None] | None = None
    ) -> Aligned:
        recording = windows.recording

        def parts() -> Iterator[tuple[Segments, Floats]]:
            for window in paths:
                stop = window.start + len(window.frames)
                cepstra = recording.cepstra(window.start, stop)
                yield place_boundaries(window, cepstra), cepstra[:, 0]
                if progress:
                    progress(stop * recording.step)

        return collect(recording, windows.script, self.model.acoustic.topology.phones, parts())


def _is_mostly_unheard(aligned: Aligned, recording: Recording) -> bool:
    """Whether only some odd words were heard, as they are in any speech. Raises if the rest cannot fit."""
    script = aligned.script
    is_known = script.is_expected & np.array([token.kind is Kind.SPEECH for token in script.tokens], bool)
    is_heard = np.isin(np.arange(len(is_known)), aligned.words.numbers)[is_known]
    starts, ends = np.flatnonzero(np.diff(np.r_[False, is_heard, False])).reshape(-1, 2).T
    if 2 * is_heard.sum() >= len(is_heard) or (ends - starts).max(initial=0) >= CONVINCING:
        return False
    if recording.is_short:
        require_length(aligned.utterance, recording.cepstra(0, recording.length), 3 * script.fewest_phones)
    unexplained = sum(each.end - each.start for each in aligned.mismatches if each.has_sound)
    return unexplained >= sum(word.end - word.start for word in aligned.words) or not is_heard.any()
