"""The cache of the bundled models' large arrays."""

import os
import shutil

import numpy as np

from asr import Model
from asr.model import locate


def arrays(name):
    acoustic = Model.load(name).acoustic
    return [acoustic.means, acoustic.sat_model.variances, acoustic.topology.hmm, *acoustic.learned.values()]


def same(found, expected):
    return all(a.dtype == b.dtype and np.array_equal(a, b) for a, b in zip(found, expected, strict=True))


def test_a_bundled_model_is_the_same_from_the_cache_even_if_that_is_cut_short(tmp_path, monkeypatch):
    monkeypatch.setenv("VOICEFIT_CACHE", str(tmp_path / "cache"))
    expected = arrays(shutil.copy(locate("english"), tmp_path))
    assert not (tmp_path / "cache" / "models").exists()
    assert same(arrays("english"), expected)
    for entry, size in zip((tmp_path / "cache" / "models").iterdir(), (0, 50, 5000), strict=False):
        os.truncate(entry, size)
    assert same(arrays("english"), expected)

    mapped = arrays("english")
    assert same(mapped, expected)
    assert isinstance(mapped[0].base, np.memmap)


def test_a_cache_that_cannot_be_written_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("VOICEFIT_CACHE", str(tmp_path / "file"))
    assert Model.load("english-1").acoustic.means.any()
