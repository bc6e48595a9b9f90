"""Two-pass decoding: adapt to what a first pass heard."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import reduce
from itertools import islice
from operator import add

from adapt.profile import Profile
from asr.data.utterance import Utterance
from asr.recognition.decoding import Decoder
from asr.recognition.enrolment import Adapter, Spoken, adapted
from asr.recognition.unsupervised import overhear
from decoder.acoustic.model import AcousticModel
from decoder.errors import AudioError, ModelError

_FOLDS = 6
_FEWEST_OTHER_FRAMES = 1500
_STIFF_METHOD = ("basis-fmllr", {"prior_frames": 0})
"""The map is for the very speech that it is fitted to, so a prior would only hold it back."""


def two_pass(
    utterances: Sequence[Utterance],
    decoder: Decoder,
    method: str | None,
    options: Mapping[str, object] | None,
    earlier: Profile | None,
) -> list[AcousticModel]:
    """The model with which to decode each of a speaker's utterances again.

    A model adapted to an utterance's own first words repeats their errors. So where there is speech enough,
    each utterance gets a model that was adapted to the others only. Where there is not, the default is a
    method too stiff to learn single words.
    """
    adapter = Adapter.create(decoder.model, method, options, earlier)
    first, speech = adapted(decoder.model, earlier), [list[Spoken]() for _ in utterances]
    for utterance, found in zip(utterances, speech, strict=True):
        with suppress(AudioError):  # the second pass reports it
            found += overhear(utterance, decoder, first)
    folds = [
        [spoken for found in speech[fold::_FOLDS] for spoken in found]
        for fold in range(min(_FOLDS, len(speech)))
    ]
    lengths = [sum(len(spoken.frames) for spoken in fold) for fold in folds]
    enough = sum(lengths) - max(lengths) >= _FEWEST_OTHER_FRAMES
    if not (enough or method or options or earlier):
        with suppress(ModelError):  # not every model has what it needs
            adapter = Adapter.create(decoder.model, *_STIFF_METHOD)

    everything = [spoken for fold in folds for spoken in fold]
    profile, alignments = adapter.enrol(everything, earlier=earlier, competitors=lambda: decoder.graph)
    current = adapted(decoder.model, profile)
    if adapter.method.needs_frames or not enough:
        return [current] * len(utterances)
    heard = map(Spoken.heard, everything, alignments)
    parts = [adapter.gather(current, list(islice(heard, len(fold)))) for fold in folds]
    known = [earlier.evidence] if earlier and earlier.evidence else []
    others = (reduce(add, known + parts[:fold] + parts[fold + 1 :]) for fold in range(len(parts)))
    models = [adapted(decoder.model, adapter.estimate(evidence)) for evidence in others]
    return [models[number % _FOLDS] for number in range(len(utterances))]
