"""What `Recognizer.align` does."""

from adapt.profile import Profile
from asr.data.utterance import Utterance
from asr.model import Model
from asr.recognition.adapting import transcribed
from asr.recognition.decoding import timed
from asr.recognition.enrolment import adapted
from asr.recognition.transcript import Transcript
from asr.recognition.vocabulary import Vocabulary
from decoder.search.alignment import align


def align_utterance(
    model: Model, vocabulary: Vocabulary, utterance: Utterance, profile: Profile | None
) -> Transcript:
    """The times of the words and phones of the utterance's transcript."""
    spoken = transcribed(model, vocabulary, utterance)
    alignment = align(adapted(model, profile), spoken.trellis, spoken.frames, beam=600.0, viterbi=True)
    words, phones = (
        tuple(timed(span, utterance.start, model) for span in spans)
        for spans in (alignment.words(), alignment.phones(model.acoustic.topology.phones))
    )
    return Transcript(words=words, phones=phones)
