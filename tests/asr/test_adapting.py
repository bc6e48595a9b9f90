"""`voicefit adapt` on too little, wrong and added speech."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from asr import Corpus, Lexicon, Recognizer, load_profile, train
from asr.recognition.decoding import Decoder
from asr.recognition.enrolment import Adapter
from asr.recognition.vocabulary import Vocabulary
from tests.asr.synthetic import RATE, corpus, record, say

HISS = np.random.default_rng(0).normal(0, 0.002, 2 * RATE)


@pytest.mark.parametrize("method", ["bayes", "map", "mllr", "fmllr --set passes=1"])
def test_an_update_equals_adapting_on_all_at_once(toy, voicefit, method):
    speech = corpus([1.06], 6).utterances
    for name, part in {"all": speech, "old": speech[:3], "new": speech[3:]}.items():
        Corpus(part).save(name)
    voicefit(f"adapt model all --out once --method {method}")
    voicefit(f"adapt model old --out twice --method {method}")
    voicefit("adapt model new --out twice --update")
    once, twice = load_profile("once/v0.profile"), load_profile("twice/v0.profile")
    assert (twice.method, twice.frames, twice.is_empty) == (once.method, once.frames, False)
    for name in ("means", "variances", "weights", "fmllr"):
        if getattr(once, name) is not None:
            np.testing.assert_allclose(getattr(twice, name), getattr(once, name), rtol=1e-3, atol=1e-3)


def test_without_transcripts_it_learns_what_it_would_with_them(toy, voicefit):
    speech = corpus([1.06], 3)
    Corpus(replace(utterance, text=None) for utterance in speech).save("data")
    voicefit("adapt model data --out . --unsupervised --grammar grammar")
    np.testing.assert_allclose(load_profile("v0.profile").means, toy.adapt(speech).means, atol=1e-2)


@pytest.mark.parametrize(("flags", "status"), [("", 2), ("--unsupervised --grammar grammar", 0)])
def test_silence_changes_nothing_and_says_so(toy, voicefit, flags, status):
    record("data/me/hiss.wav", HISS, "")
    record("data/me/zeros.wav", 0 * HISS, "IU")
    assert "the profile changes nothing" in voicefit(f"adapt model data --out . {flags}", status).err
    assert load_profile("me.profile").is_empty


def test_a_failed_speaker_stops_no_other_and_keeps_their_old_profile(toy, voicefit):
    for speaker in ("ann", "bob"):
        record(f"data/{speaker}/{speaker}.wav", say("SAI USA SISU"), "SAI USA SISU")
    voicefit("adapt model data --out .")
    before = Path("bob.profile").read_bytes()
    Path("data/bob/bob.wav").write_text("no audio")
    ann, bob = map(str.split, voicefit("adapt model data --out .").out.splitlines()[1:])
    assert float(ann[1]) > 0
    assert bob == ["0", "0.000", "1", "bob"]
    assert Path("bob.profile").read_bytes() == before
    assert "none of the utterances could be used" in voicefit("adapt model data/bob --out .", 2).err


def test_a_speaker_without_a_profile_is_decoded_unadapted_and_named(toy, voicefit):
    corpus([1.0], 1).save("one")
    corpus([1.0, 1.05], 1).save("two")
    voicefit("adapt model one --out profiles")
    assert "no profile for v1" in voicefit("decode model two --grammar grammar --profiles profiles").err


def test_a_codebook_of_one_gaussian_can_be_adapted(toy):
    model = train(corpus([1.0], 2), lexicon="lexicon", preset="semi", options={"gaussians": 1}, jobs=1)
    assert np.isfinite(Recognizer(model).adapt(corpus([1.0], 2)).means).all()


def test_threads_that_look_up_words_lose_none(toy, monkeypatch):
    both_inside = threading.Barrier(2)

    def pronounce(words):
        with suppress(threading.BrokenBarrierError):
            both_inside.wait(0.2)
        return Lexicon.parse(enumerate(f"{word} A" for word in words), "test")

    monkeypatch.setattr("asr.english.pronounce.pronounce", pronounce)
    vocabulary = Vocabulary(replace(toy.model, english=True), None)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(vocabulary.spell, ["AH", "AAH"]))
    assert vocabulary.lexicon.spell("AH AAH") == (["AH", "AAH"], [])


def test_two_passes_over_one_speaker_use_every_thread_and_change_nothing(toy, monkeypatch):
    speech, results, together = corpus([1.05], 12), Decoder.results, threading.Barrier(2, timeout=60)
    alone = toy.decode_all(speech, adapt="two-pass", confidence=True, jobs=1)

    def in_pairs(*arguments):
        together.wait()  # in either pass, no utterance gets past this unless another thread has one too
        return results(*arguments)

    monkeypatch.setattr(Decoder, "results", in_pairs)
    assert toy.decode_all(speech, adapt="two-pass", confidence=True, jobs=2) == alone


def test_two_passes_choose_the_method_by_the_amount_of_speech_and_not_of_files(toy, monkeypatch):
    speech, used, enrol = corpus([1.05], 12).utterances, [], Adapter.enrol
    monkeypatch.setattr(
        Adapter, "enrol", lambda self, *a, **k: used.append(self.name) or enrol(self, *a, **k)
    )
    whole = replace(speech[0], audio=(np.concatenate([each.audio[0] for each in speech]), RATE))
    for files in (speech, [whole], speech[:2]):
        toy.decode_all(Corpus(files), adapt="two-pass", jobs=1)
    assert used == ["bayes", "bayes", "basis-fmllr"]
