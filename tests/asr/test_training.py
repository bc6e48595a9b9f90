"""Training on too little and odd data, on several threads, and after being stopped."""

import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from asr import Corpus, Model, Recognizer, VoicefitError, train
from asr.training.data.scratch import scratch_folder
from asr.training.presets import PRESETS
from tests.asr.synthetic import LEXICON, RATE, corpus, record, say, sentences

TRAIN = "train data --lexicon lexicon"
SMALL = "--set gaussians=2 --set states=20 --set warp=0 --set passes=1"


@pytest.mark.parametrize("preset", PRESETS)
def test_three_utterances_of_one_speaker_and_unheard_phones_give_a_usable_model(toy, voicefit, preset):
    Path("lexicon").write_text(LEXICON + "NEVER N E V R\n")
    corpus([1.0], 3).save("data")
    voicefit(f"{TRAIN} --out new --preset {preset}")
    assert not Path("new.stages").exists()
    recognizer = Recognizer("new", "grammar")  # loading refuses NaN, and variances of zero
    found = recognizer.decode_all("data", adapt="two-pass", jobs=1)
    assert [transcript.text for transcript in found.values()] == sentences(3)
    if preset != "semi":
        with pytest.raises(VoicefitError, match="needs 3 or more training speakers; the model has 1"):
            recognizer.adapt(Corpus.load("data"), method="ev")


def test_the_homophone_heard_in_training_is_the_one_recognised(toy):
    Path("lexicon").write_text("EEYOO I U\n" + LEXICON)
    Path("either").write_text("EEYOO\nIU\n")
    model = train(
        corpus([1.0], 6), lexicon="lexicon", preset="rm", options={"gaussians": 2, "warp": 0}, jobs=1
    )
    assert Recognizer(model, "either").decode((say("IU"), RATE)).text == "IU"


def test_telephone_audio_without_utt2spk_trains_a_model_at_its_rate(toy, voicefit):
    corpus([1.0], 4, rate=8000).save("data")
    Path("data/utt2spk").unlink()
    notes = voicefit(f"{TRAIN} --out new --preset rm {SMALL}").err
    assert "its own speaker" in notes
    assert "upper band" not in notes
    model = Model.load("new")
    assert (model.features.rate, len(model.speakers)) == (8000, 4)
    assert Recognizer(model, "grammar").decode((say("USA SAI", rate=48_000), 48_000)).text == "USA SAI"


def test_bad_utterances_are_named_counted_and_leave_no_trace(toy, voicefit):
    for number, text in enumerate(sentences(3)):
        record(f"data/me/{number}.wav", say(text), text)
    record("data/me/phone.wav", say("IU", rate=8000), "IU", rate=8000)
    assert "8000 Hz lacks the upper band" in voicefit(f"{TRAIN} --out clean --preset rm {SMALL}").err
    record("data/me/empty.wav", np.zeros(0), "IU")
    record("data/me/short.wav", say("IU")[:800], "SISU SISU")
    record("data/me/zeros.wav", np.zeros(RATE), "IU")
    record("data/me/unknown.wav", say("IU"), "HELLO IU HELLO")
    notes = voicefit(f"{TRAIN} --out new --preset rm {SMALL}").err
    for part in (
        "empty.wav",
        "short is too short",
        "zeros is nothing but",
        "HELLO (",
        "Skipping 3 ",
        "1 of 8",
    ):
        assert part in notes
    assert Path("new").read_bytes() == Path("clean").read_bytes()
    Path("lexicon").write_text("OTHER A\n")
    assert "nothing to train on" in voicefit(f"{TRAIN} --out new", 2).err


@pytest.mark.parametrize("preset", ["best", "semi"])
def test_threads_change_no_byte_of_a_model(toy, monkeypatch, preset):
    # Each speaker seems long enough to get a shard of their own.
    monkeypatch.setattr("asr.training.train._header", lambda utterance: (100.0, RATE))
    speech, sizes = corpus([0.95, 1.0, 1.05], 2), set()
    for jobs in (1, 3):
        options = {"gaussians": 3, "passes": 1, "mmi": 1, "warp": 0.05 * (preset == "best")}
        note = lambda step, done, total: sizes.add(total)  # noqa: E731
        train(speech, lexicon="lexicon", preset=preset, options=options, jobs=jobs, progress=note).save(
            f"{jobs}"
        )
    assert 3 in sizes
    assert Path("1").read_bytes() == Path("3").read_bytes()


def test_stopping_before_every_stage_changes_no_byte_and_repeats_no_stage(toy, caplog):
    speech, options = corpus([0.95, 1.05], 2), {"gaussians": 2, "passes": 1, "mmi": 1}
    train(speech, lexicon="lexicon", options=options, jobs=1).save("straight")
    begun = []

    def stop_at_a_new_stage(step, done, total):
        stage, colon, _ = step.partition(":")
        if colon and stage not in begun:
            begun.append(stage)
            raise KeyboardInterrupt
        assert not colon or stage == begun[-1]

    def go_on(speech):
        return train(speech, lexicon="lexicon", options=options, work="work", progress=stop_at_a_new_stage)

    for finished in range(6):
        with pytest.raises(KeyboardInterrupt):
            go_on(speech)
        assert len(list(Path("work").iterdir())) == finished
    go_on(speech).save("stopped")
    assert Path("stopped").read_bytes() == Path("straight").read_bytes()

    begun.clear()
    with pytest.raises(KeyboardInterrupt):
        go_on(Corpus(replace(utterance, start=0.1) for utterance in speech))
    assert begun == ["monophones"]  # other audio makes the stages useless


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_a_killed_run_goes_on_and_leaves_no_shards(toy, voicefit, number, status):
    corpus([1.0], 2).save("data")
    line = f"{TRAIN} --out new --preset rm {SMALL}"
    program = f"""
import signal, asr.cli, asr.training.stages.ladder
asr.training.stages.ladder.learn_from_speakers = lambda *_: signal.raise_signal({int(number)})
asr.cli.main({line.split()})
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == status
    assert any(Path("new.stages").glob("*shards*")) == (number == signal.SIGKILL)
    assert "Stage monophones was finished before" in voicefit(line).err
    assert not Path("new.stages").exists()


def test_a_run_leaves_the_shards_of_a_living_one_alone(tmp_path):
    with scratch_folder(tmp_path) as first:
        (first / "shard").touch()
        with scratch_folder(tmp_path):
            assert (first / "shard").exists()
    assert not any(tmp_path.iterdir())


def test_copies_in_noise_make_a_model_that_hears_through_it(toy, voicefit):
    hum = np.sin(2 * np.pi * np.outer([500, 1700], np.arange(RATE)) / RATE).sum(axis=0) * (
        np.arange(RATE) % 4000 < 2000
    )
    record("noises/hum.wav", 0.1 * hum)
    Path("noises/README.txt").write_text("A hum.")
    corpus(np.linspace(0.95, 1.05, 6), 2).save("data")
    small = "--set states=20 --set gaussians=3 --set passes=1 --set mmi=1"
    voicefit(f"{TRAIN} --out new --noise noises {small} --set rooms=0.3 --set telephone=0.3 --set tempo=0.1")
    speech = say("SAI IU USA SISU")
    noisy = speech + 0.03 * np.resize(hum, len(speech))
    assert Recognizer("new", "grammar").decode((noisy, RATE)).text == "SAI IU USA SISU"
    Path("noises/hum.wav").unlink()
    assert "no recording of noise" in voicefit(f"{TRAIN} --out new --noise noises", 2).err


def test_wrong_transcripts_are_named_and_left_out(toy, monkeypatch, caplog):
    monkeypatch.setattr("asr.training.stages.cleanup._FEWEST_UTTERANCES", 10)
    monkeypatch.setattr("asr.training.mixtures.FRAMES_TO_SPLIT", np.inf)  # pure tones are learned by heart
    speech = list(corpus([0.97, 1.0, 1.03], 20))
    speech[5] = replace(speech[5], audio=(say("SAI SAI SAI SAI"), RATE), text="IU IU")
    options = {"states": 15, "gaussians": 2, "passes": 1, "warp": 0, "mmi": 0}
    assert train(Corpus(speech), lexicon="lexicon", options=options, jobs=1).left_out == (speech[5].id,)
    assert f"do not sound like their transcripts: {speech[5].id}." in caplog.text
