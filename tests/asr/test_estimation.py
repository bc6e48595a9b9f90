"""The mathematics of training, against sums by hand and planted answers."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

from asr.training import mixtures
from asr.training.data.shards import Shard, SpeakerRange
from asr.training.data.table import Table
from asr.training.presets import TrainingOptions
from asr.training.stages import transforms
from asr.training.stages.tying import ContextStatistics, tie
from asr.training.trainer import Trainer
from asr.workers import Workers
from decoder.acoustic.topology import PLACES, Topology
from frontend.features import FeatureSettings

PHONES = ["A", "B", "C", "D"]
A, B, C, D = range(2, 6)
TOPOLOGY = Topology.monophones(PHONES, short_pause=False)


def label(phone, position=0, left=0, right=0):
    return [left, phone * PLACES, right, position]


def state(topology, *arguments, **context):
    return topology.states(np.array([label(*arguments, **context)]))[0]


def planted(folder, cepstra, labels, settings, **options):
    """A trainer of one utterance whose every frame is known to have its label, in visits of 4 frames."""
    size = len(cepstra)
    shard = Shard(folder / "shard", 0, (SpeakerRange("me", 0, 1),), ((),), size)
    nodes, node, counts = np.unique(np.array(labels, "i2"), axis=0, return_inverse=True, return_counts=True)
    posteriors = np.arange(size, dtype="i4"), node.ravel().astype("i4"), np.ones(size, "f4")
    Table.write(shard.file("alignments"), [[*posteriors, nodes, counts / 4, np.arange(len(nodes))]])
    Table.write(shard.file("cepstra"), [[cepstra.astype("f4")]])
    trainer = Trainer([shard], TrainingOptions(**options), Workers(1))
    trainer.use(settings)
    return trainer, shard.table("frames").columns[0].astype(float)


def two_clusters(folder, **options):
    random = np.random.default_rng(0)
    cepstra = random.normal(size=(4000, 13)) * [1, 1, 0.5, *[1] * 10]
    cepstra[:1000, 1] += 8
    trainer, frames = planted(folder, cepstra, [label(A)] * 4000, FeatureSettings(cepstra=3), **options)
    model = trainer.estimate(mixtures.flat(TOPOLOGY, trainer.mean, trainer.variance), 1)
    model = mixtures.grow(model, trainer.counts, 2)
    return trainer, frames, model, model.gaussian_state == state(TOPOLOGY, A)


def test_a_pass_is_one_step_of_em_by_hand(tmp_path):
    trainer, frames, model, own = two_clusters(tmp_path)
    densities = norm.pdf(frames[:, None], model.means[own], np.sqrt(model.variances[own])).prod(axis=2)
    shares = model.weights[own] * densities / (densities @ model.weights[own])[:, None]
    means = shares.T @ frames / shares.sum(axis=0)[:, None]
    variances = [np.average((frames - means[k]) ** 2, axis=0, weights=shares[:, k]) for k in range(2)]
    found = trainer.estimate(model, 1)
    np.testing.assert_allclose(found.means[own], means, atol=2e-3)
    np.testing.assert_allclose(found.variances[own], variances, rtol=2e-3)
    np.testing.assert_allclose(found.weights[own], shares.mean(axis=0), atol=1e-3)
    assert found.stay[state(TOPOLOGY, A)] == pytest.approx(3 / 4, abs=1e-3)
    np.testing.assert_array_equal(found.means[~own], model.means[~own])


def test_splitting_finds_planted_clusters_and_the_likelihood_never_falls(tmp_path, caplog):
    trainer, _, model, own = two_clusters(tmp_path)
    assert len(model.means) == model.states + 1  # a state without frames is not split
    found = trainer.estimate(model, 40)
    np.testing.assert_allclose(np.sort(found.means[own, 1]), [0, 8], atol=0.1)
    np.testing.assert_allclose(np.sort(found.weights[own]), [0.25, 0.75], atol=0.01)
    assert not caplog.records


def test_variances_are_floored_and_a_falling_likelihood_is_reported(tmp_path, caplog):
    trainer, frames, model, own = two_clusters(tmp_path)
    fitted = trainer.estimate(model, 40)
    trainer.options = TrainingOptions(variance_floor=0.9)
    floored = trainer.estimate(fitted, 2)
    np.testing.assert_allclose(floored.variances[own, 1], 0.9 * frames[:, 1].var(), rtol=1e-4)
    assert "the log-likelihood fell" in caplog.text


def test_a_tree_spends_its_one_split_on_a_planted_context(tmp_path):
    """The start of A changes after C. Contexts that were never heard get a state too."""
    random, sound = np.random.default_rng(0), {A: 0.0, B: 0.5, C: 6.0, D: 6.5}
    contexts = [
        (phone, position, left, right)
        for phone, position, left, right in product(sound, range(3), [0, *sound], sound)
        if (phone, left) != (A, D)
    ]
    rows = np.repeat(contexts, 30, axis=0)
    cepstra = random.normal(size=(len(rows), 13))
    cepstra[:, 1] += [sound[phone] for phone in rows[:, 0]]
    cepstra[(rows[:, :3] == (A, 0, C)).all(axis=1), 2] += 4
    trainer, _ = planted(tmp_path, cepstra, [label(*row) for row in rows], FeatureSettings(cepstra=3))
    statistics = ContextStatistics.of(trainer.shards[0])
    tied = tie(TOPOLOGY.phones, statistics, states=16, floor=np.full(3, 0.01))
    after = {left: state(tied, A, 0, left=left, right=B) for left in (0, A, B, C)}
    assert after[0] == after[A] == after[B] != after[C]
    assert state(tied, A, 0, left=C, right=0) == after[C]
    assert len(np.unique(tied.states(np.array([label(*context) for context in contexts])))) == 13


def test_lda_finds_fishers_direction(tmp_path, monkeypatch):
    monkeypatch.setattr(transforms, "SPLICE", 0)
    random, second = np.random.default_rng(0), np.arange(20_000) % 2
    mixing, shift = np.eye(12) + 0.15 * random.normal(size=(12, 12)), random.normal(size=12)
    cepstra = np.c_[random.normal(size=len(second)), random.normal(size=(len(second), 12)) @ mixing]
    cepstra[:, 1:] += np.outer(second, shift)
    trainer, frames = planted(tmp_path, cepstra, [label(A + which) for which in second], FeatureSettings())
    projection = transforms.discriminant(trainer, FeatureSettings(), TOPOLOGY).projection
    fisher = np.r_[0, np.linalg.solve(mixing.T @ mixing, shift)]
    assert abs(projection[0] @ fisher) > 0.99 * np.linalg.norm(projection[0]) * np.linalg.norm(fisher)
    np.testing.assert_allclose(np.cov(projection @ frames[second == 0].T), np.eye(13), atol=0.06)


def test_mllt_undoes_a_planted_mixing(tmp_path):
    random, group = np.random.default_rng(0), np.arange(30_000) % 3
    spreads, mixing = np.array([[1, 2, 0.5], [2, 0.5, 1], [0.5, 1, 2]]), np.eye(3) + 0.4 * np.tri(3, k=-1)
    cepstra = np.zeros((len(group), 13))
    cepstra[:, 1:4] = (random.normal(size=(len(group), 3)) * spreads[group] + group[:, None]) @ mixing.T
    settings = FeatureSettings(projection=np.eye(13)[1:4])
    trainer, _ = planted(tmp_path, cepstra, [label(A, position) for position in group], settings)
    model = mixtures.flat(TOPOLOGY, trainer.mean, trainer.variance)
    for _ in range(8):
        settings, model = transforms.decorrelate(trainer, settings, trainer.estimate(model, 1))
    left = settings.projection[:, 1:4] @ mixing
    np.testing.assert_allclose(left / np.diag(left)[:, None], np.eye(3), atol=0.03)
