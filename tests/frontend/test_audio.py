import io
import pickle
import subprocess
import sys
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from frontend import audio
from frontend.audio import UnreadableAudio, probe, read_audio


def tones(rate=16000, seconds=2):
    time = np.arange(round(rate * seconds)) / rate
    return 0.3 * np.sin(2 * np.pi * 441.3 * time) + 0.1 * np.sin(2 * np.pi * 1733.7 * time)


def encoded(samples, format="WAV", subtype=None, rate=16000):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, subtype, format=format)
    return file.getvalue()


def error(found, wanted):
    assert found.dtype == np.float32
    assert found.shape == wanted.shape
    return np.sqrt(np.mean((found - wanted)[200:-200] ** 2))


LOSSLESS = [("WAV", kind) for kind in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")]
LOSSLESS += [(format, "PCM_16") for format in ("FLAC", "NIST", "AIFF", "AU", "RF64", "WAVEX", "W64")]
LOSSY = [("OGG", "VORBIS"), ("OGG", "OPUS"), ("MP3", None), ("WAV", "ULAW"), ("WAV", "PCM_U8")]


@pytest.mark.parametrize("kind", LOSSLESS + LOSSY, ids=str)
def test_the_header_decides_the_format_and_a_span_is_a_slice(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(audio, "_BLOCK_SAMPLES", 5000)
    path = tmp_path / "ünï code.raw"
    path.write_bytes(encoded(tones(), *kind))
    tolerance = 0.02 if kind in LOSSY else 1e-4
    assert probe(path) == (16000, 2.0)
    assert error(read_audio(path, rate=16000), tones()) < tolerance
    assert error(read_audio(str(path), rate=16000, start=1.25, end=1.5), tones()[20000:24000]) < tolerance


@pytest.mark.parametrize("kind", LOSSLESS + LOSSY, ids=str)
def test_a_file_cut_short_is_refused(tmp_path, kind):
    whole = encoded(tones(seconds=4), *kind)
    (tmp_path / "cut").write_bytes(whole[: len(whole) * 3 // 4])
    with pytest.raises(UnreadableAudio, match="cut short"):
        read_audio(tmp_path / "cut", rate=16000)


def test_an_mp3_is_never_shortened_in_silence(tmp_path):
    tag = b"ID3\3\0\0\0\0\x20\0" + bytes(4096)
    whole = tag + encoded(np.random.default_rng(0).normal(0, 0.1, 160000), "MP3")
    (tmp_path / "a").write_bytes(whole)
    assert len(read_audio(tmp_path / "a", rate=16000)) == 160000
    (tmp_path / "a").write_bytes(whole.replace(b"Xing", bytes(4)))
    assert len(read_audio(tmp_path / "a", rate=16000)) / 16000 == pytest.approx(10, abs=0.2)
    (tmp_path / "a").write_bytes(whole[:-9000])
    with pytest.raises(UnreadableAudio, match="cut short"):
        read_audio(tmp_path / "a", rate=16000)


def test_an_mp3_of_constant_bit_rate_needs_no_length_tag(tmp_path):
    file = io.BytesIO()
    soundfile.write(
        file, tones(seconds=9), 16000, format="MP3", bitrate_mode="CONSTANT", compression_level=0.5
    )
    (tmp_path / "a").write_bytes(file.getvalue().replace(b"Info", b"none"))
    assert len(read_audio(tmp_path / "a", rate=16000)) / 16000 == pytest.approx(9, abs=0.2)


def test_an_ogg_without_its_end_mark_is_read(tmp_path):
    whole = encoded(tones(seconds=4), "OGG", "OPUS")
    (tmp_path / "a").write_bytes(whole[: whole.rfind(b"OggS")])
    assert len(read_audio(tmp_path / "a", rate=16000)) > 2 * 16000


@pytest.mark.parametrize("size", [0xFFFFFFFF, 0x7FFFF000, 0, 20_000])
def test_a_wav_from_a_pipe_or_a_recorder_that_crashed_is_whole(tmp_path, size):
    data = bytearray(encoded(tones()))
    data[4:8], data[40:44] = min(size + 36, 0xFFFFFFFF).to_bytes(4, "little"), size.to_bytes(4, "little")
    (tmp_path / "a.wav").write_bytes(data)
    assert error(read_audio(tmp_path / "a.wav", rate=16000), tones()) < 1e-4


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 44100, 48000])
def test_resampling_in_blocks_keeps_the_signal(monkeypatch, rate):
    monkeypatch.setattr(audio, "_BLOCK_SAMPLES", 3001)
    assert error(read_audio((tones(rate), rate), rate=16000), tones()) < 1e-4


def test_resampling_does_not_alias():
    whistle = np.sin(2 * np.pi * 9000 * np.arange(48000) / 48000)
    assert error(read_audio((whistle, 48000), rate=16000), np.zeros(16000)) < 1e-3


@pytest.mark.parametrize("gains", [(1, 1), (1, 0), (0, 1), (1, -1), (0, 0, 1, -1)])
def test_silent_and_inverted_channels_do_no_harm(gains):
    channels = np.outer(tones(), gains)
    assert error(read_audio((channels, 16000), rate=16000), tones()) < 1e-6
    assert error(read_audio((channels.T, 16000), rate=16000), tones()) < 1e-6


@pytest.mark.parametrize(
    ("dtype", "scale", "zero"),
    [("int16", 2**15, 0), ("int32", 2**31, 0), ("int64", 2**15, 0), ("uint8", 128, 128)],
)
def test_integers_are_scaled(dtype, scale, zero):
    samples = np.round(tones() * scale + zero).astype(dtype)
    assert error(read_audio((samples, 16000), rate=16000), tones()) < 0.003


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (encoded(np.zeros(0)), "empty"),
        (encoded(np.array([0, np.nan, 0]), subtype="FLOAT"), "NaN"),
        (b"\0\0\0\x20ftypM4A " + bytes(99), "ffmpeg -i '.*a b.wav' '.*a b.flac'"),
        (b"#EXTM3U\nother.wav", "playlist"),
        (b"plain words", "not audio"),
    ],
    ids=range(6),
)
def test_an_unreadable_file_is_named_with_its_cause(tmp_path, content, message):
    (tmp_path / "a b.wav").write_bytes(content)
    with pytest.raises(UnreadableAudio, match=message) as caught:
        read_audio(tmp_path / "a b.wav", rate=16000)
    assert pickle.loads(pickle.dumps(caught.value)).path == tmp_path / "a b.wav"


@pytest.mark.parametrize(
    "source",
    [".", "absent.wav", None, tones(), (tones(), 0), (tones(), 0.5), ([], 16000), (np.ones((2, 2, 2)), 8000)],
)
def test_what_is_not_audio_is_refused(source):
    with pytest.raises(UnreadableAudio):
        read_audio(source, rate=16000)


def test_a_span_may_overshoot_only_a_little():
    assert len(read_audio((tones(), 16000), rate=16000, start=1, end=2.01)) == 16000
    for start, end in [(1, 3), (2, None), (-1, 1), (1, 1), (np.nan, 1)]:
        with pytest.raises(UnreadableAudio, match="not within"):
            read_audio((tones(), 16000), rate=16000, start=start, end=end)


def test_length_is_limited_and_a_span_of_a_long_recording_takes_little_memory():
    def hours(count):
        return np.broadcast_to(np.float32(0), count * 3600 * 16000), 16000

    with pytest.raises(UnreadableAudio, match="limit of 24 hours"):
        probe(hours(25))
    with pytest.raises(UnreadableAudio, match="limit of 4 hours"):
        read_audio(hours(5), rate=16000)
    tracemalloc.start()
    read_audio(hours(5), rate=16000, start=9000, end=9001)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_plain_wav_needs_no_scipy(tmp_path):
    (tmp_path / "a.wav").write_bytes(encoded(tones()))
    code = (
        "import sys, frontend.audio as a; a.read_audio(sys.argv[1], rate=16000); exit('scipy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "a.wav"], check=True)


@given(
    st.sampled_from(["WAV", "FLAC", "NIST", "AIFF", "AU"]),
    st.dictionaries(st.integers(0, 120), st.integers(0, 255), max_size=4),
)
def test_a_damaged_header_gives_samples_or_our_error(tmp_path_factory, format, damage):
    data = bytearray(encoded(tones(seconds=0.05), format))
    for at, byte in damage.items():
        data[at] = byte
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(data)
    with suppress(UnreadableAudio):
        assert np.isfinite(read_audio(path, rate=16000)).all()


def test_a_file_that_was_replaced_is_probed_again(tmp_path):
    for seconds in (1, 2):
        (tmp_path / "a.wav").write_bytes(encoded(tones(seconds=seconds)))
        assert probe(tmp_path / "a.wav").seconds == seconds
