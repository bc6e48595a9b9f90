"""The cache of large models."""

import os
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from adapt.bayes.clusters import cluster_of
from asr import Model, VoicefitError
from asr.storage import model_cache
from decoder.search.fast_match import fast_match_model

SMALL = Path(__file__).with_name("fixtures") / "best-2.model"


@pytest.fixture
def models(tmp_path, monkeypatch):
    monkeypatch.setenv("VOICEFIT_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "models"


def arrays(name):
    model = Model.load(name)
    acoustic, cluster = model.acoustic, cluster_of(model.acoustic, 1)
    stored = [acoustic.means, acoustic.sat_model.variances, acoustic.topology.hmm, *acoustic.learned.values()]
    derived = [cluster.means, *cluster.quantised, fast_match_model(cluster).means]
    derived += [acoustic.quantised.unit, acoustic.sat_model.quantised.unit]
    return [*stored, *derived, np.array([model.fingerprint, model.lexicon.text()])]


def same(found, expected):
    return all(a.dtype == b.dtype and np.array_equal(a, b) for a, b in zip(found, expected, strict=True))


def test_a_model_is_the_same_from_the_cache_even_if_that_is_damaged(models, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("VOICEFIT_CACHE", "off")
        expected = arrays("english")
    assert same(arrays("english"), expected)
    for entry, size in zip(models.glob("*/array-*"), (0, 50, 5000), strict=False):
        os.truncate(entry, size)
    for entry in models.rglob("quantised"):
        entry.write_bytes(entry.read_bytes()[:-9000] + bytes(9000))
    assert same(arrays("english"), expected)

    monkeypatch.setattr(model_cache.mapped, "write", None)  # nothing is left to work out
    assert same(arrays("english"), expected)


def test_a_changed_model_takes_nothing_from_the_cache(models):
    acoustic = Model.load("english-1").acoustic
    moved = replace(acoustic, means=acoustic.means + 1)
    np.testing.assert_allclose(acoustic.quantised.middle + 1, moved.quantised.middle, atol=1e-4)
    assert str(models).encode() not in pickle.dumps(acoustic.derived)


def test_only_the_models_that_were_used_last_are_kept(models, tmp_path, monkeypatch):
    monkeypatch.setattr(model_cache, "SMALLEST_BYTES", 0)
    monkeypatch.setattr(model_cache, "MOST_MODELS", 2)
    model, places = Model.load(SMALL), {}
    for moment, hours in enumerate((1.0, 2.0, 1.0, 3.0)):
        replace(model, hours=hours).save(tmp_path / "model")
        places[hours] = Model.load(tmp_path / "model").acoustic.derived.folder
        os.utime(places[hours], (2e9 + moment,) * 2)  # the clock's ticks are too far apart
    assert set(models.iterdir()) == {places[1.0], places[3.0]}


def test_a_faulty_model_is_refused_every_time(models, tmp_path, monkeypatch):
    monkeypatch.setattr(model_cache, "SMALLEST_BYTES", 0)
    model = Model.load(SMALL)
    replace(model, acoustic=replace(model.acoustic, variances=-model.acoustic.variances)).save(tmp_path / "m")
    for _ in range(2):
        with pytest.raises(VoicefitError, match="do not fit"):
            Model.load(tmp_path / "m")


def test_a_cache_that_cannot_be_written_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("VOICEFIT_CACHE", str(tmp_path / "file"))
    assert Model.load("english-1").acoustic.means.any()
