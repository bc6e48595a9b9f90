"""The channel: a microphone or a room adds about the same to the cepstra of every frame.

It can be far larger than the differences between voices, and until it is taken out, frames go to the wrong
states and Gaussians. So it is found first, and by itself: a shift is too stiff to learn a bad alignment.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from adapt.evidence import AlignedUtterance, Evidence, joined
from adapt.method import TrainingSpeaker
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics, mixture_statistics
from decoder.arrays import Floats, Ints
from decoder.kernels.gaussians import Posteriors
from decoder.search.alignment import align

_ALIGNMENTS, _STEPS = 2, 2
_PAUSE_WEIGHT = 0.25
_PRIOR_FRAMES = 10.0


def likeliest_shift(
    model: AcousticModel, aligned: Sequence[AlignedUtterance], start: Floats | None = None
) -> Floats:
    """Estimate the channel's shift of the frames, (dim,), by a few steps of EM with the states fixed."""
    frames, states = joined(aligned, model.dim)
    precision = np.where(model.silent, _PAUSE_WEIGHT, 1.0)[:, None] / model.variances
    prior = _PRIOR_FRAMES / model.variances.mean(axis=0)
    shift = np.zeros(model.dim, np.float32) if start is None else start
    for _ in range(_STEPS):
        found, _ = mixture_statistics(model, frames - shift, states)
        residuals = found.sums - found.counts[:, None] * model.means
        gradient = np.sum(precision * residuals, axis=0) - prior * shift
        shift = (shift + gradient / (found.counts @ precision + prior)).astype(np.float32)
    return shift


def through_channel(model: AcousticModel, mixtures: AcousticModel, aligned: AlignedUtterance) -> Statistics:
    """Gather one utterance's statistics, choosing its states and Gaussians with its channel taken out.

    The statistics are of the frames as they are. `model` aligns them and `mixtures` divides them among the
    Gaussians. Each utterance has a shift of its own, so that it gives the same statistics whatever speech
    comes with it.
    """
    shift = None
    for _ in range(_ALIGNMENTS):
        shift = likeliest_shift(model, [aligned], shift)
        if aligned.trellis:
            aligned = replace(aligned, states=align(model, aligned.trellis, aligned.frames - shift).states)
    gaussians, _ = mixtures.gaussian_posteriors(aligned.frames - shift, aligned.states)
    return Statistics.gather(aligned.frames, gaussians, len(mixtures.means))


@dataclass(frozen=True, eq=False)
class ChannelNormalised:
    """A `TrainingSpeaker` with their channel taken out."""

    speaker: TrainingSpeaker
    model: AcousticModel
    shift: Floats
    paths: Sequence[Ints] = ()
    """The state at each frame of each utterance, if they have been aligned again."""

    @classmethod
    def of(cls, speaker: TrainingSpeaker, model: AcousticModel) -> "ChannelNormalised":
        """Find the speaker's channel under this model."""
        aligned = [AlignedUtterance(*speaker.end_to_end())]
        return cls(speaker, model, likeliest_shift(model, aligned, likeliest_shift(model, aligned)))

    @property
    def name(self) -> str:
        """The speaker's name."""
        return self.speaker.name

    @property
    def copy(self) -> int:
        """Which copy of their speech this is; 0 for the original."""
        return self.speaker.copy

    def utterances(self) -> list[AlignedUtterance]:
        """Their aligned utterances, less the channel's shift."""
        aligned = [replace(each, frames=each.frames - self.shift) for each in self.speaker.utterances()]
        for number, path in enumerate(self.paths):
            aligned[number] = replace(aligned[number], states=Posteriors.along(path))
        return aligned

    def end_to_end(self) -> tuple[Floats, Posteriors]:
        """The same as if they were one."""
        frames, states = self.speaker.end_to_end()
        return frames - self.shift, Posteriors.along(np.concatenate(self.paths)) if self.paths else states

    def evidence(self, *, scatter: bool = False) -> Evidence:
        """The statistics of those utterances; with `scatter`, those that fMLLR needs too."""
        return Evidence.gather(self.model, self.utterances(), scatter_for=self.model if scatter else None)

    def paths_by(self, own: AcousticModel) -> list[Ints]:
        """Align their utterances again, by Viterbi. Gives no paths if one has no transcript.

        These are best paths, not posteriors, since those of all speakers are held in memory.
        """
        paths = []
        for aligned in self.utterances():
            if aligned.trellis is None:
                return []
            alignment = align(own, aligned.trellis, aligned.frames, viterbi=True)
            paths.append(alignment.path_states.astype(np.min_scalar_type(own.states)))
        return paths
