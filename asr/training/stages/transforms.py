"""Linear maps of the features: LDA, and MLLT (Gales, 1999)."""

from dataclasses import replace

import numpy as np

from adapt.fmllr_objective import FmllrObjective
from asr.training.data.shards import Shard
from asr.training.trainer import Trainer
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics, weighted_scatter
from decoder.acoustic.topology import SILENCE, Topology
from decoder.arrays import Floats
from frontend.features import FeatureSettings

SPLICE, PROJECTED_DIM = 4, 40
_MLLT_FRAMES = 2_500_000
"""One matrix needs no more."""


def discriminant(trainer: Trainer, settings: FeatureSettings, topology: Topology) -> FeatureSettings:
    """LDA: splice the cepstra, and keep the directions in which the states of speech differ most."""
    from scipy.linalg import eigh

    spliced = replace(settings, deltas=0, splice=SPLICE)
    statistics, outer = trainer.workers.add(
        _class_moments, trainer.mixed(), spliced, topology, step=f"{trainer.stage}: LDA"
    )
    counts, sums, frames = statistics.counts, statistics.sums, statistics.counts.sum()
    explained = (sums.T / np.maximum(counts, 1e-6)) @ sums / frames
    within = outer / frames - explained
    within += 1e-4 * np.diag(np.diag(within) + 1e-3)
    _, directions = eigh(explained - np.outer(sums.sum(axis=0), sums.sum(axis=0)) / frames**2, within)
    return replace(spliced, projection=directions.T[::-1][:PROJECTED_DIM].copy())


def _class_moments(shard: Shard, spliced: FeatureSettings, topology: Topology) -> tuple[Statistics, Floats]:
    frames = np.concatenate(shard.features(spliced))
    states = replace(shard, copy=0).aligned().states(topology)  # only the originals have frames so far
    states = states._replace(
        weight=states.weight * np.where(topology.state_phone == SILENCE, 0.1, 1).astype("f4")[states.owner]
    )
    weights = np.bincount(states.frame, states.weight, len(frames)).astype(np.float32)
    return Statistics.gather(frames, states, len(topology.state_phone)), (
        (frames.T * weights) @ frames
    ).astype(np.float64)


def decorrelate(
    trainer: Trainer, settings: FeatureSettings, model: AcousticModel
) -> tuple[FeatureSettings, AcousticModel]:
    """One step of MLLT: turn the features so that diagonal Gaussians fit them best."""
    assert settings.projection is not None
    sample = trainer.mixed()[:: 1 + trainer.frames // _MLLT_FRAMES]
    statistics, scatter = trainer.workers.add(_scatter, sample, model, step=f"{trainer.stage}: MLLT")
    counts = np.maximum(statistics.counts, 1e-6)[:, None]
    means = statistics.sums / counts
    centred = scatter[:, :-1, :-1] - np.stack(
        [(means.T * share) @ means for share in (counts / model.variances).T]
    )
    objective = FmllrObjective(float(counts.sum()), np.zeros((model.dim, model.dim)), centred)
    turn = objective.with_prior(np.eye(model.dim), 10 * np.eye(model.dim)).maximise(
        np.eye(model.dim), steps=100
    )
    settings = replace(settings, projection=turn @ settings.projection)
    trainer.use(settings)
    return settings, replace(model, means=model.means @ turn.T)


def _scatter(shard: Shard, model: AcousticModel) -> tuple[Statistics, Floats]:
    aligned = shard.aligned()
    gaussians, _ = model.gaussian_posteriors(aligned.frames, aligned.states(model.topology))
    return Statistics.gather(aligned.frames, gaussians, len(model.means)), weighted_scatter(
        model, aligned.frames, gaussians
    )
