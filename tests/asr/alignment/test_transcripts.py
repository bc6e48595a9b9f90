"""Transcripts as people really have them, in the toy language. test_real_speech.py has the harder ones."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from asr import Corpus, Recognizer, Utterance, VoicefitError
from asr.alignment.checking import transcript_problems
from asr.alignment.recording import Recording
from asr.alignment.sampling import spread
from asr.alignment.speaker_model import SpeakerModel, Verdict
from asr.data.frames import read_cepstra
from decoder.search.cohort import cohort_score
from decoder.search.trellis import Trellis
from tests.asr.synthetic import PAUSE_SECONDS, RATE, WORDS, record, say, starts

NEAR = 0.02


def prose(count, seed=0, words=8):
    random = np.random.default_rng(seed)
    return [" ".join(random.choice(list(WORDS), words)) for _ in range(count)]


def read_aloud(lines):
    """The samples, when each line's audio begins, and when each of its words does."""
    parts = [say(line) for line in lines]
    cuts = np.cumsum([0, *map(len, parts)]) / RATE
    return np.concatenate(parts), cuts, [cut + starts(line) for cut, line in zip(cuts, lines, strict=False)]


LINES = prose(20)
SAMPLES, CUTS, STARTS = read_aloud(LINES)
OTHER = "SISU SISU SISU SISU SISU SISU"


def aligned(voicefit, samples, text, *, more=""):
    record("data/a.wav", samples, text)
    result = voicefit(f"align model data --out out --format json {more}")
    return json.loads(Path("out/a.json").read_text(encoding="utf-8")), result.err


def assert_times(found, lines, shift=0.0):
    assert [word["word"] for word in found["words"]] == " ".join(LINES[n] for n in lines).split()
    expected = np.concatenate([STARTS[n] for n in lines]) + shift
    assert_allclose([word["start"] for word in found["words"]], expected, atol=NEAR)


def test_an_exact_transcript_has_no_mismatch_and_its_words_end_where_the_sound_does(toy, voicefit):
    found, warnings = aligned(voicefit, SAMPLES, "\n".join(LINES))
    assert_times(found, range(20))
    assert (found["missing"], found["extra"], "warning" in warnings) == ([], [], False)
    ends = [word["end"] for word in found["words"][:7]]
    assert_allclose(ends, STARTS[0][1:] - PAUSE_SECONDS, atol=NEAR)


@pytest.mark.parametrize("left_out", [[7], range(6), [19]], ids=str)
def test_speech_that_the_text_lacks_is_named_and_the_rest_keeps_its_times(toy, voicefit, left_out):
    kept = [n for n in range(20) if n not in left_out]
    found, warnings = aligned(voicefit, SAMPLES, "\n".join(LINES[n] for n in kept))
    assert_times(found, kept)
    (extra,) = found["extra"]
    assert_allclose([extra["start"], extra["end"]], CUTS[[left_out[0], left_out[-1] + 1]], atol=0.4)
    assert f"a.txt, line {min(left_out[0] + 1, len(kept))}: the sound from {extra['start']:.2f} s" in warnings
    assert found["missing"] == []


@pytest.mark.parametrize("at", [0, 9, 20])
def test_text_that_was_not_said_is_named_with_its_line_and_time(toy, voicefit, at):
    found, warnings = aligned(voicefit, SAMPLES, "\n".join([*LINES[:at], OTHER, *LINES[at:]]))
    assert_times(found, range(20))
    (missing,) = found["missing"]
    assert (missing["text"], missing["line"]) == (OTHER, at + 1)
    assert missing["at"] == pytest.approx(CUTS[at], abs=0.4)
    assert f'a.txt, line {at + 1}: "SISU SISU' in warnings
    assert found["extra"] == []


def test_a_long_pause_is_no_mismatch(toy, voicefit):
    hiss = np.random.default_rng(0).normal(0, 0.002, 50 * RATE)
    before, after, _ = np.split(SAMPLES, np.round(CUTS[[3, 5]] * RATE).astype(int))
    found, _ = aligned(voicefit, np.r_[before, hiss, after], "\n".join(LINES[:5]))
    assert_times(found, range(5), shift=np.repeat([0, 50], [24, 16]))
    assert found["extra"] == []


@pytest.mark.parametrize("tag", ["[noise]", "[inaudible]", "<unk>", "{laugh}", "!SIL", "BANANA"])
def test_a_tag_or_an_unknown_word_takes_up_the_sound_that_is_there(toy, voicefit, tag):
    Path("more").write_text("!SIL SIL\n[noise] spn\n")
    said = "SAI USA SISU IU AUS"
    found, warnings = aligned(voicefit, say(said), said.replace("SISU", tag), more="--lexicon more")
    timed = sorted([*found["words"], *found["tags"]], key=lambda unit: unit["start"])
    assert [unit.get("word") or unit["tag"] for unit in timed] == said.replace("SISU", tag).split()
    assert_allclose([unit["start"] for unit in timed], starts(said), atol=0.05)
    assert ("a.txt, line 1: the lexicon lacks BANANA" in warnings) == (tag == "BANANA")
    assert found["missing"] == found["extra"] == []


def test_time_stamps_names_and_silent_tags_are_not_speech(toy, voicefit):
    text = f"[00:00:01] SPEAKER 1: {LINES[0]} (laughs)\n[00:00:04] SPEAKER 2: {LINES[1]}"
    found, warnings = aligned(voicefit, SAMPLES[: round(CUTS[2] * RATE)], text)
    assert_times(found, range(2))
    assert (found["tags"], "warning" in warnings) == ([], False)


def test_a_transcript_of_another_recording_is_an_error_and_validate_lists_it(toy, voicefit):
    record("data/a.wav", SAMPLES[: round(CUTS[1] * RATE)], OTHER)
    record("data/b.wav", SAMPLES[: round(CUTS[2] * RATE)], LINES[0])
    assert (
        "a.txt, line 1: the audio of a does not sound like" in voicefit("align model data --out out", 2).err
    )
    assert [path.name for path in Path("out").iterdir()] == ["b.TextGrid"]
    problems = transcript_problems(toy.model, Corpus.load("data"))
    assert [(is_error, error.path.name) for is_error, error in problems] == [
        (True, "a.txt"),
        (False, "b.txt"),
    ]


def test_text_in_another_language_is_refused(toy):
    with pytest.raises(VoicefitError, match="lacks most of the words"):
        toy.align((say("SAI USA"), RATE), "ceci est une autre langue")


def test_the_python_api_gives_the_mismatches(toy):
    found = toy.align((SAMPLES[: round(CUTS[3] * RATE)], RATE), f"{LINES[0]}\n{OTHER}\n{LINES[1]}")
    assert [(missing.text, missing.line) for missing in found.missing] == [(OTHER, 2)]
    assert_allclose([extra[:2] for extra in found.extra], [CUTS[2:4]], atol=0.4)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("7-1.trans.txt", "7-1-0 {}"),
        ("7-1-0.vtt", "WEBVTT\n\n00:00.000 --> 00:09.000\n<v Ann>{}"),
        ("7-1-0.srt", "1\n00:00:00,000 --> 00:00:09,000\n<i>{}</i>"),
    ],
)
def test_subtitles_and_librispeechs_listing_serve_as_transcripts(toy, voicefit, name, text):
    record("data/7-1-0.wav", say(LINES[0]))
    Path("data", name).write_text(text.format(LINES[0]))
    voicefit("align model data --out out --format json")
    (path,) = Path("out").iterdir()
    assert_times(json.loads(path.read_text(encoding="utf-8")), [0])


def test_samples_meet_many_speakers_who_take_regular_turns():
    turns = [speaker for _ in range(10) for speaker in range(12) for _ in range(40)]
    assert len(set(spread(turns))) >= 6
    assert (spread([]), spread("abc")) == ([], list("abc"))


def test_a_long_recording_is_read_in_parts_that_join_without_a_seam(toy):
    utterance = Utterance("a", (np.tile(SAMPLES, 2), RATE), "a", None, start=1.0)
    recording, (whole,) = (
        Recording(utterance, toy.model.features),
        read_cepstra(utterance, toy.model.features),
    )
    assert recording.length == len(whole) > 12_000
    assert_allclose(recording.cepstra(5000, 9**9)[:, 0], whole[5000:, 0], atol=0.05)
    assert len(recording.frames(1990, recording.length)) == recording.length - 1990


def test_memory_hardly_grows_with_the_length_and_a_repeated_text_stays_in_step(toy):
    peaks = []
    for copies in (2, 4):
        record(path := Path(f"{copies}.wav"), np.tile(SAMPLES, copies))
        tracemalloc.start()
        found = toy.align(path, "\n".join(LINES * copies))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        expected = np.add.outer(CUTS[-1] * np.arange(copies), np.concatenate(STARTS)).ravel()
        assert_allclose([word.start for word in found.words], expected, atol=NEAR)
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.parametrize(
    ("said", "phones"),
    [("nineteen eighty four", "N AY N T IY N EY"), ("one thousand nine hundred eighty four", "W AH N TH")],
)
def test_in_synthetic_english_the_audio_picks_a_numbers_reading_and_it_is_printed_as_written(said, phones):
    pytest.importorskip("espeakng_loader")
    from asr.english.espeak import speak

    samples, rate = speak(f"{said} cost twenty dollars said doctor brown", "en-us")
    samples = np.pad(samples / 2**16, rate // 4)
    samples += np.random.default_rng(0).normal(0, 3e-4, len(samples))
    found = Recognizer("english").align((samples, rate), "1984 cost $20, said Dr. Brown.")
    assert [word.text.upper().rstrip(".") for word in found.words] == [
        "1984",
        "COST",
        "$20",
        "SAID",
        "DR",
        "BROWN",
    ]
    assert " ".join(phone.text for phone in found.phones).startswith(phones)


def test_a_voice_that_fits_the_model_badly_is_refused_only_with_another_text():
    pytest.importorskip("espeakng_loader")
    from asr.english.espeak import speak

    samples, rate = speak(text := "call nine one one", "en-us")
    samples = np.pad(samples / 2**16, rate // 4)
    samples += np.random.default_rng(0).normal(0, 3e-4, len(samples))
    audio, recognizer = (samples, rate), Recognizer("english")
    assert recognizer.align(audio, text).text == text.upper()
    with pytest.raises(VoicefitError, match="does not sound like its transcript"):
        recognizer.align(audio, "switch the heater off")


def test_a_text_that_cannot_be_proved_wrong_gets_times_and_a_warning(toy, voicefit, monkeypatch):
    monkeypatch.setattr(SpeakerModel, "judge", lambda *_, **__: Verdict.DOUBTFUL)
    found, warnings = aligned(voicefit, SAMPLES[: round(CUTS[1] * RATE)], OTHER)
    assert (found["text"], found["missing"], found["extra"]) == (OTHER, [], [])
    assert [(each["text"], each["line"]) for each in found["doubtful"]] == [(OTHER, 1)]
    assert "is aligned, but may not be what is heard" in warnings
    voicefit("align model data --out out")
    assert f"doubtful, line 1: {OTHER}" in Path("out/a.TextGrid").read_text(encoding="utf-8")


def test_the_cohort_tells_right_words_from_wrong_ones(toy):
    model = toy.model
    frames = model.features.features(model.features.analyse(say(LINES[0]).astype(np.float32)))
    trellises = (Trellis.build(model.acoustic.topology, model.lexicon, line.split()) for line in LINES[:2])
    right, wrong = (cohort_score(model.acoustic, model.lexicon, each, frames) for each in trellises)
    assert right.margin(0.8) > 0 > wrong.margin(0.4)


def test_a_model_that_cannot_compensate_does_not_refuse_a_right_text_for_its_channel(toy):
    model = toy.model
    frames = model.features.features(model.features.analyse(say(LINES[0]).astype(np.float32)))
    frames += (5 * np.sqrt(model.acoustic.variances.mean(axis=0))).astype(np.float32)
    speaker = SpeakerModel(model, model.acoustic, gap_cost=10.0)
    right, wrong = (
        Trellis.build(model.acoustic.topology, model.lexicon, t.split()) for t in (LINES[0], OTHER)
    )
    assert speaker.judge(right, frames) is Verdict.WRONG  # a part of a text gets no second look
    assert speaker.judge(right, frames, is_whole=True) is Verdict.DOUBTFUL
    assert speaker.judge(wrong, frames, is_whole=True) is Verdict.WRONG
