from dataclasses import dataclass

import numpy as np
import pytest

from asr import Corpus, Recognizer, Utterance
from recipes import store
from recipes.sources import imported_sources
from recipes.store import Store, code_digest, digest, module_digest


@dataclass
class Options:
    width: float


def test_a_result_is_computed_once_and_looks_the_same_both_times(tmp_path):
    first = Store(tmp_path).get({"a": 1, "b": 2}, lambda: {"wer": (np.float32(1.5), 2)})
    assert first == Store(tmp_path).get({"b": 2, "a": 1}, pytest.fail) == {"wer": [1.5, 2]}


def test_different_inputs_have_different_digests():
    inputs = [1, "1", [1], {1: 2}, {"1": 2}, None, Options(1), Options(2), np.zeros(2), np.zeros((1, 2))]
    assert len(set(map(digest, inputs))) == len(inputs)


def test_a_data_folder_changes_with_its_text_and_its_audio(tmp_path):
    audio, folder = tmp_path / "a.wav", tmp_path / "data"
    digests = []
    for text, samples in [("yes", b"1"), ("no", None), ("no", b"12"), ("no", None)]:
        if samples:
            audio.write_bytes(samples)
        Corpus([Utterance("a", audio, "ann", text)]).save(folder)
        digests.append(digest(folder))
    assert len(set(digests)) == 3
    assert digests[2] == digests[3] == digest(Corpus.load(folder))


def test_an_edit_to_the_code_makes_results_stale(tmp_path, monkeypatch):
    source = tmp_path / "planted/deep/kernel.py"
    source.parent.mkdir(parents=True)
    (tmp_path / "planted/__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(store, "code_digest", lambda: code_digest(["planted"]))
    for code in ("a = 1", "a = 2"):
        source.write_text(code)
        assert Store(tmp_path / "results").get("same", source.read_text) == code


def test_reuse_takes_the_result_of_other_code_but_never_of_other_inputs(tmp_path):
    Store(tmp_path).get("key", lambda: "old", code="1")
    trusting = Store(tmp_path, reuse=True)
    assert trusting.get("other key", lambda: "other", code="2") == "other"
    assert not trusting.reused
    assert trusting.get("key", pytest.fail, code="2") == "old"
    assert len(trusting.reused) == 1
    assert Store(tmp_path).get("key", lambda: "new", code="2") == "new"
    assert trusting.get("key", pytest.fail, code="1") == "old"


def test_a_module_changes_with_what_it_imports_and_not_with_prose_or_other_modules(tmp_path, monkeypatch):
    package = tmp_path / "sown"
    package.mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    files = {
        "__init__": "",
        "top": "def f():\n    from sown import used",
        "used": "import sown.deep",
        "deep": "a = 1",
    }

    def sources(**changes):
        for name, text in (files | {"other": ""} | changes).items():
            (package / f"{name}.py").write_text(text)
        return imported_sources(["sown.top"], within=["sown"])

    first = sources()
    assert sources(other="b = 2") == sources(deep='"""Prose."""\na = (1)  # why') == first
    assert sources(deep="a = 2") != first


def test_decoding_depends_on_the_search_and_on_no_method(monkeypatch):
    found = {}
    monkeypatch.setattr(store, "digest", lambda value: found.update(value[0]))
    module_digest.__wrapped__(Recognizer.__module__)
    assert {"decoder.search.graph", "decoder.kernels.gaussians", "frontend.mfcc"} <= found.keys()
    assert not [name for name in found if name.startswith(("adapt.eigenspace", "adapt.classic.m"))]


def test_a_stopped_write_leaves_nothing_and_a_damaged_result_is_made_again(tmp_path):
    def stopped(path):
        path.write_text("half")
        raise KeyboardInterrupt

    results = Store(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        results.file("model", stopped, suffix=".model")
    assert not list(tmp_path.glob("*/*"))
    results.get("key", lambda: [1])
    next(tmp_path.glob("*/*")).write_text("[")
    assert results.get("key", lambda: [2]) == [2]
    made = results.file("model", lambda path: path.write_text("whole"), suffix=".model")
    assert results.file("model", pytest.fail, suffix=".model").read_text() == made.read_text() == "whole"
