"""Programs and scripts written from the manual of release 0.1.0 get all that it promised them.

They use only what that manual names, and run on a model that it trained. Never change them to suit new code.
"""

import json
import re
from pathlib import Path

import kaldiio
import pytest

from asr import (
    Corpus,
    Lexicon,
    Model,
    Recognizer,
    Utterance,
    VoicefitError,
    compare,
    load_profile,
    read_transcripts,
    save_profile,
    score,
    train,
)
from tests.asr.synthetic import RATE, corpus, record, say, starts

SAID = "SAI IU USA SISU"
DECODE = "decode model data --grammar grammar"
COUNTS = {"wer", "words", "errors", "substitutions", "deletions", "insertions"}


@pytest.fixture(autouse=True)
def data(toy):
    record("data/ann/hello.wav", say(SAID), SAID)
    record("data/ann/next.wav", say("AUS IU SISU SAI"), "AUS IU SISU SAI")


def assert_timed(words):
    assert [text for text, _, _ in words] == SAID.split()
    assert [start for _, start, _ in words] == pytest.approx(starts(SAID), abs=0.08)
    assert all(start < end for _, start, end in words)


def test_training():
    steps = []
    model = train(
        corpus([1.0, 1.05], 5),
        lexicon=Lexicon.load("lexicon"),
        preset="rm",
        options={"gaussians": 1, "most_active": 500},
        work="stages",
        jobs=1,
        progress=lambda step, done, size: steps.append(done <= size),
    )
    model.save("my.model")
    loaded = Model.load("my.model")
    assert (loaded.preset, loaded.fingerprint, loaded.credit) == ("rm", model.fingerprint, "")
    assert loaded.lexicon.phones == ("A", "I", "S", "U")
    assert steps
    assert all(steps)
    assert Recognizer(loaded, "grammar").decode("data/ann/hello.wav").text == SAID


def test_decoding_and_aligning():
    recognizer = Recognizer("model", grammar="grammar", lexicon="lexicon", options={"most_active": 500})
    heard = recognizer.decode((say(SAID), RATE), nbest=2, confidence=True)
    assert (heard.text, heard.complete, heard.error) == (SAID, True, None)
    assert (heard.alternatives[0].text, heard.alternatives[0].score) == (SAID, 0)
    assert all(0 <= word.confidence <= 1 for word in heard.words)
    for found in (
        heard,
        recognizer.align("data/ann/hello.wav", SAID),
        aligned := Recognizer(recognizer.model).align(Corpus.load("data")["hello"]),
    ):
        assert_timed([(word.text, word.start, word.end) for word in found.words])
    assert "".join(phone.text for phone in aligned.phones if len(phone.text) == 1) == SAID.replace(" ", "")
    with pytest.raises(VoicefitError, match=r"nowhere\.wav"):
        recognizer.decode("nowhere.wav")


def test_adapting_and_listening():
    recognizer = Recognizer("model", "grammar")
    profile = recognizer.adapt([("data/ann/hello.wav", SAID)], method="bayes", options={"centre": False})
    save_profile(profile, "me.profile")
    loaded = load_profile("me.profile")
    assert (loaded.method, loaded.options["centre"], loaded.left_out) == ("bayes", False, ())
    assert loaded.gain > 0
    assert not loaded.is_empty
    assert recognizer.decode("data/ann/hello.wav", profile=loaded).text == SAID
    assert recognizer.adapt(Corpus.load("data"), update=loaded).frames > 2 * loaded.frames
    assert not recognizer.adapt(["data/ann/hello.wav"], unsupervised=True).is_empty

    listener = recognizer.listen(profile=loaded)
    assert listener.decode("data/ann/hello.wav", nbest=1, confidence=True).text == SAID
    assert listener.profile.frames > loaded.frames


@pytest.mark.parametrize("adapt", ["none", "two-pass", "incremental"])
def test_decoding_a_corpus_and_scoring_it(adapt):
    test = Corpus([*Corpus.load("data"), Utterance("lost", Path("lost.wav"), "bo", "IU", 0.0, None)])
    test.subset(["hello", "next"]).save("saved")
    assert read_transcripts("saved/text") == {each.id: each.text for each in test.by_speaker()["ann"]}

    transcripts = Recognizer("model", "grammar").decode_all(test, adapt=adapt, jobs=1)
    assert "lost.wav" in transcripts["lost"].error
    result = score(test, {id: transcript.text for id, transcript in transcripts.items()})
    assert (result.words, result.substitutions, result.deletions, result.insertions) == (9, 0, 1, 0)
    assert (result.errors, result.wer, result.speakers["bo"].wer) == (1, pytest.approx(100 / 9), 100)
    tests = compare(result, [result])
    assert {name: (test.p_value, test.better) for name, test in tests.items()} == dict.fromkeys(
        ["matched_pairs", "sign", "wilcoxon", "mcnemar"], (1, None)
    )


def test_a_lexicon_takes_more_words():
    Path("more").write_text("ASU A S U\n")
    assert Lexicon.load("lexicon").merged(Lexicon.load("more")).text().endswith("SISU S I S U\nASU A S U\n")


def test_the_formats_of_decode(voicefit):
    assert voicefit(DECODE).out.startswith(f"hello {SAID}\nnext ")
    assert voicefit(f"{DECODE} --nbest 2 --set most_active=500").out.startswith(f"hello-1 {SAID}\n")
    assert voicefit(f"{DECODE} --format trn").out.startswith(f"{SAID} (hello)\n")
    assert re.match(r"hello 1 0\.\d\d 0\.\d\d SAI [01]\.\d{3}\n", voicefit(f"{DECODE} --format ctm").out)
    first, _ = json.loads(voicefit(f"{DECODE} --format json --nbest 2").out)
    assert first.items() >= {"id": "hello", "speaker": "ann", "text": SAID, "complete": True}.items()
    assert_timed([(word["word"], word["start"], word["end"]) for word in first["words"]])
    assert all(0 <= word["confidence"] <= 1 for word in first["words"])
    assert first["alternatives"][0] == {"text": SAID, "score": 0}
    assert "error" not in first
    lost = voicefit("decode model lost.wav --grammar grammar --format json", 2).out
    assert "lost.wav" in json.loads(lost)[0]["error"]


def test_the_formats_of_align(voicefit):
    assert voicefit("align model data --out times").out == "times: 2 utterances\n"
    assert re.findall(r'name = "(.*)"', Path("times/hello.TextGrid").read_text()) == ["words", "phones"]
    voicefit("align model data --out times --format json")
    found = json.loads(Path("times/hello.json").read_text())
    assert found.items() >= {"id": "hello", "speaker": "ann", "text": SAID}.items()
    assert_timed([(word["word"], word["start"], word["end"]) for word in found["words"]])
    assert found["phones"][0].keys() == {"phone", "start", "end"}
    voicefit("align model data --out times --format ctm")
    for name, label in (("words", "SAI"), ("phones", r"\w+")):
        assert re.match(rf"hello 1 [\d.]+ [\d.]+ {label}\n", Path(f"times/{name}.ctm").read_text())


def test_adapt_info_and_score(voicefit):
    table = voicefit("adapt model data --out profiles --set centre=false").out
    assert re.fullmatch(r"  frames  gain a frame  left out  speaker\n +\d+ +\d+\.\d{3} +0  ann\n", table)
    voicefit("adapt model data --out profiles --update --unsupervised --grammar grammar")
    described = voicefit("info profiles/ann.profile").out
    assert re.match(r"profile for     model \w{16}\nmethod          bayes\noptions +centre=False ", described)
    assert f"frames          {load_profile('profiles/ann.profile').frames}\n" in described

    voicefit(f"{DECODE} --profiles profiles --out adapted.txt")
    Path("other.txt").write_text(f"hello {SAID}\nnext AUS\n")
    assert voicefit("score data other.txt").out.splitlines() == [
        "WER %  words  errors  substitutions  deletions  insertions  hypothesis",
        "37.50      8       3              0          3           0  other.txt",
    ]
    found = json.loads(voicefit("score data adapted.txt other.txt --json").out)
    adapted, (comparison,) = found["hypotheses"][0], found["comparisons"]
    assert (adapted["file"], adapted["wer"]) == ("adapted.txt", 0)
    assert adapted.keys() >= adapted["speakers"]["ann"].keys() >= COUNTS
    assert (comparison["first"], comparison["second"]) == ("adapted.txt", "other.txt")
    assert len(comparison["tests"]) == 4


def test_validate_and_features(voicefit):
    assert voicefit("validate data --grammar grammar --model model").out.endswith("No problems.\n")
    assert voicefit("features data --out test.ark").out == "test.ark: 2 utterances\n"
    assert {id: frames.shape[1] for id, frames in kaldiio.load_ark("test.ark")} == {"hello": 13, "next": 13}
    Path("data/ann/next.txt").write_text("ZED")
    assert "error: data/ann/next.txt, line 1" in voicefit("validate data --lexicon lexicon", 2).out
