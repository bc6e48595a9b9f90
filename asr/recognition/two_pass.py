"""Two-pass decoding: adapt to what a first pass heard."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import reduce
from itertools import cycle, islice
from operator import add

from adapt.evidence import AlignedUtterance, Evidence
from adapt.profile import Profile
from asr.data.utterance import Utterance
from asr.recognition.decoding import Decoder
from asr.recognition.enrolment import Adapter, TranscribedUtterance, adapted
from asr.recognition.unsupervised import trusted
from asr.workers import Workers
from decoder.acoustic.model import AcousticModel
from decoder.errors import AudioError, ModelError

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
) -> list[list[AcousticModel]]:
    """For each of a speaker's utterances, the models with which to decode its pieces again.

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
    profile, alignments = adapter.enrol(
        everything, earlier=earlier, competitors=lambda: decoder.graph, workers=workers
    )
    current = adapted(decoder.model, profile)
    models = [current] * _FOLDS
    if sum(lengths) >= _LITTLE_SPEECH and not adapter.method.needs_frames:
        aligned = map(TranscribedUtterance.aligned, everything, alignments)
        by_fold = [list(islice(aligned, len(fold))) for fold in folds]
        parts = list(workers.map(_gather, by_fold, adapter, current))
        known = [earlier.evidence] if earlier and earlier.evidence else []
        chosen = [at for at, length in enumerate(lengths) if 0 < length <= sum(lengths) - _LITTLE_SPEECH / 2]
        for fold, own in zip(chosen, workers.map(_without, chosen, known, parts, adapter), strict=True):
            models[fold] = adapted(decoder.model, own)
    in_turn = cycle(models)
    return [list(islice(in_turn, len(own))) or [current] for own in recognised]


def _first_pass(
    utterance: Utterance, decoder: Decoder, acoustic: AcousticModel
) -> list[list[TranscribedUtterance]]:
    """For each piece of the utterance, what of it is safe to learn from."""
    pieces = list[list[TranscribedUtterance]]()
    with suppress(AudioError):  # the second pass reports it
        pieces += map(trusted, decoder.results(utterance, acoustic))
    return pieces


def _gather(fold: list[AlignedUtterance], adapter: Adapter, current: AcousticModel) -> Evidence:
    return adapter.gather(current, fold)


def _without(fold: int, known: list[Evidence], parts: list[Evidence], adapter: Adapter) -> Profile:
    """The profile from all the evidence but that of one fold."""
    return adapter.estimate(reduce(add, known + parts[:fold] + parts[fold + 1 :]))
