"""The microphone, through sounddevice and PortAudio."""

import logging
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from frontend.audio import UnreadableAudio
from frontend.live.sources import Block, Source

logger = logging.getLogger(__name__)

_BLOCK_SECONDS = 0.04
_BACKLOG_SECONDS = 30
"""So much audio may wait to be read. Any more is dropped, and reported."""
_STALL_SECONDS = 3.0
"""A device that gives nothing for this long has gone."""
_MUTED_SECONDS = 5


@contextmanager
def open_microphone(device: str | None, rate: int | None) -> Iterator[Source]:
    """Record from a device, given by its number or part of its name. None means the default, of either."""
    sounddevice, recorder = _sounddevice(), _Recorder()
    found = _find(sounddevice, device)
    rate = rate or round(found["default_samplerate"])
    how = {"device": found["index"], "samplerate": rate, "blocksize": round(_BLOCK_SECONDS * rate)}
    try:
        try:
            stream = sounddevice.InputStream(channels=1, callback=recorder.take, **how)
        except sounddevice.PortAudioError:  # some devices give all of their channels or none
            stream = sounddevice.InputStream(callback=recorder.take, **how)
        stream.start()
    except sounddevice.PortAudioError as error:
        cause = f"cannot record from it at {rate} Hz ({error.args[0]})"
        remedy = f"Close any program that holds it, leave out --rate, or {_choices(sounddevice)}"
        raise UnreadableAudio(found["name"], cause, remedy) from None
    try:
        yield Source(rate, recorder.blocks(found["name"]), recorder.catch_up)
    finally:
        # Closing a device that has gone can block for ever.
        closing = threading.Thread(target=stream.close, daemon=True)
        closing.start()
        closing.join(_STALL_SECONDS)


class _Recorder:
    """Hands blocks from PortAudio's thread, which must never wait, to the reader."""

    def __init__(self) -> None:
        self._waiting: queue.Queue[tuple[Block, int, bool]]
        self._waiting = queue.Queue(round(_BACKLOG_SECONDS / _BLOCK_SECONDS))
        self._dropped = 0

    def take(self, block: Block, frames: int, time: object, status: Any) -> None:
        try:
            self._waiting.put_nowait((block.copy(), self._dropped, status.input_overflow))
            self._dropped = 0
        except queue.Full:
            self._dropped += 1

    def catch_up(self) -> None:
        with suppress(queue.Empty):
            while True:
                self._waiting.get_nowait()
        self._dropped = 0

    def blocks(self, name: str) -> Iterator[Block]:
        count, warned, muted = 0, -np.inf, True
        while True:
            block, dropped, overflowed = self._next(name)
            seconds, count = count * _BLOCK_SECONDS, count + 1 + dropped
            if (dropped or overflowed) and seconds - warned > 10:
                warned = seconds
                logger.warning(
                    "Overrun: some audio was lost after %.1f s, because it came faster than it was taken. "
                    "Close other programs, or use a smaller grammar or beam.",
                    seconds,
                )
            if muted and (block.any() or seconds >= _MUTED_SECONDS):
                muted = False
                if not block.any():
                    logger.warning(
                        "%s gives only silence. Is it muted, or is this program barred from it?", name
                    )
            yield from [np.zeros_like(block)] * dropped  # which keeps the times true
            yield block

    def _next(self, name: str) -> tuple[Block, int, bool]:
        for _ in range(10):  # in steps, so that waking from a suspension does not count as a long wait
            with suppress(queue.Empty):
                return self._waiting.get(timeout=_STALL_SECONDS / 10)
        raise UnreadableAudio(name, "the microphone has stopped giving sound", "Plug it in, and start again.")


def _sounddevice() -> Any:
    other_ways = "A file or a pipe, given with --input, needs nothing more."
    try:
        import sounddevice
    except ImportError:
        remedy = f"Install it: pip install sounddevice. {other_ways}"
        raise UnreadableAudio(None, "The microphone needs the sounddevice package", remedy) from None
    except Exception as error:  # OSError without the library, or its own error if it cannot start
        remedy = f"On Debian or Ubuntu: sudo apt install libportaudio2. {other_ways}"
        raise UnreadableAudio(None, f"The microphone needs PortAudio ({error})", remedy) from None
    return sounddevice


def _microphones(sounddevice: Any) -> list[dict[str, Any]]:
    return [found for found in sounddevice.query_devices() if found["max_input_channels"] > 0]


def _find(sounddevice: Any, device: str | None) -> dict[str, Any]:
    microphones = _microphones(sounddevice)
    if not microphones:
        cause = (
            "There is no microphone" if device is None else "there is no such file, and no microphone at all"
        )
        raise UnreadableAudio(device, cause, "Plug one in, or give --input a file, or - for a pipe.")
    if device is None:
        return next(
            (each for each in microphones if each["index"] == sounddevice.default.device[0]), microphones[0]
        )
    matches = [each for each in microphones if device in (str(each["index"]), each["name"])]
    if not (matches or device.isdecimal()):
        matches = [each for each in microphones if device.casefold() in each["name"].casefold()]
    if not matches:
        raise UnreadableAudio(
            device, "there is no such file or microphone", f"Check it, or {_choices(sounddevice)}"
        )
    return matches[0]


def _choices(sounddevice: Any) -> str:
    listed = ", ".join(f"{each['index']} ({each['name']})" for each in _microphones(sounddevice))
    return f"give --input one of: {listed}."
