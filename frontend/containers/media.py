"""M4A, WebM, video and whatever else FFmpeg decodes, through PyAV (the extra `media`).

FFmpeg gets an open file with no name and is told its format. It may use no protocol, so it opens nothing
else, here or on a network.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frontend.containers.extent import Extent
from frontend.containers.recording import Stream, UnreadableAudio, cut_short
from frontend.containers.remedies import convert, damaged
from frontend.containers.signatures import Signature

_STATE_THEIR_LENGTH = ("mov", "matroska", "flv", "asf", "wv", "ape")
_SLACK_SECONDS = 0.5
_AMR_PAUSE_BYTES = 6
"""Phones code 20 ms of a pause in a frame this short, which FFmpeg's decoder refuses."""


def read(extent: Extent, signature: Signature) -> Stream:
    """Decode the file's main sound track."""
    with _open(extent, signature) as container:
        tracks = len(container.streams.audio)
    if not tracks:
        raise UnreadableAudio(extent.path, f"this {signature.name} file has no sound", "Give a recording.")
    warnings = (f"only the main one of its {tracks} sound tracks is read",) if tracks > 1 else ()
    return Stream(signature.name, partial(_decode, extent, signature), warnings)


@contextmanager
def _open(extent: Extent, signature: Signature) -> Iterator[Any]:
    try:
        import av
    except ImportError:
        raise _not_installed(extent, signature) from None
    options = {"protocol_whitelist": "none", "format_whitelist": signature.demuxer}
    try:
        with (
            extent.open() as file,
            av.open(
                file, "r", signature.demuxer, container_options=options, metadata_errors="ignore"
            ) as opened,
        ):
            yield opened
    except av.FFmpegError as error:
        raise damaged(extent, error.strerror or "") from None


def _not_installed(extent: Extent, signature: Signature) -> UnreadableAudio:
    remedy = f"Install it with `pip install av`. {convert(extent, opening='Or convert the file')}"
    if signature.name in ("WAV", "RF64", "W64", "FLAC", "Ogg", "AIFF", "AU", "CAF", "SPHERE"):
        is_shorten = b"shorten" in extent.read(0, 1024)
        fault = (
            "has shorten compression, which" if is_shorten else "is damaged, cut short, or in a codec that"
        )
        return UnreadableAudio(
            extent.path, f"this {signature.name} file {fault} needs the extra `media`", remedy
        )
    return UnreadableAudio(extent.path, f"{signature.name} audio needs the extra `media`", remedy)


def _decode(extent: Extent, signature: Signature) -> Iterator[tuple[int, NDArray[np.float32]]]:
    with _open(extent, signature) as container:
        track = container.streams.best("audio") or container.streams.audio[0]
        if track.codec_context is None:
            raise damaged(extent, "its codec is unknown")
        track.codec_context.thread_count = 1
        is_amr = track.codec_context.name.startswith("amr")
        reached = 0.0  # by any track, since the stated length may be a video's
        for packet in container.demux():
            if packet.pts is not None and packet.time_base:
                reached = max(reached, float((packet.pts + (packet.duration or 0)) * packet.time_base))
            if packet.stream.index != track.index:
                continue
            if is_amr and 0 < packet.size <= _AMR_PAUSE_BYTES:
                yield track.rate, np.zeros((track.rate // 50, 1), np.float32)
            else:
                yield from (
                    (frame.sample_rate, _samples(frame)) for frame in packet.decode() if frame.samples
                )
        promised = (container.duration or 0) / 1e6 if signature.demuxer in _STATE_THEIR_LENGTH else 0
        if reached < promised - _SLACK_SECONDS:
            raise cut_short(extent.path)


def _samples(frame: Any) -> NDArray[np.float32]:
    """(frames, channels) at full scale ±1."""
    raw = frame.to_ndarray()
    raw = raw.T if frame.format.is_planar else raw.reshape(frame.samples, -1)
    scale = 1 if raw.dtype.kind == "f" else 2 ** (8 * raw.itemsize - 1)
    with np.errstate(all="ignore"):
        return (raw.astype(np.float32) - (scale if raw.dtype.kind == "u" else 0)) / np.float32(scale)
