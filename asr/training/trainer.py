"""The passes of expectation-maximisation over a set of shards."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from asr.training import mixtures
from asr.training.data.shards import Shard
from asr.training.presets import TrainingOptions
from asr.workers import Workers
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics, mixture_statistics
from decoder.arrays import Floats
from frontend.features import FeatureSettings

logger = logging.getLogger(__name__)


@dataclass
class Trainer:
    """Runs the passes of training: it makes the shards' features, aligns them, and re-estimates a model.

    It remembers which features and which alignment the shards have at present.
    """

    shards: Sequence[Shard]
    options: TrainingOptions
    workers: Workers
    stage: str = ""
    left_out: frozenset[str] = frozenset()
    """The ids of the utterances that get no alignment, and so teach nothing."""
    counts: Floats = field(init=False)
    """The frames of each Gaussian in the last pass."""
    mean: Floats = field(init=False)
    variance: Floats = field(init=False)
    in_use: FeatureSettings | None = field(init=False, default=None)
    """What the shards' frames were made by, unless they have been transformed since."""

    @property
    def real(self) -> list[Shard]:
        """The shards that are not copies."""
        return [shard for shard in self.shards if not shard.copy]

    def mixed(self, turn: int = 0) -> list[Shard]:
        """Every utterance once, some as the original and some as a copy. `turn` changes which."""
        versions = len(self.shards) // len(self.real)
        return [self.shards[at * versions + (at + turn) % versions] for at in range(len(self.real))]

    @property
    def frames(self) -> int:
        """How many frames the speech has, not counting copies."""
        return sum(shard.size for shard in self.real)

    def use(self, settings: FeatureSettings) -> None:
        """Make the shards' frames anew, unless they are these features already."""
        if settings is self.in_use:
            return
        self.in_use = settings
        self.workers.run(Shard.write_frames, self.shards, settings, step=f"{self.stage}: features")
        sums, squares = self.workers.add(_moments, self.real)
        self.mean = sums / self.frames
        self.variance = np.maximum(squares / self.frames - self.mean**2, 1e-4)

    def align(self, model: AcousticModel, *, beam: float | None = None) -> None:
        """Align every original utterance with this model, and store the result in the shards."""
        beam = beam or 40.0 + 4.0 * model.dim
        likelihood = self.workers.add(
            Shard.align, self.real, model, beam, self.left_out, step=f"{self.stage}: aligning"
        )
        logger.debug(
            "%s: %d Gaussians, log-likelihood %.3f a frame",
            self.stage,
            len(model.means),
            likelihood / self.frames,
        )

    def estimate(self, model: AcousticModel, passes: int | None = None) -> AcousticModel:
        """Re-estimate with the alignment held fixed, which costs far less than making a new one."""
        before, copies = -np.inf, len(self.shards) / len(self.real)
        for _ in range(passes or self.options.passes):
            step = f"{self.stage}: estimating {len(model.means):,} Gaussians"
            statistics, visits, likelihood = self.workers.add(_accumulate, self.shards, model, step=step)
            likelihood /= self.frames * copies
            if likelihood < before - 0.02:
                logger.warning(
                    "%s: the log-likelihood fell from %.3f to %.3f a frame. There may be too little speech "
                    "for so many Gaussians.", self.stage, before, likelihood,
                )  # fmt: skip
            # Copies are no new evidence, so they share the weight of the original.
            statistics = Statistics(*(part / copies for part in vars(statistics).values()))
            floor, prior = self.options.variance_floor * self.variance, self.options.variance_prior
            model = mixtures.estimate(model, statistics, visits / copies, floor=floor, variance_prior=prior)
            before, self.counts = likelihood, statistics.counts
        return model


def _moments(shard: Shard) -> tuple[Floats, Floats]:
    (frames,) = shard.table("frames").columns
    return frames.sum(axis=0, dtype=np.float64), np.square(frames).sum(axis=0, dtype=np.float64)


def _accumulate(shard: Shard, model: AcousticModel) -> tuple[Statistics, Floats, float]:
    aligned = shard.aligned()
    statistics, likelihood = mixture_statistics(model, aligned.frames, aligned.states(model.topology))
    visits = np.bincount(model.topology.states(aligned.labels), aligned.visits, model.states)
    return statistics, visits, likelihood
