"""The canonical model: the model from which speakers' offsets are taken, trained with those offsets in place.

Speaker-independent Gaussians are spent on the differences between voices. Once the offsets account for those,
the Gaussians are free to describe how one voice varies. This is speaker-adaptive training (Anastasakos et
al., 1996) with eigenvoices as the transform, much as in cluster adaptive training (Gales, 2000).
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from adapt.bayes.channel import ChannelNormalised
from adapt.bayes.speaker_prior import SpeakerPrior
from adapt.bayes.voices import main_contrasts, with_voices
from adapt.method import Each, real
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics, mixture_statistics
from decoder.arrays import Floats

_ROUNDS, _PASSES = 4, 4
_MOST_EIGENVOICES, _SPEAKERS_AN_EIGENVOICE = 30, 3
"""Training speakers get only the eigenvoices that many share, since a new speaker will have no others."""
_PRIOR_FRAMES = 20.0


class _SpeakerOffsets(NamedTuple):
    """A training speaker, and how they differ from the average one, in terms of the `columns`."""

    speaker: ChannelNormalised
    columns: Floats
    voice: Floats

    def model(self, canonical: AcousticModel) -> AcousticModel:
        unit = np.sqrt(canonical.variances.mean(axis=0))
        return replace(canonical, means=canonical.means + self.columns @ self.voice * unit)

    def accumulate(self, canonical: AcousticModel) -> tuple[AcousticModel, Statistics]:
        """Their own model, and the statistics when it divides their frames among the Gaussians."""
        own = self.model(canonical)
        return own, mixture_statistics(own, *self.speaker.end_to_end())[0]

    def statistics(self, canonical: AcousticModel) -> Statistics:
        return self.accumulate(canonical)[1]


def around_canonical(
    model: AcousticModel, speakers: Sequence[ChannelNormalised], each: Each = map
) -> tuple[SpeakerPrior, Sequence[ChannelNormalised]]:
    """Train the canonical model and the speakers' offsets in turn. Also gives the speakers, aligned by it."""
    canonical = model
    prior = with_voices(model, speakers, lambda speaker: speaker.evidence().statistics, each)
    eigenvoices = min(_MOST_EIGENVOICES, len(list(real(speakers))) // _SPEAKERS_AN_EIGENVOICE)
    if not eigenvoices:
        return prior, speakers
    for round in range(_ROUNDS):
        described = _in_eigenspace(speakers, prior, eigenvoices)
        for _ in range(_PASSES):
            canonical = reestimated(
                canonical, each(partial(_SpeakerOffsets.accumulate, canonical=canonical), described)
            )
        if round < _ROUNDS - 1:
            described = _aligned_again(described, canonical, each)
        speakers = [one.speaker for one in described]
        prior = with_voices(
            canonical, described, partial(_SpeakerOffsets.statistics, canonical=canonical), each
        )
    speech = ~model.silent
    slack = np.average(np.log(model.variances / canonical.variances)[speech], 0, canonical.weights[speech])
    return replace(prior, slack=slack), speakers


def _in_eigenspace(
    speakers: Sequence[ChannelNormalised], prior: SpeakerPrior, eigenvoices: int
) -> list[_SpeakerOffsets]:
    """Each speaker's voice is kept within the principal directions."""
    contrasts = main_contrasts(prior.gram)[:eigenvoices]
    projection = contrasts.T @ contrasts * len(prior.voices) ** 0.5
    voices = np.tensordot(projection.astype(np.float32), prior.voices, 1)
    return [
        _SpeakerOffsets(speaker, prior.columns, voice)
        for speaker, voice in zip(speakers, voices, strict=True)
    ]


def _aligned_again(
    described: Sequence[_SpeakerOffsets], canonical: AcousticModel, each: Each
) -> list[_SpeakerOffsets]:
    """Warped copies have the same frames in time as the real voice, so they share its paths."""
    originals = [one for one in described if not one.speaker.copy]
    paths = dict(each(lambda one: (one.speaker.name, one.speaker.paths_by(one.model(canonical))), originals))
    return [
        one._replace(speaker=replace(one.speaker, paths=paths.get(one.speaker.name, ()))) for one in described
    ]


def reestimated(
    canonical: AcousticModel, speakers: Iterable[tuple[AcousticModel, Statistics]]
) -> AcousticModel:
    """The canonical model that makes the speech likeliest, with each speaker's offsets held fixed.

    The old canonical model counts for some frames, which steadies the rare Gaussians.
    """
    counts, expected = np.full((2, len(canonical.means)), _PRIOR_FRAMES)
    sums, squares = np.zeros(canonical.means.shape), _PRIOR_FRAMES * canonical.variances.astype(np.float64)
    for own, found in speakers:
        counts += found.counts
        expected += canonical.by_state(found.counts)[canonical.gaussian_state] * own.weights
        residue = found.sums - found.counts[:, None] * own.means
        sums += residue
        squares += found.squares - own.means * (found.sums + residue)
    shift = sums / counts[:, None]
    return replace(
        canonical,
        means=canonical.means + shift,
        variances=np.maximum(squares / counts[:, None] - shift**2, canonical.variances.min(axis=0) / 2),
        weights=canonical.shares(canonical.weights * counts / expected),
    )
