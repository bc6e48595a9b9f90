"""What adaptation works from: a speaker's aligned utterances and their sufficient statistics."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics, weighted_scatter
from decoder.arrays import Floats
from decoder.kernels.gaussians import Posteriors
from decoder.search.graph import SearchGraph
from decoder.search.trellis import Trellis


@dataclass(frozen=True, eq=False)
class AlignedUtterance:
    """An utterance's frames, with the state posteriors from its forced alignment."""

    frames: Floats  # (frames, dim), before any fMLLR transform
    states: Posteriors
    trellis: Trellis | None = None


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a method is given of a speaker.

    Statistics, which add up and can be stored, and the utterances behind them, which are not stored.
    """

    statistics: Statistics
    scatter: Floats | None = None
    """For fMLLR: the frames' `weighted_scatter`, for the model that the transform leads to."""
    utterances: tuple[AlignedUtterance, ...] = ()
    graph: SearchGraph | None = None
    """What else the speaker might have said, for discriminative methods."""
    totals: Mapping[str, Floats] = field(default_factory=dict)
    """Any further sums that a method keeps."""

    @classmethod
    def gather(
        cls,
        model: AcousticModel,
        utterances: Sequence[AlignedUtterance],
        *,
        scatter_for: AcousticModel | None = None,
        pause_weight: float = 0.0,
    ) -> "Evidence":
        """Accumulate the statistics of some aligned utterances.

        `model`, which may be adapted already, divides each state's frames among its Gaussians.

        In the scatter, a frame of a pause counts as `pause_weight` frames of speech.
        """
        frames, states = joined(utterances, model.dim)
        gaussians, _ = model.gaussian_posteriors(frames, states)
        found = cls.of_gaussians(frames, gaussians, len(model.means), scatter_for, pause_weight)
        return replace(found, utterances=tuple(utterances))

    @classmethod
    def of_gaussians(
        cls,
        frames: Floats,
        gaussians: Posteriors,
        count: int,
        scatter_for: AcousticModel | None,
        pause_weight: float = 0.0,
    ) -> "Evidence":
        """The same for frames that have been divided among so many Gaussians already."""
        scatter = None
        if scatter_for:
            frame, owner, weight = gaussians
            weight = np.where(scatter_for.silent[owner], weight * np.float32(pause_weight), weight)
            counted = Posteriors(*(column[weight > 0] for column in (frame, owner, weight)))
            scatter = weighted_scatter(scatter_for, frames, counted)
        return cls(Statistics.gather(frames, gaussians, count), scatter)

    @property
    def counts(self) -> Floats:
        """(gaussians,) each Gaussian's occupancy, in frames."""
        return self.statistics.counts

    @property
    def sums(self) -> Floats:
        """(gaussians, dim) the sum of each Gaussian's frames, weighted by its posteriors."""
        return self.statistics.sums

    @property
    def frames(self) -> float:
        """How many frames the statistics hold."""
        return float(self.counts.sum())

    def __add__(self, other: "Evidence") -> "Evidence":
        scatter = None if self.scatter is None or other.scatter is None else self.scatter + other.scatter
        utterances = self.utterances + other.utterances
        totals = {**self.totals, **other.totals}
        totals |= {
            name: own + other.totals[name] for name, own in self.totals.items() if name in other.totals
        }
        return Evidence(
            self.statistics + other.statistics, scatter, utterances, self.graph or other.graph, totals
        )


def joined(utterances: Sequence[AlignedUtterance], dim: int) -> tuple[Floats, Posteriors]:
    """The frames and state posteriors of several utterances, as if they were one."""
    starts = np.cumsum([0, *(len(aligned.frames) for aligned in utterances)])
    parts = [Posteriors(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.float32))]
    for aligned, start in zip(utterances, starts.tolist(), strict=False):
        parts.append(aligned.states._replace(frame=aligned.states.frame + start))
    frames = np.concatenate([np.empty((0, dim), np.float32), *(aligned.frames for aligned in utterances)])
    return frames, Posteriors(*(np.concatenate(column) for column in zip(*parts, strict=True)))
