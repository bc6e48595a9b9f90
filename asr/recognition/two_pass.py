"""Two-pass decoding: adapt to what a first pass heard."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from itertools import cycle, islice
from operator import add

from adapt.evidence import Evidence
from adapt.profile import Profile
from asr.data.utterance import Utterance
from asr.recognition.decoding import Decoder
from asr.recognition.enrolment import Adapter, TranscribedUtterance, adapted, gathered
from asr.recognition.unsupervised import trusted
from asr.workers import Workers
from decoder.acoustic.model import AcousticModel
from decoder.errors import AudioError, ModelError
from decoder.search.alignment import Alignment

_FOLDS = 6
_LITTLE_SPEECH = 1800
"""Frames. With fewer in all, a flexible method would only learn the first pass's errors."""
_STIFF_METHOD = ("basis-fmllr", {"prior_frames": 0})
"""The transform is for the very speech that it is fitted to, so a prior would only hold it back."""


def two_pass(
    utterances: Sequence[Utterance],
    decoder: Decoder,
    method: str | None,
    options: Mapping[str, object] | None,
    earlier: Profile | None,
    workers: Workers,
) -> list[list[Profile]]:
    """For each of a speaker's utterances, the profiles with which to decode its pieces again.

    A model adapted to a piece's own first words repeats their errors. So where there is speech enough, each
    piece gets a model that was adapted to the others only. Where there is little, the default is a method too
    stiff to learn single words. What counts is the amount of speech, and not the number of files.
    """
    adapter, first = Adapter.create(decoder.model, method, options, earlier), adapted(decoder.model, earlier)
    recognised = list(workers.map(_first_pass, utterances, decoder, first))
    pieces = [piece for own in recognised for piece in own]
    folds = [[utterance for piece in pieces[fold::_FOLDS] for utterance in piece] for fold in range(_FOLDS)]
    lengths = [sum(len(utterance.frames) for utterance in fold) for fold in folds]
    if sum(lengths) < _LITTLE_SPEECH and not (method or options or earlier):
        with suppress(ModelError):  # not every model has what it needs
            adapter = Adapter.create(decoder.model, *_STIFF_METHOD)

    everything = [utterance for fold in folds for utterance in fold]
    chosen = [at for at, length in enumerate(lengths) if 0 < length <= sum(lengths) - _LITTLE_SPEECH / 2]
    apart = bool(chosen) and sum(lengths) >= _LITTLE_SPEECH and not adapter.method.needs_frames
    whole, current = None, decoder.model.acoustic
    alignments: Sequence[Alignment | None] = [None] * len(everything)
    if not (apart and adapter.method.aligns_for_itself(current)):
        whole, alignments = adapter.enrol(
            everything, earlier=earlier, competitors=lambda: decoder.graph, workers=workers
        )
        current = adapted(decoder.model, whole)

    profiles: dict[int | None, Profile] = {None: whole} if whole else {}
    if apart:
        aligned = map(TranscribedUtterance.aligned, everything, alignments)
        parts = list(workers.map(gathered, [list(islice(aligned, len(f))) for f in folds], adapter, current))
        known = [earlier.evidence] if earlier and earlier.evidence else []
        wanted = [*chosen, *[None] * (not whole and len(chosen) < _FOLDS)]
        profiles |= zip(wanted, workers.map(_without, wanted, known, parts, adapter), strict=True)
    in_turn = cycle([profiles.get(fold) or profiles[None] for fold in range(_FOLDS)])
    return [list(islice(in_turn, len(own))) for own in recognised]


def _first_pass(
    utterance: Utterance, decoder: Decoder, acoustic: AcousticModel
) -> list[list[TranscribedUtterance]]:
    """For each piece of the utterance, what of it is safe to learn from."""
    pieces = list[list[TranscribedUtterance]]()
    with suppress(AudioError):  # the second pass reports it
        pieces += map(trusted, decoder.results(utterance, acoustic))
    return pieces


def _without(fold: int | None, known: list[Evidence], parts: list[Evidence], adapter: Adapter) -> Profile:
    """The profile from all the evidence but that of one fold, or of none."""
    others = [part for at, part in enumerate(parts) if at != fold]
    return replace(adapter.estimate(reduce(add, known + others)), evidence=None)
