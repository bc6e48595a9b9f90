"""What `Recognizer.adapt` does: from recordings, with or without transcripts, to a profile."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

from adapt.profile import Profile
from asr.data.frames import duration, mismatch, read_cepstra, require_length
from asr.data.utterance import Utterance
from asr.model import Model
from asr.recognition.decoding import Decoder, may_be_speech
from asr.recognition.enrolment import Adapter, TranscribedUtterance, adapted
from asr.recognition.transcript_check import is_of_audio
from asr.recognition.unsupervised import overhear
from asr.recognition.vocabulary import Vocabulary
from decoder.errors import AudioError, DataError, LexiconError
from decoder.language.written.tokens import Kind
from decoder.search.graph import SearchGraph
from decoder.search.trellis import Trellis

logger = logging.getLogger(__name__)


def make_profile(
    adapter: Adapter,
    vocabulary: Vocabulary,
    utterances: Sequence[Utterance],
    *,
    first_pass: Decoder | None,
    update: Profile | None,
    competitors: Callable[[], SearchGraph],
) -> Profile:
    """A profile from one speaker's utterances. With `first_pass`, its words replace the transcripts."""
    model, usable, left_out = adapter.model, list[TranscribedUtterance](), []
    for utterance in utterances:
        try:
            usable += (
                overhear(utterance, first_pass, adapted(model, update))
                if first_pass
                else [_checked(model, vocabulary, utterance)]
            )
        except (AudioError, DataError, LexiconError) as error:
            logger.warning("Leaving out %s. %s", utterance.id, error)
            left_out.append(utterance.id)
    profile, _ = adapter.enrol(usable, earlier=update, competitors=competitors)
    if profile.is_empty:
        who = f" of {utterances[0].speaker}" if utterances else ""
        logger.warning(
            "There is too little usable speech%s for %s, so the profile changes nothing.", who, adapter.name
        )
    return replace(profile, left_out=tuple(left_out))


def transcribed(model: Model, vocabulary: Vocabulary, utterance: Utterance) -> TranscribedUtterance:
    """The utterance's features, with the trellis of its transcript."""
    if utterance.text is None:
        raise DataError(f"{utterance.id} has no transcript", "Give one; adapting can also be unsupervised.")
    tokens = vocabulary.tokens(utterance.written or "")
    if unknown := [token.label for token in tokens if token.kind is Kind.UNKNOWN]:
        raise LexiconError(
            f"the lexicon lacks {', '.join(dict.fromkeys(unknown))}",
            "Add to it with --lexicon.",
            *utterance.origin or (),
        )
    trellis = Trellis.build(model.acoustic.topology, vocabulary.lexicon, tokens)
    duration(utterance, model.features.rate)
    (cepstra,) = read_cepstra(utterance, model.features)
    require_length(utterance, cepstra, trellis.shortest)
    if not may_be_speech(cepstra):
        raise mismatch(utterance, "is nothing but steady noise")
    return TranscribedUtterance(model.features.features(cepstra), trellis)


def _checked(model: Model, vocabulary: Vocabulary, utterance: Utterance) -> TranscribedUtterance:
    speech = transcribed(model, vocabulary, utterance)
    if not is_of_audio(model, *speech):
        raise mismatch(utterance, "does not sound like its transcript")
    return speech
