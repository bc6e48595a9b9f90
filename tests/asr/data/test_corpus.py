import io
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from asr.data.corpus import Corpus, Utterance, read_transcripts
from decoder.errors import DataError, VoicefitError
from frontend.audio import read_audio
from tests.asr.synthetic import RATE, say
from tests.frontend.recordings import media
from tests.frontend.test_audio import encoded


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder


def test_a_kaldi_folder_in_any_order_with_odd_paths(tmp_path):
    files = {
        "wav.scp": 'c "x y.wav"\r\nb\tsub\\cafe\u0301 1.wav \r\n\r\na /absent.wav',
        "sub/cafe\u0301 1.wav": "",
        "text": "\ufeffb two  words\nc\na one",
        "utt2spk": "a ../x\nc y\nb ../x",
    }
    corpus = Corpus.load(write(tmp_path, files))
    assert [(each.id, each.text) for each in corpus] == [("a", "one"), ("b", "two  words"), ("c", "")]
    assert corpus["b"].audio.exists()
    assert (corpus["c"].audio, corpus["a"].origin) == (tmp_path / "x y.wav", (tmp_path / "text", 3))
    assert {speaker: len(own) for speaker, own in corpus.by_speaker().items()} == {"../x": 2, "y": 1}
    assert [each.id for each in corpus.subset("ca")] == ["a", "c"]
    assert read_transcripts(tmp_path / "text") == {each.id: each.text for each in corpus}


def test_differing_ids_and_a_missing_utt2spk_are_told(tmp_path, caplog):
    corpus = Corpus.load(write(tmp_path, {"wav.scp": "a a.wav\nb b.wav", "text": "z three\na one"}))
    assert (corpus["b"].speaker, corpus["b"].text) == ("b", None)
    assert 'text, line 1: the id "z" is not in wav.scp' in caplog.text
    assert 'wav.scp, line 2: the id "b" is not in text' in caplog.text
    assert "its own speaker" in caplog.text


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "no utterances"),
        ({"wav.scp": "a x\n\na y"}, 'line 3: the id "a" is already on line 1'),
        ({"wav.scp": "a"}, "line 1: the line has no path"),
        ({"wav.scp": "a x", "utt2spk": "a"}, "no speaker"),
        ({"wav.scp": "r x", "segments": "a r 2 1"}, "from 2 s to 1 s"),
        ({"wav.scp": "r x", "segments": "a r 0"}, "malformed"),
        ({"wav.scp": "r x", "segments": "a q 0 1"}, '"q" is not in wav.scp'),
        ({"wav.scp": "r x", "segments": "a r 0 1 left"}, "malformed"),
        ({"wav.scp": "u1 x", "text": "go on (u1)"}, "this is trn"),
        ({"wav.scp": "a audio.ark:17"}, "Kaldi archive"),
        ({"a.wav": "", "a.flac": ""}, "also that of"),
    ],
)
def test_refusals(tmp_path, files, message):
    with pytest.raises(DataError, match=message):
        Corpus.load(write(tmp_path, files))


@pytest.mark.parametrize(
    "command",
    [
        "/opt/sph2pipe_v2.5/sph2pipe -f wav -p -c 1 'a b' |",
        "flac -c -d -s 'a b' |",
        "flac -cds 'a b'|",
        "flac --decode --stdout 'a b' |",
        'sox "a b" -t wav -r 16k -b 16 -c 1 - |',
        "sox -t sph a\\ b -t wav - rate 16000 |",
        "ffmpeg -v 8 -i 'a b' -f wav -ar 16000 - |",
        "ffmpeg -i 'a b' -f wav -ar 16000 -ab 16 -ac 1 - |",
        "/usr/bin/ffmpeg -nostdin -i 'a b' -vn -c:a pcm_s16le -f wav pipe:1 2>/dev/null |",
        "sph2pipe -f wav -p 'a b' | sox -t wav - -r 16000 -t wav - |",
        "mpg123 -q -w - 'a b' |",
        "opusdec --force-wav 'a b' - |",
    ],
)
def test_a_command_that_only_converts_is_read_directly(tmp_path, command):
    assert Corpus.load(write(tmp_path, {"wav.scp": f"a {command}"}))["a"].audio == tmp_path / "a b"


@pytest.mark.parametrize(
    "command",
    [
        "touch ran |",
        "flac -cd a.flac | sox - -t wav - reverse |",
        "cat a.wav | cat b.wav |",
        "cat a.wav; touch ran |",
        "cat a.wav || touch ran |",
        "cat $(touch ran) |",
        "cat - |",
        "ffmpeg -i a.wav -ss 3 -f wav - |",
        "sox a.wav -t wav - speed 1.1 |",
        "sox a.wav b.wav -t wav - |",
        "sph2pipe -t 1:2 a.sph |",
        "sox 'a |",
        "|",
    ],
)
def test_other_commands_get_a_message(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(DataError, match=r"line 1: .*never run"):
        Corpus.load(write(tmp_path, {"wav.scp": f"a {command}"}))
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    "files",
    [
        {"wav.scp": "r call.wav", "segments": "a r 0 1 0\nb r 0 1 1"},
        {"wav.scp": "r call.wav", "segments": "a r 0 -1 A\nb r 0 -1 B"},
        {"wav.scp": "a sph2pipe -f wav -p -c 1 call.wav |\nb sox call.wav -t wav - remix 2 |"},
        {"wav.scp": "a call.wav#channel=1\nb ffmpeg -i call.wav -map_channel 0.0.1 -f wav - |"},
    ],
)
def test_each_side_of_a_call_is_its_own_channel(tmp_path, files):
    soundfile.write(tmp_path / "call.wav", np.tile([0.25, -0.5], (8000, 1)), 8000)
    Corpus.load(write(tmp_path, files)).save(tmp_path / "copy")
    for folder in (tmp_path, tmp_path / "copy"):
        assert [set(read_audio(each.audio, rate=8000)) for each in Corpus.load(folder)] == [{0.25}, {-0.5}]


def test_a_converted_copy_is_read_in_place_of_its_original(tmp_path, caplog):
    write(tmp_path, {"memo.m4a": "unreadable", "memo.txt": "hello", "note.wav": "unreadable"})
    for name in ("memo.wav", "memo.mp3", "note.flac"):
        soundfile.write(tmp_path / name, np.zeros(8000), 8000)
    found = [(each.id, each.audio.name, each.text) for each in Corpus.load(tmp_path)]
    assert found == [("memo", "memo.wav", "hello"), ("note", "note.flac", None)]
    assert "memo.wav is taken for a copy of it, and read in its place, and likewise for 2 more" in caplog.text
    soundfile.write(tmp_path / "memo.flac", np.zeros(16000), 8000)
    with pytest.raises(DataError, match="also that of"):
        Corpus.load(tmp_path)


def test_no_file_is_passed_over_in_silence(tmp_path, caplog):
    write(tmp_path, {"a.3gp": "", "b.raw": "", "b.json": "{}", "lost.txt": "", "x.bin": "\0", ".c.wav": ""})
    soundfile.write(tmp_path / "nameless", np.zeros(8000), 8000, format="FLAC")
    assert [each.id for each in Corpus.load(tmp_path)] == ["a", "b", "nameless"]
    for told in ("no recording: lost.txt.", "no known kind of audio: x.bin.", "hidden: .c.wav."):
        assert told in caplog.text


def test_a_plain_folder(tmp_path):
    files = {"ann lee/my one.WAV": "", "ann lee/my one.txt": "two\nlines", "ann lee/._junk.wav": ""}
    files |= {"bo/day1/two.flac": "", "bo/day1/two.LAB": "yes", "three.mp3": "", "notes.txt": ""}
    found = [(each.id, each.speaker, each.text) for each in Corpus.load(write(tmp_path, files))]
    assert found == [("my_one", "ann_lee", "two lines"), ("three", "three", None), ("two", "bo", "yes")]


def test_file_names_may_recur_across_speakers(tmp_path):
    write(tmp_path, {"wav/a/1.wav": "", "wav/b/1.wav": ""})
    assert [(each.id, each.speaker) for each in Corpus.load(tmp_path)] == [("wav-a-1", "a"), ("wav-b-1", "b")]


NAMES = st.text('aé/.<"', min_size=1, max_size=4)
UTTERANCES = st.builds(
    Utterance,
    id=NAMES,
    audio=st.sampled_from([Path("/audio/a b.wav"), Path("/audio/é.flac")]),
    speaker=NAMES,
    text=st.none() | st.lists(NAMES, max_size=3).map(" ".join),
    start=st.just(0.0) | st.floats(0, 1),
    end=st.none() | st.floats(2, 3),
    origin=st.none(),
)


@given(st.lists(UTTERANCES, min_size=1, max_size=4, unique_by=lambda each: each.id))
def test_what_is_saved_reads_back_the_same(tmp_path_factory, utterances):
    folder = tmp_path_factory.getbasetemp() / "saved over and over"
    Corpus(utterances).save(folder)
    found = [replace(each, origin=None, recording=None) for each in Corpus.load(folder)]
    assert found == list(Corpus(utterances))


def test_saved_segments_keep_the_id_of_their_recording(tmp_path):
    Corpus([Utterance("one", Path("/a.wav"), "me", "hello", 1.0, 2.0, recording="tape")]).save(tmp_path)
    assert Corpus.load(tmp_path)["one"].recording == "tape"


def test_saved_arrays_stay_inside_the_folder_and_move_with_it(tmp_path):
    samples = np.linspace(-1, 1, 99, dtype=np.float32)
    Corpus([Utterance("../../x", (samples, 8000), "s", "hello")]).save(tmp_path / "old")
    moved = Corpus.load((tmp_path / "old").rename(tmp_path / "new"))
    np.testing.assert_array_equal(read_audio(moved["../../x"].audio, rate=8000), samples)


LINES = st.lists(
    st.sampled_from(["a", "r", "0", "1", "-1", "nan", "|", "sox", "'", "~x", "\n"]) | st.text(max_size=3)
)


@given(st.fixed_dictionaries(dict.fromkeys(["wav.scp", "segments", "text", "utt2spk"], LINES.map(" ".join))))
def test_any_files_give_a_corpus_or_our_error(tmp_path_factory, files):
    with suppress(VoicefitError):
        assert len(Corpus.load(write(tmp_path_factory.getbasetemp() / "any files", files)))


def test_the_command_gives_the_same_words_however_the_audio_comes(toy, voicefit, monkeypatch):
    halves = [encoded(say(text), "MP3", rate=RATE) for text in ("SAI USA", "IU AUS")]
    Path("joined.mp3").write_bytes(b"".join(halves))
    Path("phone.m4a").write_bytes(media(say("SAI USA IU AUS"), "ipod", "aac", RATE))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("joined.mp3").read_bytes())))
    lines = voicefit("decode model joined.mp3 phone.m4a - --grammar grammar").out.splitlines()
    assert lines == [f"{id} SAI USA IU AUS" for id in ("-", "joined", "phone")]
