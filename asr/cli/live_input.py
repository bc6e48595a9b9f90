"""What `listen` and `enrol` share: the choice of input, and the level meter."""

import math
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from asr.cli.common import StandardErrorHandler
from decoder.errors import AudioError

if TYPE_CHECKING:
    from frontend.live.sources import Block, Source

Input = Annotated[
    str | None,
    typer.Option(
        "--input",
        metavar="DEVICE|FILE|-",
        help="A microphone's name or number, a file, or - for a pipe. By default the usual microphone.",
    ),
]
Rate = Annotated[
    int | None,
    typer.Option(
        "--rate",
        min=2000,
        max=384_000,
        metavar="HZ",
        help="Of raw 16-bit mono, or to record a microphone at.",
    ),
]

_SLICE_SECONDS = 0.04
_METER_WIDTH, _METER_DECIBELS = 20, 60


@contextmanager
def open_input(name: str | None, rate: int | None) -> Iterator["Source"]:
    """The audio that `--input` and `--rate` stand for, in blocks of 40 ms at most."""
    from frontend.audio import MAX_RATE, MIN_RATE, UnreadableAudio

    try:
        with _opened(name, rate) as source:
            if not MIN_RATE <= source.rate <= MAX_RATE:
                remedy = f"Give audio at {MIN_RATE} to {MAX_RATE} Hz."
                raise AudioError(f"the sample rate is {source.rate} Hz", remedy, name)
            size = math.ceil(_SLICE_SECONDS * source.rate)
            slices = (block[at : at + size] for block in source.blocks for at in range(0, len(block), size))
            yield source._replace(blocks=slices)
    except UnreadableAudio as error:
        raise AudioError(error.cause, error.remedy, error.path) from None


def is_microphone(name: str | None) -> bool:
    """Whether `--input` names a device. A name with the ending of an audio file never does."""
    if name is None:
        return True
    endings = (".wav", ".flac", ".ogg", ".opus", ".mp3", ".m4a", ".webm", ".raw", ".pcm", ".sph")
    return not (name == "-" or name.lower().endswith(endings) or Path(name).exists())


@contextmanager
def _opened(name: str | None, rate: int | None) -> Iterator["Source"]:
    from frontend.live.microphone import open_microphone
    from frontend.live.sources import open_recording, read_pipe

    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise AudioError("Standard input is not a pipe", "Pipe audio into it, or leave out --input.")
        yield read_pipe(sys.stdin.buffer, "standard input", rate)
    elif name is None or is_microphone(name):
        with open_microphone(name, rate) as source:
            yield source
    else:
        with open_recording(Path(name), rate) as source:
            yield source


class Meter:
    """The input's level and the words so far, on one line of standard error if that is a terminal."""

    def __init__(self) -> None:
        self._wanted, self._drawn, self._peak = sys.stderr.isatty(), 0.0, 0.0
        self._length = 0

    def __enter__(self) -> "Meter":
        StandardErrorHandler.before_writing = self.clear
        return self

    def __exit__(self, *failure: object) -> None:
        StandardErrorHandler.before_writing = None
        self.clear()

    def show(self, block: "Block", words: str = "") -> None:
        """Draw it anew, ten times a second at most."""
        if not self._wanted:
            return
        self._peak = max(self._peak, float(abs(block).max()))
        if time.monotonic() - self._drawn < 0.1:
            return
        share = 1 + 20 * math.log10(min(max(self._peak, 1e-9), 1)) / _METER_DECIBELS
        bar = f"[{'#' * round(_METER_WIDTH * share):{_METER_WIDTH}}]{'!' if self._peak >= 0.99 else ' '}"
        room = max(shutil.get_terminal_size().columns - len(bar) - 1, 1)
        line = bar + "".join(filter(str.isprintable, words))[-room:]
        sys.stderr.write(f"\r{line:{self._length}}")
        sys.stderr.flush()
        self._drawn, self._peak, self._length = time.monotonic(), 0.0, len(line)

    def clear(self) -> None:
        """Make way for a line that stays."""
        if self._length:
            length, self._length = self._length, 0
            sys.stderr.write(f"\r{'':{length}}\r")
            sys.stderr.flush()
