"""Decoding, aligning and the other commands, on what users really bring."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import kaldiio
import numpy as np
import pytest
from praatio import textgrid
from scipy.signal import resample_poly

from asr import Corpus, Utterance
from asr.data.frames import read_frames
from tests.asr.synthetic import RATE, corpus, record, say, sentences, starts

TEXT = "SAI USA IU SISU"
CLEAN, ZEROS = say(TEXT), np.zeros(RATE)
DECODE = "decode model data --grammar grammar"
NEAR = 0.06  # seconds: each frame is spliced with four on either side


def test_silence_and_steady_noise_give_no_words(toy):
    hiss = np.random.default_rng(0).normal(0, 0.01, 2 * RATE)
    for samples in (ZEROS, ZEROS + 0.25, hiss, np.r_[ZEROS, hiss], 0.1 * np.sin(0.3 * np.arange(RATE))):
        assert toy.decode((samples, RATE)).text == ""


def test_unusable_files_are_named_and_counted_and_the_others_go_on(toy, voicefit):
    for name, samples in {
        "empty": CLEAN[:0],
        "good": CLEAN,
        "nan": CLEAN * np.nan,
        "tiny": CLEAN[:99],
    }.items():
        record(f"data/me/{name}.wav", samples, TEXT)
    for adapt in ("none", "two-pass", "incremental"):
        result = voicefit(f"{DECODE} --adapt {adapt}", 2)
        assert result.out == f"empty\ngood {TEXT}\nnan\ntiny\n"
        assert [result.err.count(f"{name}.wav") for name in ("empty", "nan", "tiny")] == [1, 1, 1]
        assert "3 of 4 recordings could not be read" in result.err
    assert ["error" in row for row in json.loads(voicefit(f"{DECODE} --format json", 2).out)] == [1, 0, 1, 1]
    assert "3 of 4" in voicefit("features data --out ark", 2).err
    assert list(dict(kaldiio.load_ark("ark"))) == ["good"]

    record("data/me/short.wav", CLEAN[:2000], TEXT)
    record("data/me/zeros.wav", ZEROS, "IU")
    record("data/me/unknown.wav", CLEAN, "SAI HELLO")
    errors = voicefit("align model data --out times", 2).err
    for part in (
        "short is too short",
        "digital silence",
        "unknown.txt, line 1: the lexicon lacks HELLO",
        "5 of 7",
    ):
        assert part in errors
    assert {path.name for path in Path("times").iterdir()} == {"good.TextGrid", "unknown.TextGrid"}
    assert voicefit("adapt model data --out profiles").out.split()[-2:] == ["6", "me"]
    assert "short" in voicefit("validate data --model model", 2).out


def test_telephone_audio_gets_one_warning(toy, voicefit):
    for number in range(20):
        record(f"data/me/{number}.wav", resample_poly(CLEAN, 1, 2), rate=8000)
    result = voicefit(f"{DECODE} --jobs 3")
    assert (result.err.count("lacks the upper band"), len(result.out.splitlines())) == (1, 20)


def test_every_format_has_the_words_at_their_times(toy, voicefit):
    record("data/me/a b.wav", CLEAN, TEXT)
    assert voicefit(DECODE).out == voicefit("decode model 'data/me/a b.wav' --grammar grammar").out
    assert voicefit(f"{DECODE} --format trn").out == f"{TEXT} (a_b)\n"
    (row,) = json.loads(voicefit(f"{DECODE} --format json").out)
    assert (row["id"], row["speaker"], row["text"], row["complete"]) == ("a_b", "me", TEXT, True)
    np.testing.assert_allclose([word["start"] for word in row["words"]], starts(TEXT), atol=NEAR)
    lines = voicefit(f"{DECODE} --format ctm").out.splitlines()
    for (id, channel, start, length, text, sure), word in zip(
        map(str.split, lines), row["words"], strict=True
    ):
        assert (id, channel, text) == ("a_b", "1", word["word"])
        found = float(start), float(start) + float(length), float(sure)
        assert found == pytest.approx((word["start"], word["end"], word["confidence"]), abs=1e-3)
    voicefit(f"{DECODE} --out hypothesis")
    assert json.loads(voicefit("score data hypothesis --json").out)["hypotheses"][0]["wer"] == 0


@pytest.mark.parametrize("grammar", ["pairs", "commands"])
def test_a_long_recording_has_times_in_the_whole_file(toy, voicefit, grammar):
    said = sentences(6) * 5
    parts = [say(text) for text in said]
    offsets = np.cumsum([0, *map(len, parts[:-1])]) / RATE
    expected = np.concatenate([offset + starts(text) for offset, text in zip(offsets, said, strict=True)])
    assert expected[-1] > 50
    record("data/long.wav", np.concatenate(parts), " ".join(said))
    Path("pairs").write_text("\n".join(said))
    Path("commands").write_text(f"#JSGF V1.0;\ngrammar g;\npublic <command> = {' | '.join(said[:6])};")
    voicefit(f"decode model data --grammar {grammar} --format ctm --out decoded.ctm")
    voicefit("align model data --format ctm --out .")
    for name in ("decoded.ctm", "words.ctm"):
        rows = [line.split() for line in Path(name).read_text().splitlines()]
        assert [row[4] for row in rows] == " ".join(said).split()
        np.testing.assert_allclose([float(row[2]) for row in rows], expected, atol=NEAR)


def test_odd_ids_and_words_stay_text_and_stay_in_their_folder(toy, voicefit):
    Path("more").write_text('<b> S A I\n=1+1 U S A\n" I U\nÉ"T S I S U\n', encoding="utf-8")
    words, ids, start = ["<b>", "=1+1", '"', 'É"T'], ["../x", "a/b", ".."], 1.00049
    record("data/a.wav", np.r_[ZEROS, CLEAN[4000:]])
    tables = {"segments": f"tape {start} 2.6", "text": " ".join(words), "utt2spk": "{}"}
    for name, value in tables.items():
        Path("data", name).write_text("".join(f"{id} {value.format(id)}\n" for id in ids), encoding="utf-8")
    Path("data/wav.scp").write_text("tape a.wav\n")
    voicefit("adapt model data --lexicon more --out out/in")
    for format in ("textgrid", "json", "ctm"):
        voicefit(f"align model data --lexicon more --profiles out/in --out out/in --format {format}")
    assert [path.name for path in Path("out").iterdir()] == ["in"]
    assert len(list(Path("out/in").iterdir())) == 3 * len(ids) + 2

    grid = textgrid.openTextgrid("out/in/a%2Fb.TextGrid", includeEmptyIntervals=False)
    row = json.loads(Path("out/in/a%2Fb.json").read_text(encoding="utf-8"))
    assert [tuple(entry) for entry in grid.getTier("words").entries] == [
        (word["start"], word["end"], text) for word, text in zip(row["words"], words, strict=True)
    ]
    assert "".join(entry.label for entry in grid.getTier("phones").entries) == TEXT.replace(" ", "")
    np.testing.assert_allclose([word["start"] for word in row["words"]], starts(TEXT) + 0.75, atol=NEAR)
    assert Path("out/in/words.ctm").read_text(encoding="utf-8").startswith("tape 1 1.0")


def test_features_read_back_with_kaldiio(toy, voicefit):
    corpus([1.0], 3).save("data")
    voicefit("features data --out plain.ark")
    assert {frames.shape[1] for _, frames in kaldiio.load_ark("plain.ark")} == {13}
    voicefit("features data --model model --out model.ark")
    expected = {utterance.id: read_frames(utterance, toy.model.features) for utterance in Corpus.load("data")}
    np.testing.assert_equal(dict(kaldiio.load_ark("model.ark")), expected)


def test_a_grammars_unknown_words_are_dropped_and_named(toy, voicefit):
    record("data/a.wav", CLEAN)
    Path("grammar").write_text(f"{TEXT}\nSAI HELLO\n")
    result = voicefit(DECODE)
    assert result.out == f"a {TEXT}\n"
    assert "cannot be recognised: HELLO" in result.err


def test_a_sentence_that_stops_short_is_marked(toy, voicefit):
    record("data/a.wav", say("SAI"))
    Path("grammar").write_text(f"#JSGF V1.0;\ngrammar g;\npublic <long> = {TEXT} {TEXT} {TEXT};")
    result = voicefit(f"{DECODE} --format json")
    assert json.loads(result.out)[0]["complete"] is False
    assert "No whole sentence of the grammar was found for a" in result.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{DECODE} --set beem=3", "Did you mean beam?"),
        (f"{DECODE} --set beam", "KEY=VALUE"),
        (f"{DECODE} --set beam=wide", "Give a number from 1"),
        (f"{DECODE} --set most_active={10**30}", "Give a whole number from 1"),
        (f"{DECODE} --set word_penalty=1e200", "Give a number from -1000"),
        (f"{DECODE} --set variances=no", "variances has no effect here"),
        (f"{DECODE} --adapt two-pass --method mlr", "There is no method 'mlr'"),
        (f"{DECODE} --adapt incremental --method kev", "needs all of the audio"),
        (f"{DECODE} --nbest 2 --format ctm", "no place for --nbest"),
        (f"{DECODE} --profiles data", "no profile here"),
        (f"{DECODE} --out data", "data: this is a folder"),
        (f"{DECODE} --out model/x/y", "model: this is a file"),
        ("decode nothing data --grammar grammar", "nothing: cannot read the model"),
        ("decode model data --grammar nothing", "nothing: there is no such file"),
        ("adapt model data --out p --unsupervised", "Add --grammar"),
        ("adapt model data --out p --method map --set prior_frame=3", "Did you mean prior_frames?"),
        ("adapt model data --out p --method codebook", "Methods that fit this model: bayes"),
        ("adapt model data --out model", "model: this is a file"),
        ("align model nothing --out p", "nothing: there is no such folder"),
        ("train data --lexicon lexicon --out m --set gausians=2", "Did you mean gaussians?"),
        ("train data --lexicon lexicon --out m --preset good", "Choose one of: rm, mono"),
        ("train data --lexicon lexicon --out data", "data: this is a folder"),
    ],
)
def test_a_fault_in_the_input_is_one_message_and_status_2(toy, voicefit, line, message):
    record("data/a.wav", CLEAN, TEXT)
    before, result = set(Path().iterdir()), voicefit(line, 2)
    (only,) = result.err.splitlines()
    assert only.startswith("error: ")
    assert message in only
    assert (result.out, set(Path().iterdir())) == ("", before)


def test_a_fault_of_ours_is_status_1_with_a_traceback_only_on_request(toy, voicefit, monkeypatch):
    monkeypatch.setattr("asr.cli.info._of_model", lambda model: 1 / 0)
    assert "--debug" in voicefit("info model", 1).err
    with pytest.raises(ZeroDivisionError):
        voicefit("info model --debug")


def test_help_lists_the_options_and_info_describes_the_files(toy, voicefit):
    assert "variance_floor" in voicefit("train --help").out
    assert "prior_frames=" in voicefit("adapt --help").out
    assert voicefit("--version").out.startswith("voicefit ")
    corpus([1.0], 1).save("data")
    voicefit("adapt model data --out .")
    for file in ("model", "v0.profile"):
        assert toy.model.fingerprint in voicefit(f"info {file}").out


def test_the_api_takes_paths_arrays_and_utterances_alike(toy):
    record("data/a.wav", CLEAN)
    utterance = Utterance("a", Path("data/a.wav"), "me", None)
    for audio in ("data/a.wav", Path("data/a.wav"), (CLEAN, RATE), utterance):
        assert toy.decode(audio).text == toy.align(audio, TEXT.lower()).text == TEXT
        assert not toy.adapt(audio, unsupervised=True).is_empty
    assert toy.decode(replace(utterance, start=starts(TEXT)[2] - 0.04)).text == "IU SISU"
    assert toy.decode_all("data")["a"].text == TEXT


def test_the_library_prints_nothing_even_with_no_home_to_write_in(toy):
    corpus([1.0], 2).save("data")
    program = f"""
import asr
recognizer = asr.Recognizer(asr.train("data", lexicon="lexicon", preset="rm", jobs=1), "grammar")
found = recognizer.decode_all("data", adapt="two-pass", jobs=1)
assert found["v0-0"].text == {sentences(1)[0]!r}
assert recognizer.adapt([("missing.wav", "IU")]).left_out
"""
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "VOICEFIT_CACHE"), str(Path("model/home").absolute()))
    run = subprocess.run([sys.executable, "-c", program], env=os.environ | nowhere, capture_output=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, b"", b"")


def test_decoding_starts_without_numba_or_scipy(toy):
    record("a.wav", CLEAN)
    assert toy.decode("a.wav").text == TEXT  # which also leaves the kernels compiled
    program = "import asr, sys; asr.Recognizer('model', 'grammar').decode('a.wav'); print(*sys.modules)"
    subprocess.check_output([sys.executable, "-c", program])  # which leaves the filterbank in the cache
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "decoder.kernels.beam.search" in loaded
    assert not {"numba", "scipy"}.intersection(loaded)
