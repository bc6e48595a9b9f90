import shutil

import numpy as np
import pytest
import soundfile

from asr import VoicefitError
from recipes.corpora import corruption, voices
from recipes.corpora.conditions import CONDITIONS, FieldData


def samples(utterance):
    return soundfile.read(utterance.audio)[0]


def decibels(loud, quiet):
    return 10 * np.log10(np.mean(loud**2) / np.mean(quiet**2))


def pairs(data, name):
    clean, corrupted = data.condition("clean", "dev"), data.condition(name, "dev")
    both = zip([*clean.test, *clean.short], [*corrupted.test, *corrupted.short], strict=True)
    return [(first.speaker, samples(first), samples(second)) for first, second in both]


@pytest.mark.parametrize(("name", "level"), [("noise", 10), ("noise-20", 20), ("noise-0", 0)])
def test_noise_lies_at_its_level_and_a_speaker_keeps_one_kind(data, name, level):
    pitches = set()
    for speaker, clean, noisy in pairs(data, name):
        assert decibels(clean, noisy - clean) == pytest.approx(level, abs=0.05)
        pitches.add((speaker, round(np.abs(np.fft.rfft(noisy - clean, 16_000)).argmax(), -2)))
    assert sorted(pitch for _, pitch in pitches) == [200, 5000]  # and never the training noise


def test_the_silence_between_two_barks_is_not_taken_for_the_noise():
    barks, speech = np.zeros(4000, np.float32), np.ones(1000, np.float32)
    barks[:1000] = 1
    for seed in range(20):
        added = corruption.add_noise(speech, barks, 10, np.random.RandomState(seed)) - speech
        assert decibels(speech, added) == pytest.approx(10, abs=0.01)


def test_a_room_adds_its_echo_without_delaying_the_speech(data):
    for _, clean, wet in pairs(data, "room"):
        expected = clean + 0.5 * np.pad(clean, (800, 0))[:-800]
        np.testing.assert_allclose(wet, expected * clean.std() / expected.std(), atol=1e-3)


def test_a_click_is_15_decibels_above_the_speech_and_outside_it(data):
    def loudest(signal):
        return np.convolve(signal**2, np.ones(480), "valid").max()

    for _, clean, clicked in pairs(data, "click"):
        first = np.abs(clicked).argmax() < len(clicked) / 2
        speech = clicked[-len(clean) :] if first else clicked[: len(clean)]
        assert np.corrcoef(speech, clean)[0, 1] > 0.9999
        assert 10 * np.log10(loudest(clicked) / loudest(speech)) == pytest.approx(15, abs=0.05)
        assert np.abs(clicked).max() < 1


def test_telephone_speech_is_mu_law_at_8_khz(data):
    kinds = [soundfile.info(each.audio) for each in data.condition("telephone", "dev").test]
    assert {(kind.samplerate, kind.subtype) for kind in kinds} == {(8000, "ULAW")}


def test_another_cache_gets_the_same_audio(data, everyday, tmp_path, monkeypatch):
    monkeypatch.setenv("VOICEFIT_CACHE", str(tmp_path))
    other = FieldData(everyday)
    for name in ("click", "noise"):
        for first, second in zip(*(each.condition(name, "dev").test for each in (data, other)), strict=True):
            assert first.audio != second.audio
            assert first.audio.read_bytes() == second.audio.read_bytes()


def test_no_utterance_has_two_roles(data):
    trained = {each.speaker for each in data.training()}
    assert trained == {"m2", "crowdtrain", "accentstrain", "childrentrain"}
    assert "SHIPS" not in data.training_lexicon().entries
    for name in CONDITIONS:
        condition = data.condition(name, "dev")
        assert set(condition.test.by_speaker()) == set(condition.short.by_speaker()) - trained
        assert not any(each.id in condition.test for each in condition.long or condition.short)
        assert (condition.long is None) == (name in ("crowd", "commands"))
    commands = data.condition("commands", "dev")
    assert [[each.text for each in part] for part in (commands.test, commands.outside)] == [
        ["YES", "STOP"],
        ["SEVEN"],
    ]


@pytest.mark.parametrize(
    "line",
    ["x\tcrowd\ts\tdev\ttest\t1.0", "x\tcrowd\ts\tdev\ttrain\t1.0\tNO", "../x\tcrowd\ts\tdev\ttest\t1.0\tNO"],
)
def test_a_bad_row_is_named_with_its_line(everyday, tmp_path, line):
    root = shutil.copytree(everyday / "voices", tmp_path / "voices")
    rows = (root / voices.TABLE).read_text().splitlines()
    (root / voices.TABLE).write_text("\n".join([*rows[:2], line]))
    with pytest.raises(VoicefitError, match=r"utterances\.tsv, line 3"):
        voices.read(root)


def test_missing_data_says_where_to_read_about_it(tmp_path):
    with pytest.raises(VoicefitError, match=r"docs/field\.md"):
        FieldData(tmp_path)
