"""Decode a whole corpus on many workers: as it is, in two passes, or adapting as it goes."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial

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
_Assigned = tuple[Utterance, Sequence[Profile | None]]
"""An utterance, and the profile for each of its pieces."""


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
        for decoder in self.decoders.values():
            _ = decoder.graph  # built once, here, and not by every worker
        found: dict[str, Transcript] = {}
        for transcripts in self._parts(corpus, mode, workers):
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

    def _parts(self, corpus: Corpus, mode: str, workers: Workers) -> Iterator[dict[str, Transcript]]:
        """Each worker takes a speaker, or a few utterances if they do not depend on each other.

        In two passes, a speaker with more than one worker's share of the corpus is given all of them.
        """
        groups = [speaker.utterances for speaker in corpus.by_speaker().values()]
        if mode == "none":
            groups = [group[at : at + _GROUP] for group in groups for at in range(0, len(group), _GROUP)]
        most = max(len(corpus) / workers.jobs, 1) if mode == "two-pass" else len(corpus)
        for group in groups:
            if len(group) > most:
                yield from self.decode(group, mode, workers)
        yield from workers.map(_decode_group, [group for group in groups if len(group) <= most], self, mode)

    def decode(
        self, group: Sequence[Utterance], mode: str, workers: Workers
    ) -> Iterator[dict[str, Transcript]]:
        """The transcript of each of one speaker's utterances, under its id."""
        decoder, profile = self.decoders[group[0].speaker], self.profiles.get(group[0].speaker)
        if mode == "incremental":
            adapter = Adapter.create(decoder.model, self.method, self.options, profile)
            listener = Listener(decoder, adapter, profile)
            return (self.attempt(listener.decode, utterance) for utterance in group)
        if mode == "none":
            acoustic = speaker_model(decoder.model, profile)
            return (self.attempt(decoder.decode, utterance, acoustic) for utterance in group)
        # A worker takes utterances that share a profile, since making its model ready takes long.
        alike: dict[Profile | None, list[_Assigned]] = {}
        profiles = two_pass(group, decoder, self.method, self.options, profile, workers)
        for utterance, own in zip(group, profiles, strict=True):
            alike.setdefault(own[0] if own else profile, []).append((utterance, own or [profile]))
        cuts = workers.jobs // math.gcd(workers.jobs, len(alike))
        shares = [each[at::cuts] for each in alike.values() for at in range(min(cuts, len(each)))]
        return workers.map(_decode_again, shares, self)

    def attempt(
        self, decode: Callable[..., Transcript], utterance: Utterance, *acoustics: AcousticModel
    ) -> dict[str, Transcript]:
        """The utterance's transcript under its id. If it cannot be read, that has the error and no words."""
        try:
            return {utterance.id: decode(utterance, *acoustics, nbest=self.nbest, confidence=self.confidence)}
        except AudioError as error:
            return {utterance.id: Transcript(complete=False, error=str(error))}


def _decode_group(group: Sequence[Utterance], job: Job, mode: str) -> dict[str, Transcript]:
    return {id: found for part in job.decode(group, mode, Workers(1)) for id, found in part.items()}


def _decode_again(share: Sequence[_Assigned], job: Job) -> dict[str, Transcript]:
    decoder, found = job.decoders[share[0][0].speaker], dict[str, Transcript]()
    model_for = cache(partial(adapted, decoder.model))
    for utterance, profiles in share:
        found |= job.attempt(decoder.decode, utterance, *map(model_for, profiles))
    return found
