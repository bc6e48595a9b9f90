"""Train a semi-continuous model: seed a codebook from ordinary mixtures, then re-estimate it."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asr.model import Model
from asr.training import mixtures
from asr.training.data.shards import Shard
from asr.training.stages.pronunciations import weigh_pronunciations
from asr.training.trainer import Trainer
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.semi import SemiModel
from decoder.arrays import Floats

logger = logging.getLogger(__name__)

CODEWORDS = 256
_ALIGNMENTS = 2
_BEAM = 80.0
"""States that share their Gaussians score alike, so the usual beam would keep needlessly many."""
_WEIGHT_PRIOR_FRAMES = 2.0
"""Spread evenly over each state's codewords, so that none is impossible."""


class Totals(NamedTuple):
    """The statistics of one pass, summed over the shards."""

    counts: Floats  # (states, codewords)
    moments: Floats  # (codewords, pairs), the sums of `SemiModel.products`
    visits: Floats  # (states,)
    log_likelihood: float


def codebook(trainer: Trainer, model: Model) -> Model:
    """Train the semi-continuous model. `model`'s ordinary mixtures give the first alignment and codewords."""
    trainer.use(model.features)
    trainer.align(model.acoustic)
    semi = seeded(trainer.estimate(model.acoustic, 1), trainer.counts, trainer.options.gaussians or CODEWORDS)
    floor, step = trainer.options.variance_floor * trainer.variance, f"{trainer.stage}: estimating"
    for alignment in range(_ALIGNMENTS):
        if alignment:
            trainer.align(semi, beam=_BEAM)
        for _ in range(trainer.options.passes):
            totals = Totals(*trainer.workers.add(_accumulate, trainer.shards, semi, step=step))
            logger.debug("%s: log-likelihood %.3f a frame", step, totals.log_likelihood / totals.counts.sum())
            semi = estimate(semi, totals, floor=floor, variance_prior=trainer.options.variance_prior)
    return replace(model, acoustic=semi, lexicon=weigh_pronunciations(trainer, model.lexicon))


def seeded(model: AcousticModel, counts: Floats, codewords: int) -> SemiModel:
    """Make a first codebook from ordinary mixtures.

    Each state gives its heaviest Gaussians, a busy state more, and starts out favouring its own.
    """
    state = model.gaussian_state
    rank = mixtures.ranks(model, counts)
    claim = model.by_state(counts)[state] ** 0.3 / (rank + 0.5)
    chosen = np.sort(np.argsort(-claim, kind="stable")[:codewords])
    weights = (state[chosen] == np.arange(model.states)[:, None]) + 0.1 / len(chosen)
    return SemiModel.of(
        model.topology,
        weights=weights / weights.sum(axis=1, keepdims=True),
        means=model.means[chosen],
        covariances=model.variances[chosen, :, None] * np.eye(model.dim),
        stay=model.stay,
    )


def estimate(model: SemiModel, totals: Totals, *, floor: Floats, variance_prior: float) -> SemiModel:
    """The maximum-likelihood update. Covariances are drawn toward diagonal ones, and `floor` is added."""
    rows, columns = np.triu_indices(model.dim + 1)
    moments = np.empty((len(model.means), model.dim + 1, model.dim + 1))
    moments[:, rows, columns] = moments[:, columns, rows] = totals.moments
    seen = moments[:, -1:, -1:] >= mixtures.FEWEST_FRAMES
    counts = np.maximum(moments[:, -1:, -1:], mixtures.FEWEST_FRAMES)  # (codewords, 1, 1)
    offsets = moments[:, :-1, -1:] / counts
    scatter = seen * (moments[:, :-1, :-1] - counts * offsets * offsets.transpose(0, 2, 1))
    usual = np.diag(np.diagonal(scatter.sum(axis=0)) / counts.sum())
    covariances = (scatter + variance_prior * usual) / (counts + variance_prior) + np.diag(floor)
    weights = totals.counts + _WEIGHT_PRIOR_FRAMES / len(model.means)
    return SemiModel.of(
        model.topology,
        weights=weights / weights.sum(axis=1, keepdims=True),
        means=np.where(seen[:, 0], model.centroid + offsets[..., 0], model.means),
        covariances=np.where(seen, covariances, model.variances[:, :, None] * np.eye(model.dim)),
        stay=mixtures.self_loops(totals.counts.sum(axis=1), totals.visits),
    )


def _accumulate(shard: Shard, model: SemiModel) -> Totals:
    aligned = shard.aligned()
    counts, likelihood = np.zeros(model.weights.shape), 0.0
    moments = np.zeros((len(model.means), (model.dim + 1) * (model.dim + 2) // 2))
    for division in model.divisions(aligned.frames, aligned.states(model.topology)):
        counts += division.claims @ division.densities.T
        moments += division.shares @ division.products.T
        likelihood += division.log_likelihood
    visits = np.bincount(model.topology.states(aligned.labels), aligned.visits, model.states)
    return Totals(counts * model.weights, moments, visits, likelihood)
