"""Finding speaker clusters, estimating their Gaussians, and keeping them in a model."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from adapt.bayes.clusters import Classifier, cluster_of, for_speaker, with_clusters
from asr.training.stages.clustering import learn_classifier, map_estimate
from decoder.acoustic.statistics import Statistics
from tests.adapt.synthetic import make_model

MODEL = make_model()


def test_clusters_follow_what_predicts_the_residuals_and_not_what_varies_most():
    random = np.random.default_rng(0)
    kind = random.integers(2, size=500)
    embeddings = np.column_stack(
        [10 * random.normal(size=(500, 3)), kind - 0.5 + 0.1 * random.normal(size=500), np.ones(500)]
    )
    residuals = np.outer(kind - 0.5, random.normal(size=30)) + random.normal(size=(500, 30))
    found = learn_classifier([embeddings], [np.ones(500)], embeddings.T @ residuals, 2)(embeddings)
    assert max(np.mean(found == kind), np.mean(found != kind)) > 0.99


def test_much_speech_gives_a_clusters_own_gaussians_and_an_unseen_one_follows_its_state():
    counts, means = np.full(len(MODEL.means), 1e6), MODEL.means + 2
    counts[0] = 0
    assert MODEL.first[1] > 1
    found = map_estimate(MODEL, Statistics(counts, counts[:, None] * means, counts[:, None] * (3 + means**2)))
    assert_allclose(found.means, means, atol=1e-3)
    assert_allclose(found.variances[1:], 3, atol=1e-3)
    assert found.weights[0] < 1e-3


def test_stored_clusters_come_back_to_a_tenth_of_a_deviation_and_take_a_profiles_offsets():
    random, deviation = np.random.default_rng(0), np.sqrt(MODEL.variances)
    clusters = [
        replace(
            MODEL,
            means=random.normal(MODEL.means, deviation),
            variances=MODEL.variances * random.uniform(0.5, 2, deviation.shape),
        )
        for _ in range(2)
    ]
    trained = with_clusters(replace(MODEL, sat_model=MODEL), Classifier(np.eye(2), np.eye(2)), clusters)
    speaker = replace(MODEL, means=MODEL.means + 1)
    for number, cluster in enumerate(clusters):
        found = cluster_of(trained, number)
        assert (np.abs(found.means - cluster.means) < 0.1 * deviation).all()
        assert_allclose(found.variances, cluster.variances, rtol=0.1)
        assert_allclose(for_speaker(trained, number, speaker).means, found.means + 1, atol=1e-5)
