"""Find the speaker clusters of the training speech, and give each its own Gaussians.

Every utterance is first compensated just as decoding would do it, so that the Gaussians learn what
compensation leaves. The clusters are those in which it leaves the same: see adapt/bayes/clusters.py.
"""

from dataclasses import replace

import numpy as np

from adapt.bayes.clusters import Classifier, with_clusters
from adapt.bayes.compensation import compensates, correction
from asr.model import Model
from asr.training import mixtures
from asr.training.data.shards import Shard
from asr.training.data.table import Table
from asr.training.trainer import Trainer
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics, mixture_statistics
from decoder.acoustic.topology import SHORT_PAUSE
from decoder.arrays import Floats, Ints
from decoder.kernels.gaussians import Posteriors
from decoder.search.fast_match import monophone_states
from frontend.features import FeatureSettings

_FRAMES_A_CLUSTER, _MOST_CLUSTERS = 720_000, 6
_RANK, _RIDGE = 12, 0.02
_K_MEANS_SAMPLE, _K_MEANS_STARTS = 20_000, 5
_PRIOR_FRAMES = {"weights": 100.0, "state": 50.0, "means": 30.0, "variances": 60.0}
"""In MAP estimation of a cluster, what the model of all the clusters counts for."""


def cluster_speakers(trainer: Trainer, model: Model) -> Model:
    """Add the speaker clusters. The shards are left with compensated frames and their alignment."""
    acoustic, count = model.acoustic, trainer.options.speaker_clusters
    if count is None:
        count = int(np.clip(round(trainer.frames / _FRAMES_A_CLUSTER), 1, _MOST_CLUSTERS))
    if not (count and acoustic.sat_model and compensates(acoustic)):
        return model
    trainer.use(model.features)
    step, trainer.in_use = f"{trainer.stage}: compensating", None
    trainer.workers.run(_compensate, trainer.shards, model.features, acoustic, step=step)
    trainer.align(acoustic.sat_model)
    pooled = trainer.estimate(acoustic.sat_model, 2)
    trainer.align(pooled)
    pooled = mixtures.floored(trainer.estimate(pooled, 2))

    step = f"{trainer.stage}: finding the clusters"
    moments = trainer.workers.add(_regression_moments, trainer.shards, pooled, step=step)
    classifier = learn_classifier(*moments, count)
    step = f"{trainer.stage}: estimating their Gaussians"
    found = trainer.workers.add(_cluster_statistics, trainer.shards, pooled, classifier, step=step)
    clusters = [map_estimate(replace(pooled, stay=acoustic.stay), statistics) for statistics in found]
    return replace(model, acoustic=with_clusters(acoustic, classifier, clusters))


def _compensate(shard: Shard, settings: FeatureSettings, model: AcousticModel) -> None:
    found = [(frames, correction(model, frames)) for frames in shard.features(settings)]
    Table.write(shard.file("frames"), [[transform(frames)] for frames, transform in found])
    Table.write(shard.file("embeddings"), [[transform.embedding[None]] for _, transform in found])


def cluster_numbers(shard: Shard, classifier: Classifier) -> Ints:
    """The cluster of each of a compensated shard's utterances."""
    return classifier(*shard.table("embeddings").columns)


def _regression_moments(shard: Shard, model: AcousticModel) -> tuple[list[Floats], list[Floats], Floats]:
    """The utterances' embeddings, their frames of speech, and the embeddings times the residuals.

    An utterance's residuals are how far the mean and the variance of each monophone state are from the usual.
    """
    aligned, (embeddings,) = shard.aligned(), shard.table("embeddings").columns
    frame, state, weight = aligned.states(model.topology)
    sure = (weight > 0.5) & (model.topology.state_phone[state] > SHORT_PAUSE)
    frame, state = frame[sure], state[sure]
    mean = model.by_state(model.weights[:, None] * model.means)
    variance = model.by_state(model.weights[:, None] * (model.means**2 + model.variances)) - mean**2
    residuals = (aligned.frames[frame] - mean.astype("f4")[state]) * (variance**-0.5).astype("f4")[state]

    monophone = monophone_states(model.topology)
    size = monophone.max() + 1
    utterance = np.searchsorted(shard.table("frames").bounds[0], frame, "right") - 1
    cell = (utterance * size + monophone[state]).astype("i4")
    each = Posteriors(np.arange(len(cell), dtype="i4"), cell, np.ones(len(cell), "f4"))
    found = Statistics.gather(residuals, each, len(embeddings) * size)
    targets = np.hstack([found.sums, (found.squares - found.counts[:, None]) / 2]).astype("f4")
    products = embeddings.T @ targets.reshape(len(embeddings), -1)
    return [np.array(embeddings)], [np.bincount(utterance, minlength=len(embeddings))], products


def learn_classifier(
    embeddings: list[Floats], frames: list[Floats], products: Floats, count: int
) -> Classifier:
    """K-means of the residuals that the embeddings predict, by reduced-rank ridge regression.

    The embeddings themselves vary most with what compensation removes well, such as the length of the vocal
    tract, and that is of no use here.
    """
    from scipy.cluster.vq import kmeans

    rows, weights = np.concatenate(embeddings).astype(np.float64), np.concatenate(frames) + 1e-3
    root = np.linalg.cholesky((rows.T * weights) @ rows + _RIDGE * weights.sum() * np.eye(rows.shape[1]))
    axes, strengths, _ = np.linalg.svd(np.linalg.solve(root, products), full_matrices=False)
    projection = np.linalg.solve(root.T, axes[:, :_RANK] * strengths[:_RANK])
    projection /= (rows @ projection).std(axis=0).max() + 1e-9
    sample = np.random.default_rng(0).choice(len(rows), _K_MEANS_SAMPLE, p=weights / weights.sum())
    centroids, _ = kmeans(rows[sample] @ projection, count, _K_MEANS_STARTS, seed=0)
    return Classifier(projection.astype(np.float32), centroids.astype(np.float32))


def _cluster_statistics(shard: Shard, model: AcousticModel, classifier: Classifier) -> tuple[Statistics, ...]:
    aligned = shard.aligned()
    states, lengths = aligned.states(model.topology), np.diff(shard.table("frames").bounds[0])
    numbers = np.repeat(cluster_numbers(shard, classifier), lengths)[states.frame]
    parts = (
        Posteriors(*(column[numbers == number] for column in states))
        for number in range(len(classifier.centroids))
    )
    return tuple(mixture_statistics(model, aligned.frames, part)[0] for part in parts)


def map_estimate(prior: AcousticModel, found: Statistics) -> AcousticModel:
    """A cluster's Gaussians by MAP. Those of a state first move together, which serves the rarely seen."""
    counts, state, worth = found.counts[:, None], prior.gaussian_state, _PRIOR_FRAMES
    together = prior.by_state(found.sums - counts * prior.means) / (prior.by_state(counts) + worth["state"])
    means = (found.sums + worth["means"] * (prior.means + together[state])) / (counts + worth["means"])
    scatter = found.squares - 2 * means * found.sums + counts * means**2
    variances = (scatter + worth["variances"] * prior.variances) / (counts + worth["variances"])
    weights = prior.shares(found.counts + worth["weights"] * prior.weights)
    return mixtures.floored(replace(prior, weights=weights, means=means, variances=variances))
