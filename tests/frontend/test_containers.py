"""Files with several streams, no honest length or no way to seek: all of the audio is read."""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import threading
import tomllib
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from frontend.audio import UnreadableAudio, describe, fingerprint, probe, read_audio
from frontend.containers import pipes, spool
from tests.frontend.recordings import media, mp3_in_wav, shorten_sphere
from tests.frontend.test_audio import encoded, error, tones

TAG = b"ID3\3\0\0\0\0\x20\0" + bytes(4096)
MEDIA = {
    "m4a": ("ipod", "aac"),
    "alac": ("ipod", "alac"),
    "webm": ("webm", "libopus"),
    "3gp": ("3gp", "aac"),
    "adts": ("adts", "aac"),
    "wma": ("asf", "wmav2"),
    "ts": ("mpegts", "mp2"),
    "ogg flac": ("ogg", "flac"),
    "g722 in wav": ("wav", "g722"),
    "mp2": ("mp2", "mp2"),
}
KINDS = {"wav": ("WAV",), "flac": ("FLAC",), "mp3": ("MP3",), "aiff": ("AIFF",), "sphere": ("NIST",)}
KINDS |= {"vorbis": ("OGG", "VORBIS"), "opus": ("OGG", "OPUS"), "gsm": ("WAV", "GSM610")}


def note(hertz, rate=16000, seconds=1):
    return 0.3 * np.sin(2 * np.pi * hertz * np.arange(rate * seconds) / rate)


@cache
def file_of(kind, hertz=500, rate=16000):
    samples = note(hertz, rate)
    return media(samples, *MEDIA[kind], rate) if kind in MEDIA else encoded(samples, *KINDS[kind], rate=rate)


def pitches(samples):
    """Of the middle of each second."""
    middles = range(6000, len(samples) - 4000, 16000)
    return [4 * abs(np.fft.rfft(samples[at : at + 4000])).argmax() for at in middles]


@pytest.fixture
def stored(tmp_path):
    def store(content, name="a b.wav"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return store


@pytest.mark.parametrize("kind", [*KINDS, "m4a", "webm", "adts", "mp2"])
def test_files_joined_end_to_end_are_all_read(stored, capfd, caplog, kind):
    path = stored(file_of(kind) + file_of(kind, 1000) + file_of(kind, 1000))
    assert pitches(read_audio(path, rate=16000)) == [500, 1000, 1000]
    assert probe(path).seconds == pytest.approx(3, abs=0.3)
    assert pitches(read_audio(path, rate=16000, start=1.0, end=2.0)) == [1000]
    assert not capfd.readouterr().err + caplog.text


@pytest.mark.parametrize(
    "kinds", [("mp3", "mp3"), ("opus", "vorbis"), ("wav", "mp3"), ("mp3", "flac")], ids=str
)
def test_joined_files_may_differ_in_rate_and_format(stored, kinds):
    path = stored(file_of(kinds[0], 500, 8000) + file_of(kinds[1], 6000, 48000))
    assert pitches(read_audio(path, rate=16000)) == [500, 6000]


def test_tags_between_joined_mp3s_are_passed_over(stored, caplog):
    ape = b"APETAGEX" + bytes(4) + (5032).to_bytes(4, "little") + bytes(7) + b"\xa0" + bytes(8) + b"x" * 5032
    first, second = TAG + file_of("mp3") + ape + b"TAG" + b" " * 125, TAG + file_of("mp3", 1000)
    assert pitches(read_audio(stored(first + second), rate=16000)) == [500, 1000]
    assert not caplog.text


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (22050, 2), (44100, 1), (48000, 2)])
def test_an_mp3_has_libsndfiles_samples_in_any_span_and_prints_nothing(stored, capfd, rate, channels):
    noise = np.random.default_rng(0).normal(0, 0.1, (2 * rate, channels)) * note(2, rate, 2)[:, None]
    path = stored(encoded(noise, "MP3", rate=rate))
    whole = soundfile.read(path, dtype="float32", always_2d=True)[0][:, 0]
    for start, end in [(0, 2), *((at, at + 0.2) for at in np.arange(0.02, 1.8, 0.14))]:
        found = read_audio(f"{path}#channel=1", rate=rate, start=start, end=end)
        np.testing.assert_allclose(found, whole[round(start * rate) : round(end * rate)], rtol=0, atol=1e-7)
    assert not capfd.readouterr().err


def test_mp3_in_wav_and_a_stretch_of_a_radio_stream(stored, capfd):
    for content in (
        mp3_in_wav(file_of("mp3")),
        mp3_in_wav(file_of("mp3"))[:-1] + b"\0",
        file_of("mp3")[450:-9],
    ):
        assert pitches(read_audio(stored(content), rate=16000)) == [500]
    assert not capfd.readouterr().err


def test_damage_inside_an_mp3_is_told_and_the_rest_is_read(stored, caplog):
    path = stored(file_of("mp3") + b"\x01junk" * 900 + file_of("mp3", 1000))
    assert pitches(read_audio(path, rate=16000)) == [500, 1000]
    assert "4,500 bytes are damaged" in caplog.text


def test_an_rf64_that_was_never_finished(stored):
    data = bytearray(encoded(tones(), "RF64"))
    data[20:44] = bytes(24)
    assert error(read_audio(stored(data), rate=16000), tones()) < 1e-4


@pytest.mark.parametrize("length", [0, 9000])
def test_a_flac_whose_header_has_no_length_or_too_short_a_one(stored, length):
    data = bytearray(encoded(tones(), "FLAC"))
    data[22:26] = length.to_bytes(4)
    assert error(read_audio(stored(data), rate=16000), tones()) < 1e-4


@pytest.mark.parametrize(
    "behind", [b"LIST\x00\x10\0\0" + b"x" * 4096, TAG, bytes(4096), b"junk"], ids=range(4)
)
def test_metadata_behind_the_samples_of_a_wav_is_not_sound(stored, caplog, behind):
    assert probe(stored(encoded(tones()) + behind)).seconds == 2
    assert not caplog.text


@pytest.mark.parametrize("kind", [("WAV", "GSM610"), ("WAV", "G721_32"), ("AU", "G723_24")], ids=str)
def test_a_codec_that_cannot_seek_gives_any_span(stored, monkeypatch, kind):
    monkeypatch.setattr(spool, "_KEPT_FILES", 1)
    path = stored(encoded(tones(8000), *kind, rate=8000))
    with soundfile.SoundFile(path) as file:
        whole = file.read(file.frames, dtype="float32")
    for start in (1.5, 0.25):
        found = read_audio(path, rate=8000, start=start, end=start + 0.5)
        np.testing.assert_array_equal(found, whole[round(8000 * start) :][:4000])
        probe(stored(file_of("gsm"), f"pushes out the other {start}"))


@pytest.mark.parametrize("kind", MEDIA)
def test_what_phones_and_browsers_record(stored, capfd, kind):
    samples = read_audio(stored(file_of(kind), "named.mp3"), rate=16000)
    assert pitches(samples) == [500]
    assert samples[4000:12000].std() == pytest.approx(0.3 / np.sqrt(2), rel=0.1)
    assert not capfd.readouterr().err


def test_a_browsers_webm_has_no_length_and_may_have_an_inverted_channel(stored):
    path = stored(media(np.outer(note(500, 48000), [1, -1]), "webm", "libopus", 48000, live="1"))
    assert read_audio(path, rate=16000).std() == pytest.approx(0.3 / np.sqrt(2), rel=0.1)


def test_the_pauses_of_amr_keep_their_length(stored):
    pytest.importorskip("av")
    speech, comfort_noise, nothing = b"\x3c" + bytes(range(31)), b"\x44" + bytes(5), b"\x7c"
    assert probe(stored(b"#!AMR\n" + (speech * 40 + comfort_noise + nothing * 9) * 2)) == (8000, 2)


def test_shorten_in_sphere(stored):
    assert error(read_audio(stored(shorten_sphere(tones()[:2560])), rate=16000), tones()[:2560]) < 1e-4


@pytest.mark.parametrize("kind", [("ipod", "aac"), ("webm", "libopus")], ids=str)
def test_a_media_file_cut_short_is_refused(stored, kind):
    whole = media(tones(seconds=4), *kind)
    with pytest.raises(UnreadableAudio, match="cut short"):
        probe(stored(whole[: len(whole) // 2]))


def test_a_second_sound_track_is_told(stored, caplog):
    assert pitches(read_audio(stored(media(note(500), "matroska", "flac", tracks=2)), rate=16000)) == [500]
    assert "2 sound tracks" in caplog.text


@pytest.mark.parametrize(
    "playlist",
    [
        "ffconcat version 1.0\nfile other.m4a",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nother.m4a\n#EXT-X-ENDLIST",
    ],
)
def test_a_file_that_names_another_is_not_followed(stored, monkeypatch, tmp_path, playlist):
    monkeypatch.chdir(tmp_path)
    stored(file_of("m4a"), "other.m4a")
    for disguise in (b"", TAG, b"\0\0\0\x10ftypM4A \0\0\0\0"):
        with pytest.raises(UnreadableAudio):
            probe(stored(disguise + playlist.encode(), "list.m3u8"))
    with pytest.raises(UnreadableAudio, match="no such file"):
        probe("concat:other.m4a|other.m4a")


@pytest.mark.parametrize("kind", ["wav", "flac", "m4a"])
def test_one_channel_can_be_chosen(stored, kind):
    stereo = np.stack([note(500), note(1000)], axis=1)
    path = stored(media(stereo, *MEDIA[kind]) if kind in MEDIA else encoded(stereo, *KINDS[kind]))
    assert [pitches(read_audio(f"{path}#channel={n}", rate=16000)) for n in (1, 2)] == [[500], [1000]]
    assert describe(path).channels == 2
    assert len({fingerprint(f"{path}{end}") for end in ("", "#channel=1", "#channel=2", "x")}) == 4
    with pytest.raises(UnreadableAudio, match="no channel number 3"):
        read_audio(f"{path}#channel=3", rate=16000)


@pytest.mark.parametrize("kind", ["wav", "flac", "mp3", "opus", "m4a"])
def test_standard_input(monkeypatch, kind):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(file_of(kind))))
    assert probe("-").seconds == pytest.approx(1, abs=0.1)
    assert pitches(read_audio("-", rate=16000)) == [500]
    assert fingerprint("-") is None


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_named_pipe_can_bring_one_recording_after_another(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    for hertz in (500, 1000):
        threading.Thread(target=path.write_bytes, args=[file_of("wav", hertz)], daemon=True).start()
        pipes.expect_more(path)
        assert probe(path).seconds == 1
        assert pitches(read_audio(path, rate=16000)) == [hertz]


def follow(message, **options):
    """Run the command that a message ends in. Gives its last argument and its output."""
    if not shutil.which("ffmpeg"):
        pytest.skip("needs ffmpeg")
    command = shlex.split(str(message).rpartition(" with: ")[2])
    assert command[0] == "ffmpeg"
    return command[-1], subprocess.run(command, capture_output=True, check=True, **options).stdout


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("-it's 12:30.m4a", lambda: file_of("m4a")),
        ("12:30.wav", lambda: file_of("webm")),
        ("x.wav", lambda: file_of("g722 in wav")),
        ("x.sph", lambda: shorten_sphere(note(500))),
        ("x.raw", lambda: (note(500) * 2**12 - 1).astype("<i2").tobytes()),
        ("x.wav", lambda: (note(500) * 2**12).astype(">i2").tobytes()),
        ("x.ulaw", lambda: encoded(note(500, 8000), "RAW", "ULAW", 8000)),
        ("x.alaw", lambda: encoded(note(500, 8000), "RAW", "ALAW", 8000)),
        ("x.sln", lambda: encoded(note(500, 8000), "RAW", "PCM_16", 8000)),
        ("x.gsm", lambda: encoded(note(500, 8000), "RAW", "GSM610", 8000)),
        ("x.g722", lambda: media(note(500), "g722", "g722")),
        ("x.nut", lambda: media(note(500), "nut", "flac")),
    ],
)
def test_every_printed_command_works(stored, monkeypatch, tmp_path, name, content):
    monkeypatch.chdir(tmp_path)
    stored(content(), name)
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(UnreadableAudio) as caught:
        probe(name)
    converted, _ = follow(caught.value, stdin=subprocess.DEVNULL)
    assert Path(converted).stem == Path(name).stem
    assert pitches(read_audio(converted, rate=16000)) == [500]


def test_the_command_for_a_wav_past_4_gb_keeps_what_lies_past_its_stated_size(stored, monkeypatch):
    monkeypatch.setattr("frontend.containers.wav._MAX_BYTES", 40_000)
    with pytest.raises(UnreadableAudio, match="4 GB") as caught:
        probe(stored(file_of("wav") + file_of("wav", 1000)[44:]))
    assert pitches(read_audio(follow(caught.value, stdin=subprocess.DEVNULL)[0], rate=16000)) == [500, 1000]


def test_without_the_extra_the_message_names_it_and_its_command_suits_a_pipe(stored, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(file_of("webm"))))
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(UnreadableAudio, match="extra `media`") as caught:
        probe("-")
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    (requirement,) = project["optional-dependencies"]["media"]
    assert f"pip install {re.match('[a-z]+', requirement)[0]}`" in str(caught.value)
    assert pitches(read_audio(stored(follow(caught.value, input=file_of("webm"))[1]), rate=16000)) == [500]


@given(
    st.lists(st.sampled_from([*KINDS, "m4a", "webm", "adts", "mp2"]), min_size=1, max_size=2),
    st.lists(
        st.tuples(st.integers(0, 300) | st.integers(0, 9000), st.integers(0, 9), st.binary(max_size=9)),
        max_size=4,
    ),
)
def test_any_damage_gives_samples_or_our_error(tmp_path_factory, kinds, edits):
    data = bytearray(b"".join(map(file_of, kinds)))
    for at, count, replacement in edits:
        data[at : at + count] = replacement
    (path := tmp_path_factory.mktemp("damaged") / "a").write_bytes(data)
    with suppress(UnreadableAudio):
        rate, seconds = probe(path)
        assert np.isfinite(read_audio(path, rate=rate, end=min(seconds, 5))).all()
