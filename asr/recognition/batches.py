"""Decode a whole corpus on many workers: as it is, in two passes, or adapting as it goes."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

from adapt.profile import Profile
from asr.data.corpus import Corpus
from asr.data.utterance import Utterance
from asr.model import Model
from asr.recognition.decoding import Decoder
from asr.recognition.enrolment import Adapter, adapted
from asr.recognition.live import Listener
from asr.recognition.transcript import Transcript
from asr.recognition.two_pass import two_pass
from asr.workers import Workers
from decoder.acoustic.model import AcousticModel
from decoder.errors import AudioError

logger = logging.getLogger(__name__)

MODES = ("none", "two-pass", "incremental")
_GROUP = 8
"""Utterances that a worker takes at a time when they do not depend on each other."""


@lru_cache(maxsize=2)
def speaker_model(model: Model, profile: Profile | None) -> AcousticModel:
    """The adapted model. It is kept for the speaker's next utterances, with all that it has worked out."""
    return adapted(model, profile)


@dataclass(frozen=True, eq=False)
class Job:
    """The decoding of one corpus."""

    decoders: Mapping[str, Decoder]
    """By speaker. A profile of an earlier model needs that model's decoder."""
    profiles: Mapping[str, Profile]
    method: str | None
    options: Mapping[str, object] | None
    nbest: int
    confidence: bool

    def run(self, corpus: Corpus, mode: str, workers: Workers) -> dict[str, Transcript]:
        """A transcript for each id, in the corpus's order."""
        groups = [speaker.utterances for speaker in corpus.by_speaker().values()]
        if mode == "none":
            groups = [
                group[start : start + _GROUP] for group in groups for start in range(0, len(group), _GROUP)
            ]
        for decoder in self.decoders.values():
            _ = decoder.graph  # built once, here, and not by every worker
        found: dict[str, Transcript] = {}
        for transcripts in workers.map(_decode_group, groups, self, mode):
            found |= transcripts
            workers.progress("decoding", len(found), len(corpus))
            for transcript in transcripts.values():
                if transcript.error:
                    logger.warning("%s", transcript.error)
        if partial_ids := [
            id for id, transcript in found.items() if not transcript.complete and not transcript.error
        ]:
            logger.warning(
                "No whole sentence of the grammar was found for %s, so the words are the best part of one.",
                ", ".join(partial_ids),
            )
        return {utterance.id: found[utterance.id] for utterance in corpus}

    def calls(self, group: Sequence[Utterance], mode: str) -> Iterator[Callable[..., Transcript]]:
        """For each of one speaker's utterances in turn, the call that decodes it."""
        decoder, profile = self.decoders[group[0].speaker], self.profiles.get(group[0].speaker)
        model = decoder.model
        if mode == "none":
            acoustics = [[speaker_model(model, profile)]] * len(group)
        elif mode == "two-pass":
            acoustics = two_pass(group, decoder, self.method, self.options, profile)
        else:
            listener = Listener(decoder, Adapter.create(model, self.method, self.options, profile), profile)
            return (partial(listener.decode, utterance) for utterance in group)
        return (
            partial(decoder.decode, utterance, *own) for utterance, own in zip(group, acoustics, strict=True)
        )


def _decode_group(group: Sequence[Utterance], job: Job, mode: str) -> dict[str, Transcript]:
    found = {}
    for utterance, decode in zip(group, job.calls(group, mode), strict=True):
        try:
            found[utterance.id] = decode(nbest=job.nbest, confidence=job.confidence)
        except AudioError as error:
            found[utterance.id] = Transcript(complete=False, error=str(error))
    return found
