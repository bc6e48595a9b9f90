"""Align one utterance, for `Recognizer.align`."""

import logging

from adapt.profile import Profile
from asr.alignment.aligner import Aligner
from asr.data.utterance import Utterance
from asr.model import Model
from asr.recognition.transcript import Transcript
from asr.recognition.vocabulary import Vocabulary

logger = logging.getLogger(__name__)


def align_utterance(
    model: Model, vocabulary: Vocabulary, utterance: Utterance, profile: Profile | None, *, adapt: bool = True
) -> Transcript:
    """The times of the words and phones of the utterance's transcript. Each mismatch is also logged."""
    aligner = Aligner(model, vocabulary)
    windows = aligner.prepare(utterance)
    aligned = aligner.align(windows, aligner.speaker_model([windows], profile, adapt=adapt))
    for problem in aligned.problems():
        logger.warning("%s", problem)
    return aligned.transcript
