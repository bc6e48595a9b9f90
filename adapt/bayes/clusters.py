"""Speaker clusters: a model for each broad kind of speech, such as learners, reverberant rooms or telephones.

An fMLLR transform removes only what is the same for every sound. What it leaves is much alike within a kind
of speech, so each cluster has Gaussians of its own: those of the SAT model, moved to fit it.
The transform itself says which cluster an utterance belongs to, much as an i-vector would.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from operator import add
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats, Ints

_STEP = np.float32(1 / 6)
"""A cluster's means are stored to this share of a deviation, and its log variances to this much."""
_moved: WeakKeyDictionary[AcousticModel, dict[int, AcousticModel]] = WeakKeyDictionary()
"""Each speaker's clusters, kept for as long as the speaker's model is in use."""


class Classifier(NamedTuple):
    """Chooses a cluster by the nearest centroid."""

    projection: Floats  # (embedding, rank)
    centroids: Floats  # (clusters, rank)

    def __call__(self, embeddings: Floats) -> Ints:
        """The cluster of each of these (utterances, embedding) rows."""
        offsets = (embeddings @ self.projection)[:, None] - self.centroids
        return np.square(offsets).sum(axis=2).argmin(axis=1)


def cluster_count(model: AcousticModel) -> int:
    """How many clusters a trained model has. Only `best` has any, and the first release's has none."""
    return len(model.learned.get("clusters.centroids", ()))


def classifier_of(model: AcousticModel) -> Classifier:
    """The classifier that a trained model holds."""
    return Classifier(model.learned["clusters.projection"], model.learned["clusters.centroids"])


@lru_cache(maxsize=8)
def cluster_of(model: AcousticModel, number: int) -> AcousticModel:
    """The acoustic model of one of a trained model's clusters, unpacked when it is first needed."""
    sat_model, stored, name = model.sat_model or model, model.learned, f"cluster-{number}"

    def unpack() -> list[Floats]:
        means, variances = sat_model.means.astype(np.float32), sat_model.variances.astype(np.float32)
        return [
            sat_model.shares(stored["clusters.weights"][number].astype(np.float64)),
            means + _STEP * stored["clusters.shifts"][number] * np.sqrt(variances),
            variances * np.exp(_STEP * stored["clusters.growths"][number]),
        ]

    weights, means, variances = model.derived.get(name, unpack, bulk=True)
    cluster = replace(sat_model, weights=weights, means=means, variances=variances)
    return cluster.keeping(model.derived.within(name))


def with_clusters(
    model: AcousticModel, classifier: Classifier, clusters: Sequence[AcousticModel]
) -> AcousticModel:
    """The model holding these clusters, each as small differences from the SAT model, a byte a number."""
    base = model.sat_model or model
    arrays: dict[str, Floats] = {
        "projection": classifier.projection.astype(np.float32),
        "centroids": classifier.centroids.astype(np.float32),
        "weights": np.array([np.maximum(own.weights, 1e-6) for own in clusters], np.float16),
        "shifts": _in_steps([(own.means - base.means) / np.sqrt(base.variances) for own in clusters]),
        "growths": _in_steps([np.log(own.variances / base.variances) for own in clusters]),
    }
    return replace(model, learned={**model.learned, **{f"clusters.{key}": arrays[key] for key in arrays}})


def _in_steps(parts: Sequence[Floats]) -> Floats:
    return np.clip(np.rint(np.array(parts) / _STEP), -127, 127).astype(np.int8)


def for_speaker(model: AcousticModel, number: int, speaker: AcousticModel) -> AcousticModel:
    """A cluster's model, with each mean moved as the speaker's profile has moved the SAT model's."""
    own, sat_model = cluster_of(model, number), model.sat_model or model
    if speaker.means is sat_model.means:
        return own
    if number not in (known := _moved.setdefault(speaker, {})):
        known[number] = replace(own, means=own.means + (speaker.means - sat_model.means).astype(np.float32))
    return known[number]


def mixed_means(model: AcousticModel, frames: Floats) -> Floats:
    """(gaussians, dim): the clusters' means, averaged with so many frames of each."""
    shares = (frames / frames.sum()).tolist()
    parts = (share * cluster_of(model, number).means for number, share in enumerate(shares) if share)
    return reduce(add, parts)
