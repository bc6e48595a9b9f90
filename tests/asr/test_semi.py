from dataclasses import replace

import numpy as np
import pytest

from asr import Corpus, Model, Recognizer, VoicefitError, score, train
from asr.data.frames import read_frames
from asr.training.stages.semi import Totals, estimate
from recipes.corpora import prepare_task
from tests.adapt.semi import make_semi_model
from tests.recipes.rm1_tree import make_rm1


@pytest.fixture(scope="module")
def task(tmp_path_factory):
    return prepare_task(make_rm1(tmp_path_factory.mktemp("rm1")), tmp_path_factory.mktemp("task"))


@pytest.fixture(scope="module")
def model(task):
    return train(task.train, lexicon=task.lexicon, preset="semi", options={"gaussians": 40}, jobs=1)


def test_it_has_one_codebook_and_recognises_its_training_speech(model, task):
    assert model.acoustic.correlations.shape == (40, 24, 24)
    assert model.method == "codebook"
    np.testing.assert_allclose(model.acoustic.weights.sum(axis=1), 1)
    corpus = Corpus.load(task.train)
    found = Recognizer(model, task.grammar).decode_all(corpus, jobs=1)
    assert score(corpus, {id: transcript.text for id, transcript in found.items()}).wer < 5


def test_the_estimate_is_the_weighted_mean_and_covariance_of_the_frames():
    random, model = np.random.default_rng(0), make_semi_model()
    frames = (random.normal(2, 1, (300, 4)) @ random.normal(size=(4, 4))).astype("f4")
    shares, counts = random.random((len(model.means), 300)), random.uniform(1e4, 1e5, model.weights.shape)
    shares[0] = 0
    totals = Totals(counts, shares @ model.products(frames).T, np.ones(model.states), 0.0)
    found = estimate(model, totals, floor=np.zeros(4), variance_prior=0.0)
    np.testing.assert_allclose(found.weights, counts / counts.sum(axis=1, keepdims=True), rtol=1e-4)
    np.testing.assert_allclose(found.means[1], np.average(frames, axis=0, weights=shares[1]), atol=1e-5)
    covariance = np.cov(frames.T, aweights=shares[1], bias=True)
    np.testing.assert_allclose(np.linalg.inv(found.precisions[1]), covariance, atol=1e-4)
    np.testing.assert_array_equal(found.means[0], model.means[0])


def test_its_file_gives_the_same_scores(model, task, tmp_path):
    model.save(tmp_path / "model")
    loaded, frames = (
        Model.load(tmp_path / "model"),
        read_frames(Corpus.load(task.train).utterances[0], model.features),
    )
    assert loaded.fingerprint == model.fingerprint
    np.testing.assert_array_equal(loaded.acoustic.scores(frames), model.acoustic.scores(frames))


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("correlations", np.negative),
        ("correlations", np.triu),
        ("correlations", lambda array: array[1:]),
        ("weights", lambda array: array[1:]),
        ("weights", np.negative),
        ("first", lambda array: array // 2),
    ],
)
def test_a_damaged_file_is_refused(model, tmp_path, name, damage):
    acoustic = replace(model.acoustic, **{name: damage(getattr(model.acoustic, name))})
    replace(model, acoustic=acoustic).save(tmp_path / "model")
    with pytest.raises(VoicefitError, match="damaged"):
        Model.load(tmp_path / "model")
