import numpy as np
import soundfile

from asr.data.corpus import Corpus
from asr.data.transcripts import describe_unknown, spell_transcripts
from asr.data.validation import validate
from decoder.language.lexicon import Lexicon
from tests.asr.data.test_corpus import write
from tests.asr.synthetic import record, say

NOISE = np.random.default_rng(0).normal(0, 0.1, 8000)
KNOWN = Lexicon.parse([(1, "YES Y EH S")])


def test_good_data_has_no_problems(tmp_path):
    write(tmp_path, {"ann/a.txt": "Yes, yes.", "grammar": "yes"})
    soundfile.write(tmp_path / "ann/a.wav", NOISE, 16000)
    assert validate(tmp_path, grammar=tmp_path / "grammar", known=KNOWN, rate=16000) == []


def test_one_run_finds_every_problem_worst_first(tmp_path):
    recordings = {
        "good": NOISE,
        "short": NOISE[:1600],
        "tiny": NOISE[:9],
        "nan": NOISE * np.nan,
        "zero": NOISE * 0,
    }
    for name, samples in recordings.items():
        soundfile.write(tmp_path / f"{name}.wav", samples, 16000, "FLOAT")
    soundfile.write(tmp_path / "low.wav", NOISE, 8000)
    files = {
        "wav.scp": "".join(f"{id} {id}.wav\n" for id in [*recordings, "low", "absent", "good"]) + "pipe x |",
        "text": "low zed\ngood yes Zed\nshort yes yes\ntiny yes\nnan yes\nzero\n"
        "absent yes\npipe yes\nstray yes",
        "lexicon": "NO N OW\nBARE\nODD 7.5 S",
        "grammar": "#JSGF V1.0;\npublic <s> = yes | maybe | <gone>;\n<t> = (;",
    }
    write(tmp_path, files)
    model = {"known": KNOWN, "phones": ["Y", "EH", "S", "N"], "rate": 16000}
    problems = validate(tmp_path, lexicon=tmp_path / "lexicon", grammar=tmp_path / "grammar", **model)
    lines = [str(problem).replace(f"{tmp_path}/", "") for problem in problems]
    wanted = [
        'error: wav.scp, line 8: the id "good" is already on line 1',
        'error: wav.scp, line 9: "x |" is a command',
        'error: lexicon, line 2: "BARE" has no phones',
        "error: lexicon, line 3: the probability 7.5",
        'error: lexicon: the model lacks the phone "OW"',
        "error: grammar, line 3: expected a word",
        "error: grammar, line 2: the rule <gone>",
        'error: text, line 1: the lexicon lacks "zed" (2 times',
        'error: short.wav: utterance "short" is too short: it lasts 0.10 s, and its transcript needs 0.18 s',
        'error: tiny.wav: utterance "tiny" is shorter than one frame',
        "error: nan.wav: some samples are NaN",
        "error: absent.wav: there is no such file",
        'warning: text, line 9: the id "stray"',
        'warning: grammar: the lexicon lacks "maybe"',
        'warning: text, line 6: the transcript of "zero" is empty',
        'warning: zero.wav: utterance "zero" is digital silence',
        "warning: low.wav: 1 utterance(s) at 8000 Hz",
        f"note: {tmp_path}: there is no utt2spk",
    ]
    assert [line[: len(start)] for line, start in zip(lines, wanted, strict=True)] == wanted
    assert all(problem.remedy for problem in problems)


def test_one_missing_file_does_not_hide_another(tmp_path):
    problems = validate(tmp_path / "data", lexicon=tmp_path / "lexicon", grammar=tmp_path / "grammar")
    assert [problem.path.name for problem in problems] == ["data", "lexicon", "grammar"]


def test_unknown_words_are_counted_and_their_utterances_left_out(tmp_path):
    write(tmp_path, {"wav.scp": "a a\nb b\nc c\nd d", "text": "c Zed yes\nb yes!\na zed, ack"})
    spelled, unknown = spell_transcripts(Corpus.load(tmp_path), KNOWN)
    assert spelled == {"b": ["YES"]}
    assert describe_unknown(unknown).replace(f"{tmp_path}/", "").split("\n  ") == [
        "The lexicon lacks 2 words:",
        "Zed (2 times, first in text, line 1)",
        "ack (once, first in text, line 3)",
    ]


def test_the_command_says_what_each_file_was_read_as(tmp_path, monkeypatch, voicefit):
    monkeypatch.chdir(write(tmp_path, {"lexicon": "YES Y EH S", "grammar": "#JSGF V1.0;\npublic <s> = yes;"}))
    write(tmp_path, {"d/s/a.txt": "yes", "d/s/b.txt": "yes", "d/s/c.txt": "0:00.0 --> 0:01.0\nyes"})
    for name, format in (("a", "WAV"), ("b", "WAV"), ("c", "MP3")):
        soundfile.write(f"d/s/{name}.wav", NOISE, 16000, format=format)
    with (tmp_path / "d/s/c.wav").open("ab") as file:
        file.write(b"junk" * 999)
    result = voicefit("validate d --lexicon lexicon --grammar grammar")
    lines = result.out.replace(f"{tmp_path}/", "").splitlines()
    assert lines[:3] == [
        "read as a plain folder: d",
        "read as plain text: d/s/a.txt and 1 more",
        "read as subtitles: d/s/c.txt",
    ]
    assert lines[3].endswith(": lexicon") and "JSGF" in lines[4]
    assert lines[5:7] == ["read as WAV: d/s/a.wav and 1 more", "read as MP3: d/s/c.wav"]
    assert lines[7].startswith("warning: d/s/c.wav: 3,996 bytes are damaged")
    assert (lines[8:], result.err) == (["1 warning"], "")


def test_with_a_model_a_transcript_of_other_audio_is_an_error(toy, voicefit):
    record("data/me/right.wav", say("SAI USA IU AUS"), "SAI USA IU AUS")
    record("data/me/wrong.wav", say("SAI USA IU AUS"), "SISU " * 6)
    record("data/me/silent.wav", say("SAI"))
    *_, error, warning, total = voicefit("validate data --model model --lexicon lexicon", 2).out.splitlines()
    assert error.startswith("error: data/me/wrong.txt, line 1: the audio of wrong does not sound like")
    assert ('"silent" has no transcript' in warning, total) == (True, "1 error, 1 warning")
