"""The centre: the model from which speakers' offsets are taken, trained with those offsets in place.

Speaker-independent Gaussians are spent on the differences between voices. Once the offsets account for those,
the Gaussians are free to describe how one voice varies. This is speaker-adaptive training (Anastasakos et
al., 1996) with eigenvoices as the transform, much as in cluster adaptive training (Gales, 2000).
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from adapt.bayes.channel import Levelled
from adapt.bayes.knowledge import Knowledge
from adapt.bayes.voices import main_contrasts, with_voices
from adapt.evidence import joined
from adapt.method import real
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics, mixture_statistics
from decoder.arrays import Floats

_ROUNDS, _PASSES = 4, 4
_MOST_TRAITS, _SPEAKERS_A_TRAIT = 30, 3
"""Training speakers get only the traits that many share, since a new speaker will have no others."""
_WEIGHT_TRUST = 0.7
_PRIOR_FRAMES = 20.0


def around_centre(model: AcousticModel, speakers: Sequence[Levelled]) -> tuple[Knowledge, Sequence[Levelled]]:
    """Describe the speakers, re-estimate the centre and align again, in turn. Also gives them so aligned."""
    centre = model
    knowledge = with_voices(model, (speaker.evidence().statistics for speaker in speakers))
    traits = min(_MOST_TRAITS, len(list(real(speakers))) // _SPEAKERS_A_TRAIT)
    if not traits:
        return knowledge, speakers
    for round in range(_ROUNDS):
        voices = _main_traits(knowledge, traits)
        for _ in range(_PASSES):
            centre = recentred(centre, _heard_as(centre, speakers, knowledge.columns, voices))
        if round < _ROUNDS - 1:
            speakers = _aligned_again(speakers, _own_models(centre, knowledge.columns, voices))
        heard = _heard_as(centre, speakers, knowledge.columns, voices)
        knowledge = with_voices(centre, (statistics for _, statistics in heard))
    speech = ~model.silent
    slack = np.average(np.log(model.variances / centre.variances)[speech], 0, centre.weights[speech])
    return replace(knowledge, slack=slack), speakers


def _main_traits(knowledge: Knowledge, traits: int) -> Floats:
    """Each speaker's difference from the average one, within the principal directions."""
    contrasts = main_contrasts(knowledge.likeness)[:traits]
    projection = contrasts.T @ contrasts * len(knowledge.voices) ** 0.5
    return np.tensordot(projection.astype(np.float32), knowledge.voices, 1)


def _own_models(centre: AcousticModel, columns: Floats, voices: Floats) -> Iterator[AcousticModel]:
    unit = np.sqrt(centre.variances.mean(axis=0))
    for voice in voices:
        change = columns @ voice
        yield replace(
            centre,
            means=centre.means + change[:, : centre.dim] * unit,
            weights=centre.shares(centre.weights * np.exp(_WEIGHT_TRUST * change[:, -1])),
        )


def _aligned_again(speakers: Sequence[Levelled], models: Iterable[AcousticModel]) -> list[Levelled]:
    """Warped copies have the same frames in time as the real voice, so they share its paths."""
    pairs = zip(speakers, models, strict=True)
    paths = {speaker.name: speaker.paths_by(own) for speaker, own in pairs if speaker.warp == 1}
    return [replace(speaker, paths=paths.get(speaker.name, ())) for speaker in speakers]


def _heard_as(
    centre: AcousticModel, speakers: Sequence[Levelled], columns: Floats, voices: Floats
) -> Iterator[tuple[AcousticModel, Statistics]]:
    """Each speaker's own model, and the statistics when it divides their frames among the Gaussians."""
    for speaker, own in zip(speakers, _own_models(centre, columns, voices), strict=True):
        yield own, mixture_statistics(own, *joined(speaker.utterances(), own.dim))[0]


def recentred(centre: AcousticModel, heard: Iterable[tuple[AcousticModel, Statistics]]) -> AcousticModel:
    """The centre that makes the speech likeliest if each speaker's model stays as far from it as it is.

    The old centre counts for some frames, which steadies the rare Gaussians.
    """
    counts, expected = np.full((2, len(centre.means)), _PRIOR_FRAMES)
    sums, squares = np.zeros(centre.means.shape), _PRIOR_FRAMES * centre.variances.astype(np.float64)
    for own, found in heard:
        counts += found.counts
        expected += centre.by_state(found.counts)[centre.gaussian_state] * own.weights
        residue = found.sums - found.counts[:, None] * own.means
        sums += residue
        squares += found.squares - own.means * (found.sums + residue)
    shift = sums / counts[:, None]
    return replace(
        centre,
        means=centre.means + shift,
        variances=np.maximum(squares / counts[:, None] - shift**2, centre.variances.min(axis=0) / 2),
        weights=centre.shares(centre.weights * counts / expected),
    )
