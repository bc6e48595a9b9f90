"""The centre: the model from which speakers' offsets are taken, trained with those offsets in place.

Speaker-independent Gaussians are spent on the differences between voices. Once the offsets account for those,
the Gaussians are free to describe how one voice varies. This is speaker-adaptive training (Anastasakos et
al., 1996) with eigenvoices as the transform, much as in cluster adaptive training (Gales, 2000).
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from adapt.bayes.channel import Levelled
from adapt.bayes.knowledge import Knowledge
from adapt.bayes.voices import main_contrasts, with_voices
from adapt.evidence import joined
from adapt.method import Each, real
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics, mixture_statistics
from decoder.arrays import Floats

_ROUNDS, _PASSES = 4, 4
_MOST_TRAITS, _SPEAKERS_A_TRAIT = 30, 3
"""Training speakers get only the traits that many share, since a new speaker will have no others."""
_PRIOR_FRAMES = 20.0


class _Voiced(NamedTuple):
    """A training speaker, and how they differ from the average one, in terms of the `columns`."""

    speaker: Levelled
    columns: Floats
    voice: Floats

    def model(self, centre: AcousticModel) -> AcousticModel:
        unit = np.sqrt(centre.variances.mean(axis=0))
        return replace(centre, means=centre.means + self.columns @ self.voice * unit)

    def heard(self, centre: AcousticModel) -> tuple[AcousticModel, Statistics]:
        """Their own model, and the statistics when it divides their frames among the Gaussians."""
        own = self.model(centre)
        return own, mixture_statistics(own, *joined(self.speaker.utterances(), own.dim))[0]

    def statistics(self, centre: AcousticModel) -> Statistics:
        return self.heard(centre)[1]


def around_centre(
    model: AcousticModel, speakers: Sequence[Levelled], each: Each = map
) -> tuple[Knowledge, Sequence[Levelled]]:
    """Describe the speakers, re-estimate the centre and align again, in turn. Also gives them so aligned."""
    centre = model
    knowledge = with_voices(model, speakers, lambda speaker: speaker.evidence().statistics, each)
    traits = min(_MOST_TRAITS, len(list(real(speakers))) // _SPEAKERS_A_TRAIT)
    if not traits:
        return knowledge, speakers
    for round in range(_ROUNDS):
        voiced = _with_main_traits(speakers, knowledge, traits)
        for _ in range(_PASSES):
            centre = recentred(centre, each(partial(_Voiced.heard, centre=centre), voiced))
        if round < _ROUNDS - 1:
            voiced = _aligned_again(voiced, centre, each)
        speakers = [one.speaker for one in voiced]
        knowledge = with_voices(centre, voiced, partial(_Voiced.statistics, centre=centre), each)
    speech = ~model.silent
    slack = np.average(np.log(model.variances / centre.variances)[speech], 0, centre.weights[speech])
    return replace(knowledge, slack=slack), speakers


def _with_main_traits(speakers: Sequence[Levelled], knowledge: Knowledge, traits: int) -> list[_Voiced]:
    """Each speaker's voice is kept within the principal directions."""
    contrasts = main_contrasts(knowledge.likeness)[:traits]
    projection = contrasts.T @ contrasts * len(knowledge.voices) ** 0.5
    voices = np.tensordot(projection.astype(np.float32), knowledge.voices, 1)
    return [
        _Voiced(speaker, knowledge.columns, voice) for speaker, voice in zip(speakers, voices, strict=True)
    ]


def _aligned_again(voiced: Sequence[_Voiced], centre: AcousticModel, each: Each) -> list[_Voiced]:
    """Warped copies have the same frames in time as the real voice, so they share its paths."""
    originals = [one for one in voiced if not one.speaker.copy]
    paths = dict(each(lambda one: (one.speaker.name, one.speaker.paths_by(one.model(centre))), originals))
    return [
        one._replace(speaker=replace(one.speaker, paths=paths.get(one.speaker.name, ()))) for one in voiced
    ]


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
