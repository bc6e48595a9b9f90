"""The bundled model on everyday speech, and with the profiles of its first release."""

import csv
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from adapt.bayes.method import Bayes
from asr import Corpus, Recognizer, Utterance, load_profile, score
from asr.recognition.enrolment import Adapter
from frontend.audio import read_audio
from tests.asr.conftest import FIXTURES

pytest.importorskip("cmudict")


def voices(corpora, kind, every):
    with (corpora / "voices/utterances.tsv").open(encoding="utf-8") as file:
        rows = [
            row for row in csv.DictReader(file, delimiter="\t") if (row["set"], row["split"]) == (kind, "dev")
        ]
    return [
        Utterance(
            row["utterance"], corpora / f"voices/{kind}/{row['utterance']}.opus", row["speaker"], row["text"]
        )
        for row in rows[::every]
    ]


def test_learners_right_transcripts_are_kept_and_swapped_ones_left_out(corpora):
    speech, recognizer = voices(corpora, "accents", 24), Recognizer("english")
    assert len(recognizer.adapt(speech).left_out) <= 1
    swapped = [(own.audio, other.text) for own, other in pairwise(speech)]
    assert len(recognizer.adapt(swapped).left_out) >= len(swapped) - 1


def test_neither_a_click_nor_the_gain_changes_the_words(corpora, tmp_path):
    speech = voices(corpora, "crowd", 30)
    (tmp_path / "sentences").write_text("\n".join(each.text for each in voices(corpora, "crowd", 1)))
    recognizer, burst = (
        Recognizer("english", tmp_path / "sentences"),
        np.random.default_rng(0).normal(0, 1, 480),
    )
    for change in (lambda x: x, lambda x: x / 100, lambda x: np.concatenate([x, burst, x[:3000]])):
        heard = {
            u.id: recognizer.decode((change(read_audio(u.audio, rate=16_000)), 16_000)).text for u in speech
        }
        assert score(Corpus(speech), heard).wer < 12


def test_a_released_profile_selects_the_released_model_and_can_be_updated(corpora, tmp_path):
    audio, text = corpora / "an4/wav/an4_clstk/fbbh/cen8-fbbh-b.flac", "MARCH THIRD NINETEEN TWENTY EIGHT"
    (tmp_path / "sentences").write_text(f"{text}\nMAY FIRST NINETEEN EIGHTY")
    profile, recognizer = (
        load_profile(FIXTURES / "english-1.profile"),
        Recognizer("english", tmp_path / "sentences"),
    )
    assert recognizer.model.for_profile(profile).fingerprint == profile.model != recognizer.model.fingerprint
    assert recognizer.decode(audio, profile=profile).text == text
    updated = recognizer.adapt([(audio, text)], update=profile)
    assert (updated.model, updated.frames) == (profile.model, 2 * profile.frames)


def test_two_passes_lose_nothing_by_leaving_all_aligning_to_the_clusters(corpora, tmp_path, monkeypatch):
    speech = Corpus(replace(each, speaker="one") for each in voices(corpora, "crowd", 1)[:8])
    (tmp_path / "sentences").write_text("\n".join(each.text for each in speech))
    recognizer = Recognizer("english", tmp_path / "sentences")
    with monkeypatch.context() as patch:
        patch.setattr(Adapter, "enrol", None)
        direct = recognizer.decode_all(speech, adapt="two-pass", confidence=True)
    monkeypatch.setattr(Bayes, "aligns_for_itself", lambda self, model: False)
    assert recognizer.decode_all(speech, adapt="two-pass", confidence=True) == direct
    assert direct != recognizer.decode_all(speech, confidence=True)
