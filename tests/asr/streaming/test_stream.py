import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from adapt.bayes.clusters import cluster_of
from asr import Corpus, Recognizer, Stream, Utterance, VoicefitError
from asr.english import espeak
from decoder.native.vectors import WIDTH
from decoder.search.endpointing import Endpointer, EndpointOptions
from decoder.search.recognition import recognise
from frontend.audio import read_audio
from recipes.corpora import voices
from tests.asr.streaming.speech import accepted, hiss, listen, session
from tests.asr.synthetic import EDGE_SECONDS, RATE, say, starts

KNOCK = np.random.default_rng(0).normal(0, 0.3, 1600) * np.exp(-np.arange(1600) / 300)
OTHER_TALK = "IU IU SISU SISU IU SAI SAI"


def test_commands_come_out_with_their_slots_and_times_and_all_else_is_rejected(commands):
    before = session(1.0, KNOCK, 1.0, OTHER_TALK, 2.0)
    heard = [each for _, each in listen(commands.stream(), session(before, "SAI USA AUS", 1.0, "SISU AUS"))]
    *others, first, second = heard
    assert others
    assert not any(each.accepted for each in others)
    assert (first.text, first.accepted, first.slots) == (
        "SAI USA AUS",
        True,
        {"action": "start", "what": "AUS"},
    )
    assert (second.text, second.accepted, second.slots) == ("SISU AUS", True, {"action": "stop"})
    times = [word.start for word in first.words]
    assert times == pytest.approx(len(before) / RATE + starts("SAI USA AUS"), abs=0.06)


@pytest.mark.parametrize("rate", [16_000, 44_100])
def test_the_size_of_the_blocks_changes_nothing(commands, rate):
    samples = session("SAI USA IU", 0.7, OTHER_TALK, "SISU AUS", rate=rate)
    whole, *others = (
        [each for _, each in listen(commands.stream(rate), samples, size)]
        for size in (len(samples), 137, 4096)
    )
    assert [each.text for each in whole if each.accepted] == ["SAI USA IU", "SISU AUS"]
    assert others == [whole, whole]


@pytest.mark.parametrize("rate", [22_050, 23_456, 48_000])
def test_any_rate_will_do(commands, rate):
    assert accepted(commands.stream(rate), session(0.5, "SAI USA IU", 1.0, rate=rate)) == ["SAI USA IU"]


def test_blocks_may_be_integers_bytes_or_stereo_and_their_buffer_may_be_used_again(commands):
    samples = session("SAI USA IU", 0.5)
    integers = (samples * 32767).astype("<i2")
    for form in (integers, integers.tobytes(), np.column_stack([0 * samples, samples]), samples.tolist()):
        assert accepted(commands.stream(), form, 333) == ["SAI USA IU"]
    stream, buffer, heard = commands.stream(), np.empty(160, np.float32), []
    for buffer[:] in samples[: len(samples) // 160 * 160].reshape(-1, 160):
        heard += stream.feed(buffer)
    assert [each.text for each in heard] == ["SAI USA IU"]


def test_it_is_quick_after_a_whole_sentence_and_patient_in_the_middle_of_one(commands):
    ((at, heard),) = listen(commands.stream(), session("SAI", 0.4, "USA IU", 2.0))
    assert (heard.text, heard.accepted) == ("SAI USA IU", True)
    assert 0.15 < at - heard.words[-1].end < 0.5
    hasty = commands.stream(options={"patience": 0.3})
    assert accepted(hasty, session("SAI", 0.4, "USA IU", 2.0)) == []


@pytest.mark.parametrize(
    ("first", "second", "ends"), [("SAI USA IU", "SAI USA", False), ("SAI USA", "SAI USA IU", True)]
)
def test_the_second_pass_overrules_the_first_on_whether_a_sentence_is_whole(commands, first, second, ends):
    model, graph = commands.model, commands._decoder.graph
    frames, better = (
        model.features.features(model.features.analyse(session(text, 0.5))) for text in (first, second)
    )
    endpointer = Endpointer(model.acoustic, graph, EndpointOptions())
    for start in range(0, len(frames) - WIDTH, WIDTH):
        endpointer.advance(frames[start : start + 2 * WIDTH])
    assert endpointer.ended(quiet=0) != ends
    endpointer.defer_to(recognise(model.acoustic, graph, better))
    assert endpointer.ended(quiet=0) == ends


def test_a_sentence_that_may_go_on_is_not_cut_short(commands):
    assert accepted(commands.stream(), session("SISU AUS USA IU", 1.0)) == ["SISU AUS USA IU"]


def test_a_slow_speaker_is_decoded_at_the_usual_rate_and_timed_as_in_the_audio(commands, monkeypatch):
    profile = replace(
        commands.adapt([((say("SAI USA IU AUS SISU"), RATE), "SAI USA IU AUS SISU")]), slowness=2.0
    )
    monkeypatch.setattr("tests.asr.synthetic.PHONE_SECONDS", 0.2)
    stream, searched = commands.stream(profile=profile), []
    monkeypatch.setattr(
        Stream, "_give", lambda _, outcome: searched.append(outcome.result) or outcome.transcript
    )
    ((_, heard),) = listen(stream, session("SAI USA IU", 1.0))
    assert (heard.text, heard.accepted) == ("SAI USA IU", True)
    assert [word.start for word in heard.words] == pytest.approx(starts("SAI USA IU"), abs=0.06)
    assert len(searched[0].frames) == pytest.approx(len(searched[0].piece.frames) / 2, abs=1)


def test_the_first_pass_borrows_the_last_commands_cluster_and_transform_for_a_while(tmp_path):
    pytest.importorskip("espeakng_loader")
    (tmp_path / "list").write_text("turn on the light\n")
    recognizer = Recognizer("english", tmp_path / "list")
    model, stream = recognizer.model.acoustic, recognizer.stream()
    command = read_audio(espeak.speak("turn on the light", "en-us"), rate=RATE)
    assert [each.text for each in stream.feed(session(0.5, command, 1.0))] == ["TURN ON THE LIGHT"]
    assert stream._first_pass.acoustic is cluster_of(model, stream._first_pass.transform.cluster(model))
    stream.feed(session(25.0, command[: len(command) // 2]))
    assert stream._first_pass[:2] == (model, None)


def test_partial_words_keep_up_and_are_cleared_at_the_end(commands):
    stream, samples, shown = commands.stream(), session("SAI USA IU", 1.0), {}
    for at in range(0, len(samples), 160):
        stream.feed(samples[at : at + 160])
        shown.setdefault(stream.partial, at / RATE)
    assert shown["SAI USA"] < starts("SAI USA IU")[2] + 0.25
    assert stream.partial == ""


def test_a_phrase_is_found_within_other_talk_before_that_ends(toy):
    Path("wake").write_text("SAI USA AUS\n")
    samples = session(f"{OTHER_TALK} SAI USA AUS {OTHER_TALK}")
    found = [
        (at, each) for at, each in listen(Recognizer(toy.model, "wake").stream(), samples) if each.accepted
    ]
    ((at, heard),) = found
    assert heard.words[0].start == pytest.approx(starts(f"{OTHER_TALK} SAI")[-1], abs=0.06)
    assert at < heard.words[-1].end + 0.8


def test_a_false_start_does_not_hide_the_command(commands):
    assert accepted(commands.stream(), session("SAI USA SISU AUS", 1.0)) == ["SISU AUS"]


def test_a_list_means_its_word_pairs_in_files_unless_exact_and_just_its_sentences_in_streams(toy):
    Path("list").write_text("SAI USA IU\nAUS AUS AUS USA SISU SISU\n")
    mixed, pairs = say("SAI USA SISU SISU SISU"), Recognizer(toy.model, "list")
    assert (pairs.decode((mixed, RATE)).text, pairs.decode((mixed, RATE)).accepted) == (
        "SAI USA SISU SISU SISU",
        True,
    )
    assert not Recognizer(toy.model, "list", exact=True).decode((mixed, RATE)).accepted
    assert accepted(pairs.stream(), session(mixed, 1.0, "SAI USA IU")) == ["SAI USA IU"]


def test_strictness_runs_from_accepting_any_sentence_to_none(commands):
    def accepts(text, strictness):
        recognizer = Recognizer(commands.model, "commands", options={"strictness": strictness})
        return recognizer.decode((say(text), RATE)).accepted

    assert [accepts("SISU AUS", strictness) for strictness in (0, 0.5, 1)] == [True, True, False]
    assert [accepts("IU SAI SAI", strictness) for strictness in (0, 0.5, 1)] == [True, False, False]


def test_a_stream_cut_in_a_word_gives_the_words_so_far(commands):
    samples = session("SAI USA AUS")[: round((starts("SAI USA AUS")[2] + 0.05) * RATE)]
    stream = commands.stream()
    ((_, heard),) = listen(stream, samples)
    assert (heard.text, heard.complete, heard.accepted) == ("SAI USA", False, False)
    assert stream.close() == []
    with pytest.raises(VoicefitError, match="closed"):
        stream.feed(samples)


@pytest.mark.parametrize("length", [0, 1, 399, 2000, 2560, 50_000])
def test_silence_of_any_length_gives_nothing(commands, length):
    assert listen(commands.stream(), np.zeros(length)) == listen(commands.stream(), hiss(length / RATE)) == []


def test_nan_counts_as_silence_with_one_warning(commands, caplog):
    samples = session(np.full(9000, np.nan), 0.5, [np.inf, 1e30], "SISU AUS", 1.0)
    assert accepted(commands.stream(), samples) == ["SISU AUS"]
    assert caplog.text.count("NaN") == 1


@pytest.mark.parametrize("block", ["words", None, np.zeros((2, 800)), np.zeros(4, complex), [[1], [1, 2]]])
def test_what_is_not_audio_is_refused(commands, block):
    with pytest.raises(VoicefitError, match="Give an array"):
        commands.stream().feed(block)


@pytest.mark.parametrize("rate", [0, 16.0, 16_000.5, "16000", float("nan")])
def test_an_impossible_rate_is_refused(commands, rate):
    with pytest.raises(VoicefitError, match="sample rate"):
        commands.stream(rate)


def test_every_way_of_adapting_without_transcripts_learns_only_from_what_is_accepted(commands):
    stream, listener = commands.stream(adapt=True), commands.listen()
    junk, command = session(0.3, KNOCK, 1.0, OTHER_TALK, 2.0), session("SAI USA IU", 0.5, voice=1.03)
    stream.feed(junk)
    listener.decode((junk, RATE))
    alone = commands.adapt([(junk, RATE)], unsupervised=True)
    assert stream.profile.frames == listener.profile.frames == alone.frames == 0
    assert accepted(stream, command) == [listener.decode((command, RATE)).text]
    assert min(stream.profile.frames, listener.profile.frames) > 100
    resumed = commands.stream(profile=stream.profile, adapt=True)
    listen(resumed, command)
    assert resumed.profile.frames > 1.5 * stream.profile.frames


def test_its_state_does_not_grow(commands):
    stream, sizes = commands.stream(), []
    for _ in range(3):
        stream.feed(session(OTHER_TALK, "SISU AUS", 70.0))
        sizes.append(len(pickle.dumps(stream)))
    assert abs(sizes[2] - sizes[0]) < 12_000  # a chunk of samples, which may be waiting


def test_talk_without_end_is_cut_into_utterances(commands, monkeypatch):
    monkeypatch.setattr("decoder.search.endpointing._LONGEST", 300)
    talk = say(" ".join([OTHER_TALK] * 4))[round(EDGE_SECONDS * RATE) :]
    times = [at for at, _ in listen(commands.stream(), talk)]
    assert np.diff([0, *times]).max() < 3.5


def test_real_commands_are_accepted_and_real_sentences_are_not(corpora, tmp_path):
    entries = [entry for entry in voices.read(corpora / "voices") if entry.split == "dev"]
    words = [entry.utterance for entry in entries if entry.utterance.text in voices.COMMANDS][::12]
    talk = [entry.utterance for entry in entries if entry.set == "crowd"][::30]
    (tmp_path / "words").write_text("\n".join(voices.COMMANDS))
    recognizer = Recognizer("english", tmp_path / "words")

    def heard(utterance):
        return accepted(recognizer.stream(), read_audio(utterance.audio, rate=RATE))

    assert np.mean([heard(each) == [each.text] for each in words]) > 0.85
    assert not any(map(heard, talk))


def test_each_speaker_gets_the_model_that_their_profile_was_made_for(toy, monkeypatch):
    """A stand-in for `english` and `english-1`: the toy model, and a toy model of another preset."""
    earlier = Recognizer(Path(__file__).parents[1] / "fixtures" / "rm-1.model", "grammar")
    audio, text = (say("SAI USA IU AUS SISU", 1.02), RATE), "SAI USA IU AUS SISU"
    old, new = earlier.adapt([(audio, text)], method="map"), toy.adapt([(audio, text)])
    chosen = {old.model: earlier.model}
    monkeypatch.setattr(type(toy.model), "for_profile", lambda own, it: chosen.get(it and it.model, own))

    detail = {"confidence": True}
    expected = earlier.decode(audio, profile=old, **detail)
    assert toy.decode(audio, profile=old, **detail) == expected
    assert toy.listen(profile=old).decode(audio, **detail) == expected
    assert toy.align(audio, text, profile=old) == earlier.align(audio, text, profile=old)
    assert toy.adapt([(audio, text)], update=old).model == old.model
    assert listen(toy.stream(profile=old), audio[0]) == listen(earlier.stream(profile=old), audio[0])
    corpus = Corpus(Utterance(name, audio, name, None) for name in ("old", "new", "none"))
    assert toy.decode_all(corpus, profiles={"old": old, "new": new}, jobs=1, **detail) == {
        "old": expected,
        "new": toy.decode(audio, profile=new, **detail),
        "none": toy.decode(audio, **detail),
    }
