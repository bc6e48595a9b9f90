"""The whole chain on real speech, with one small model trained on a slice of AN4."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from asr import Corpus, Recognizer, load_profile, score, train
from recipes.corpora import an4
from tests.asr.synthetic import RATE, record

DECODE = "decode model test --grammar an4.lm"
SMALL = {"warp": 0, "passes": 2, "gaussians": 4}


@pytest.fixture(scope="session")
def folder(corpora, tmp_path_factory):
    folder = tmp_path_factory.mktemp("an4")
    an4.prepare(corpora, folder)
    for split in ("train", "test"):
        speakers = list(Corpus.load(folder / split).by_speaker().values())[::3]
        Corpus(utterance for speaker in speakers for utterance in speaker).save(folder / split)
    model = train(
        folder / "train",
        lexicon=folder / "lexicon.txt",
        options=SMALL,
        jobs=1,
    )
    model.save(folder / "model")
    return folder


@pytest.fixture
def recognizer(folder, monkeypatch):
    monkeypatch.chdir(folder)
    return Recognizer("model", "an4.lm")


@pytest.fixture
def speech(recognizer):
    return Corpus.load("test")


def errors(recognizer, speech, **how):
    found = recognizer.decode_all(speech, jobs=1, **how)
    return score(speech, {id: transcript.text for id, transcript in found.items()}).errors


def test_new_speakers_are_recognised_and_adapting_removes_errors(recognizer, voicefit):
    voicefit("adapt model test --out profiles --unsupervised --grammar an4.lm")
    ways = {"plain": "", "two-pass": "--adapt two-pass", "profiled": "--profiles profiles"}
    for name, flags in ways.items():
        voicefit(f"{DECODE} {flags} --out {name}")
    scores = json.loads(voicefit(f"score test {' '.join(ways)} --json").out)["hypotheses"]
    plain, two_pass, profiled = (row["wer"] for row in scores)
    assert two_pass < plain < 25
    assert profiled < plain


@pytest.mark.parametrize("adapt", ["none", "two-pass", "incremental"])
def test_threads_change_no_word_time_or_confidence(recognizer, speech, adapt):
    few = Corpus(speech.utterances[::5])
    one, three = (recognizer.decode_all(few, adapt=adapt, confidence=True, jobs=jobs) for jobs in (1, 3))
    assert one == three


WAYS = {
    "22.05 kHz": lambda x: (resample_poly(x, 441, 320), 22_050),
    "44.1 kHz": lambda x: (resample_poly(x, 441, 160), 44_100),
    "48 kHz": lambda x: (resample_poly(x, 3, 1), 48_000),
    "a silent channel": lambda x: (np.c_[0 * x, x], RATE),
    "an inverted channel": lambda x: (np.c_[x, -x], RATE),
    "quiet": lambda x: (x / 300, RATE),
    "offset": lambda x: (x + 0.3, RATE),
    "zeros around": lambda x: (np.pad(x, RATE), RATE),
    "zeros inside": lambda x: (np.insert(x, 1600, np.zeros(RATE)), RATE),
}


@pytest.mark.parametrize("way", WAYS)
def test_however_it_was_saved_the_words_are_the_same_or_nearly(recognizer, speech, tmp_path, way):
    clean, found = {}, {}
    for utterance in speech.utterances[::3]:
        samples, rate = WAYS[way](soundfile.read(utterance.audio)[0])
        record(path := tmp_path / f"{utterance.id}.wav", samples, rate=rate)
        clean[utterance.id], found[utterance.id] = (
            recognizer.decode(audio).text for audio in (utterance, path)
        )
    assert score(clean, found).wer <= (0 if "channel" in way else 4)


def test_a_wrong_transcript_is_flagged_and_left_out(recognizer, speech, voicefit, tmp_path):
    first, *rest = (utterance for utterance in speech.by_speaker()["fcaw"] if len(utterance.text) > 15)
    Corpus([replace(first, text="MARCH THIRD NINETEEN SIXTY"), *rest]).save(tmp_path / "data")
    notes = voicefit(f"adapt model '{tmp_path / 'data'}' --out '{tmp_path}'").err
    assert f"line 1: the audio of {first.id} does not sound like its transcript" in notes
    profile = load_profile(tmp_path / "fcaw.profile")
    assert profile.left_out == (first.id,)
    np.testing.assert_allclose(profile.means, recognizer.adapt(rest).means, atol=1e-4)


@pytest.mark.parametrize("preset", ["best", "rm"])
def test_adapting_on_one_word_does_no_harm(recognizer, speech, preset):
    if preset != recognizer.model.preset:
        model = train("train", lexicon="lexicon.txt", preset=preset, options=SMALL, jobs=1)
        recognizer = Recognizer(model, "an4.lm")
    words = {utterance.speaker: utterance for utterance in speech if " " not in utterance.text}
    profiles = {speaker: recognizer.adapt([utterance]) for speaker, utterance in words.items()}
    assert profiles
    assert all(profile.is_empty == (preset == "best") for profile in profiles.values())
    rest = Corpus(u for u in speech if u.speaker in words and u is not words[u.speaker])
    assert errors(recognizer, rest, profiles=profiles) <= errors(recognizer, rest)


def test_the_n_best_differ_and_begin_with_the_best(recognizer, speech, voicefit):
    rows = json.loads(voicefit(f"{DECODE} --nbest 4 --format json").out)
    for row in rows:
        texts, scores = ([other[key] for other in row["alternatives"]] for key in ("text", "score"))
        assert (texts[0], scores[0]) == (row["text"], 0)
        assert len(set(texts)) == len(texts) <= 4
        assert scores == sorted(scores, reverse=True)
    assert any(speech[row["id"]].text in [other["text"] for other in row["alternatives"][1:]] for row in rows)
    assert voicefit(f"{DECODE} --nbest 4").out.splitlines() == [
        f"{row['id']}-{rank} {other['text']}"
        for row in rows
        for rank, other in enumerate(row["alternatives"], 1)
    ]


def test_audio_that_fits_no_command_has_a_low_confidence(recognizer, speech):
    long = [utterance for utterance in speech if len(utterance.text.split()) >= 4]
    commands = {utterance.text for utterance in long[:5]}
    Path("commands").write_text(f"#JSGF V1.0;\ngrammar g;\npublic <c> = {' | '.join(sorted(commands))};")
    found = Recognizer("model", "commands").decode_all(Corpus(long), confidence=True, jobs=1)
    sure = {id: np.mean([word.confidence for word in found[id].words] or [0]) for id in found}
    inside, outside = (
        [sure[u.id] for u in long if (u.text in commands) == wanted] for wanted in (True, False)
    )
    assert np.median(outside) < 0.3
    assert max(outside) < min(inside)


def test_two_passes_over_a_lone_utterance_default_to_the_stiff_method(recognizer, speech):
    alone = Corpus(replace(utterance, speaker=utterance.id) for utterance in speech.utterances[:3])
    default, stiff, named = (
        recognizer.decode_all(alone, adapt="two-pass", confidence=True, jobs=1, **how)
        for how in ({}, {"method": "basis-fmllr", "options": {"prior_frames": 0}}, {"method": "bayes"})
    )
    assert default == stiff != named
