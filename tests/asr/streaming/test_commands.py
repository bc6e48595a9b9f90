"""`voicefit listen`, `enrol`, and `decode` with `--reject` and `--exact`."""

import io
import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from asr import Model, Stream, load_profile
from asr.recognition.streaming.takes import prompts
from tests.asr.streaming.speech import session
from tests.asr.synthetic import RATE, record, say

LISTEN = "listen model --grammar commands"
SPOKEN = session("SAI USA IU", 0.6, "IU IU SISU SISU IU", 2.0, "SISU AUS", 0.6)
PRINTED = "SAI USA IU\nSISU AUS\n"
pytestmark = pytest.mark.usefixtures("commands")


def wav(samples, subtype="PCM_16", form="WAV"):
    file = io.BytesIO()
    soundfile.write(file, samples, RATE, subtype, format=form)
    return file.getvalue()


@pytest.fixture
def pipe(monkeypatch):
    """Puts bytes on standard input, where they come a few at a time."""

    class Trickle(io.BytesIO):
        def read1(self, size):
            return super().read1(min(size, 1001))

    return lambda data: monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=Trickle(data), isatty=bool))


@pytest.mark.parametrize("name", ["in.wav", "in.flac"])
def test_a_file_gives_a_line_for_each_command(voicefit, name):
    soundfile.write(name, SPOKEN, RATE)
    assert voicefit(f"{LISTEN} --input {name}").out == PRINTED


@pytest.mark.parametrize(("subtype", "form"), [("PCM_16", "WAV"), ("PCM_24", "WAVEX"), ("FLOAT", "WAV")])
@pytest.mark.parametrize("size", [None, b"\0\0\0\0", b"\xff\xff\xff\xff"])
def test_a_wav_stream_need_not_know_its_length(voicefit, pipe, subtype, form, size):
    data = wav(np.column_stack([SPOKEN, SPOKEN]), subtype, form)
    at = data.index(b"data") + 4
    pipe(data[:at] + (size or data[at : at + 4]) + data[at + 4 :])
    assert voicefit(f"{LISTEN} --input -").out == PRINTED


def test_raw_samples_need_a_rate(voicefit, pipe):
    raw = (SPOKEN * 32767).astype("<i2").tobytes()
    Path("in.raw").write_bytes(raw)
    assert voicefit(f"{LISTEN} --input in.raw --rate {RATE}").out == PRINTED
    pipe(raw + b"\1")
    assert voicefit(f"{LISTEN} --input - --rate {RATE}").out == PRINTED
    pipe(raw)
    assert "Give --rate" in voicefit(f"{LISTEN} --input -", 2).err


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"", "no audio came"), (wav(SPOKEN)[:30], "header is damaged"), (wav(SPOKEN, form="FLAC"), "ffmpeg")],
    ids=["empty", "cut", "flac"],
)
def test_a_bad_stream_gets_a_message(voicefit, pipe, data, message):
    pipe(data)
    assert message in voicefit(f"{LISTEN} --input - --rate {RATE}", 2).err


def test_a_file_that_is_cut_short_or_holds_nan_gives_what_it_has(voicefit):
    Path("in.wav").write_bytes(wav(np.append(np.full(99, np.nan), SPOKEN), "FLOAT")[: 4 * 3 * RATE])
    _, out, err = voicefit(f"{LISTEN} --input in.wav")
    assert out == "SAI USA IU\n"
    assert "NaN" in err
    assert "sooner than its header says" in err


def test_json_has_partial_rejected_and_accepted_utterances(voicefit):
    record("in.wav", SPOKEN)
    lines = voicefit(f"{LISTEN} --input in.wav --format json --partial").out.splitlines()
    objects = list(map(json.loads, lines))
    finals = [each for each in objects if each["final"]]
    assert [each["accepted"] for each in finals] == [True, False, True]
    assert finals[0]["slots"] == {"action": "start", "what": "IU"}
    assert 0 < finals[2]["at"] - finals[2]["words"][-1]["end"] < 0.7
    assert (objects[0]["text"], objects[0]["final"], objects[0]["accepted"]) == ("SAI", False, False)
    assert np.diff([each["at"] for each in objects]).min() >= 0


def test_a_terminal_shows_the_level_and_the_words_so_far(voicefit, monkeypatch):
    record("in.wav", SPOKEN)
    clock = iter(range(1, 10**6))
    monkeypatch.setattr("asr.cli.live_input.time", SimpleNamespace(monotonic=lambda: next(clock)))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    _, out, err = voicefit(f"{LISTEN} --input in.wav")
    assert out == PRINTED
    assert any(line.startswith("[##########") and "SAI USA" in line for line in err.split("\r"))
    assert err.endswith(" \r")


def test_the_profile_is_saved_at_the_end_and_on_ctrl_c_and_goes_on_growing(voicefit, monkeypatch):
    record("in.wav", SPOKEN)
    voicefit(line := f"{LISTEN} --input in.wav --adapt --profile me")
    first, feed = load_profile("me").frames, Stream.feed

    def interrupted(stream, block):
        if stream.seconds > 3:
            raise KeyboardInterrupt
        return feed(stream, block)

    monkeypatch.setattr(Stream, "feed", interrupted)
    assert voicefit(line, 130).out == "SAI USA IU\n"
    assert 2 * first > load_profile("me").frames > first > 0


def test_a_closed_pipe_gets_a_message_and_the_profile_is_saved(voicefit, monkeypatch):
    record("in.wav", SPOKEN)
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as closed, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", closed)
        assert "closed the pipe" in voicefit(f"{LISTEN} --input in.wav --adapt --profile me", 2).err
    assert load_profile("me").frames > 0


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--input none.wav", "none.wav: cannot open it"),
        ("--input - --profile none", "none"),
        ("--input - --set patiense=1", "Did you mean patience?"),
        ("--input - --set strictness=2", "from 0 to 1"),
    ],
)
def test_faults_get_one_message(voicefit, more, message):
    assert message in voicefit(f"{LISTEN} {more}", 2).err


def test_decode_rejects_only_when_asked(voicefit):
    record("good.wav", say("SISU AUS"))
    record("bad.wav", say("IU SAI SAI"))
    line = "decode model good.wav bad.wav --grammar commands"
    bad, good = json.loads(voicefit(f"{line} --format json").out)
    assert (good["accepted"], good["slots"], bad["accepted"]) == (True, {"action": "stop"}, False)
    assert bad["text"]
    assert voicefit(f"{line} --reject").out == "bad\ngood SISU AUS\n"


def test_decode_takes_a_list_exactly_when_asked(voicefit):
    Path("list").write_text("SAI USA IU\nAUS AUS AUS USA SISU SISU\n")
    record("mixed.wav", say("SAI USA SISU SISU SISU"))
    assert voicefit("decode model mixed.wav --grammar list --reject").out == "mixed SAI USA SISU SISU SISU\n"
    assert voicefit("decode model mixed.wav --grammar list --reject --exact").out == "mixed\n"


def test_enrol_says_what_was_wrong_with_each_reading_and_writes_the_profile(voicefit, toy):
    first, second = prompts(toy.model)
    quiet, clipped = session(first, 1.5) / 300, np.clip(session(first, 1.5) * 12, -1, 1)
    readings = [quiet, 2.0, clipped, 2.0, first, 2.0, "IU IU IU IU IU IU IU IU IU IU IU IU IU", 2.0, second]
    record("in.wav", session(*readings))
    out = voicefit("enrol model --input in.wav --out me").out
    marks = [first, "too quiet", "clipped", "Good", second, "misread", "me: fitted"]
    assert [out.index(mark) for mark in marks] == sorted(out.index(mark) for mark in marks)
    assert out.count("Good") == 2
    profile = load_profile("me")
    assert profile.gain > 0
    assert toy.decode((say("SISU AUS"), RATE), profile=profile).text == "SISU AUS"


@pytest.mark.parametrize("name", ["english", "english-1"])
def test_the_english_sentences_to_read_have_every_phone_and_need_no_dictionary(name):
    model = Model.load(name)
    phones = {word: variants[0].phones for word, variants in model.lexicon.entries.items()}
    read = {phone for word in " ".join(prompts(model)).upper().split() for phone in phones[word]}
    assert read == set().union(*phones.values())


def test_a_failed_enrolment_leaves_the_old_profile(voicefit):
    Path("me").write_text("the old one")
    record("in.wav", session(17.0))
    _, out, err = voicefit("enrol model --input in.wav --out me --text 'SAI USA'", 2)
    assert "Nothing was heard" in out
    assert "no profile was written" in err
    assert Path("me").read_text() == "the old one"
    assert "lacks HELLO" in voicefit("enrol model --out me --text HELLO", 2).err
