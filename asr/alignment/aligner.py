"""The aligner: fits the model to a speaker, then finds the times of the words in their recordings."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from adapt.profile import Profile
from asr.alignment.anchors import find_anchors
from asr.alignment.boundaries import Segments, place_boundaries
from asr.alignment.passage import Passage
from asr.alignment.recording import Recording
from asr.alignment.results import Aligned, collect
from asr.alignment.sampling import know_voice
from asr.alignment.script import Script
from asr.alignment.voices import Verdict, Voice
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
        is_long = not recording.is_short or len(script.tokens) > _TOKENS_WITHOUT_ANCHORS
        if recording.is_short and script.tokens:
            require_length(utterance, recording.cepstra(0, recording.length), 1)
        return Windows(
            recording, script, find_anchors(self.model.acoustic, recording, script) if is_long else []
        )

    def voice(
        self, speech: Sequence[Windows], profile: Profile | None = None, *, adapt: bool = True
    ) -> Voice:
        """What is known of a speaker after listening to samples of these recordings."""
        return know_voice(self.model, speech, profile, adapt=adapt)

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

        aligned = self._timed(windows, windows.passages(voice), progress)
        if _is_mostly_unheard(aligned, recording):
            return self._forced(windows, voice)
        # For an unsteady speaker a gap costs so much that a short wrong text may have passed without one.
        is_suspect = not aligned.mismatches and aligned.fits @ (aligned.words.ends - aligned.words.starts) < 0
        if is_suspect and recording.is_short and windows.judge(voice) is Verdict.WRONG:
            return aligned.doubted()
        return aligned

    def _timed(
        self, windows: Windows, passages: Iterable[Passage], progress: Callable[[float], None] | None = None
    ) -> Aligned:
        recording = windows.recording

        def parts() -> Iterator[tuple[Segments, Floats]]:
            for passage in passages:
                stop = passage.start + len(passage.frames)
                cepstra = recording.cepstra(passage.start, stop)
                yield place_boundaries(passage, cepstra), cepstra[:, 0]
                if progress:
                    progress(stop * recording.step)

        return collect(recording, windows.script, self.model.acoustic.topology.phones, parts())

    def _forced(self, windows: Windows, voice: Voice) -> Aligned:
        """Align a text that was hardly heard, as a whole, unless it is clearly of other audio.

        A few seconds of an unclear voice cannot prove a text wrong, so such a text gets times and a warning.
        """
        if windows.recording.is_short and windows.judge(voice) is not Verdict.WRONG:
            return self._timed(windows, [windows.forced(voice)]).doubted()
        utterance = windows.recording.utterance
        cause = f"the audio of {utterance.id} does not sound like its transcript"
        raise WrongTranscript(cause, "Check that they belong together.", *utterance.origin or ())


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
