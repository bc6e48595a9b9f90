"""Makes the files that recorders, phones and other tools leave."""

import io
import struct

import numpy as np
import pytest


def media(samples, container, codec, rate=16000, *, tracks=1, **options):
    """The bytes of a file that FFmpeg's libraries write. `samples` is (frames,) or (frames, 2)."""
    av = pytest.importorskip("av")
    planes = np.ascontiguousarray(np.atleast_2d(samples.T), np.float32)
    layout, file = ("mono", "stereo")[len(planes) - 1], io.BytesIO()
    with av.open(file, "w", container, container_options=options) as output:
        for track in [output.add_stream(codec, rate, layout=layout) for _ in range(tracks)]:
            track.bit_rate = 48_000
            frame = av.AudioFrame.from_ndarray(planes, "fltp", layout)
            frame.sample_rate, frame.pts = rate, 0
            output.mux([*track.encode(frame), *track.encode()])
    return file.getvalue()


def mp3_in_wav(frames, rate=16000):
    layout = struct.pack("<HHIIHHHHIHHH", 0x55, 1, rate, 4000, 1, 0, 12, 1, 2, 144, 1, 0)
    body = b"WAVEfmt " + struct.pack("<I", 30) + layout + b"data" + struct.pack("<I", len(frames)) + frames
    return b"RIFF" + struct.pack("<I", len(body)) + body


def shorten_sphere(samples, rate=16000):
    """SPHERE with shorten compression, as the LDC's corpora have it. No block uses prediction."""

    def rice(number, low_bits):
        return "0" * (number >> low_bits) + "1" + f"{number % 2**low_bits:0{low_bits}b}"[:low_bits]

    def long(number):
        return rice(number.bit_length(), 2) + rice(number, number.bit_length())

    whole = np.round(samples * 2**15).astype(int).tolist()
    bits = "".join(map(long, [5, 1, 256, 0, 0, 0]))  # 16-bit little-endian, mono, blocks of 256
    for at in range(0, len(whole) - 255, 256):
        bits += rice(0, 2) + rice(12, 3)
        bits += "".join(rice(2 * each if each >= 0 else -2 * each - 1, 13) for each in whole[at : at + 256])
    bits += rice(4, 2)
    bits += "0" * (-len(bits) % 32)
    header = (
        f"NIST_1A\n   1024\nsample_count -i {len(whole)}\nsample_n_bytes -i 2\nchannel_count -i 1\n"
        f"sample_byte_format -s2 01\nsample_rate -i {rate}\n"
        "sample_coding -s26 pcm,embedded-shorten-v2.00\nend_head\n"
    )
    return header.encode().ljust(1024) + b"ajkg\2" + int(bits, 2).to_bytes(len(bits) // 8)
