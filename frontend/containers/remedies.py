"""The errors for files that cannot be decoded, each with a command that converts the file."""

import itertools
import os
import shlex

import numpy as np

from frontend.containers.extent import Extent
from frontend.containers.recording import UnreadableAudio

_HEADERLESS = {
    (".raw", ".pcm", ".s16", ".sw", ".sln16"): ("16-bit mono at 16 kHz", "-f s16le -ar 16000 -ac 1"),
    (".sln",): ("16-bit mono at 8 kHz", "-f s16le -ar 8000 -ac 1"),
    (".ul", ".ulaw", ".mulaw"): ("µ-law mono at 8 kHz", "-f mulaw -ar 8000 -ac 1"),
    (".al", ".alaw"): ("A-law mono at 8 kHz", "-f alaw -ar 8000 -ac 1"),
    (".gsm",): ("GSM 06.10", "-f gsm"),
    (".g722",): ("G.722", "-f g722"),
}
HEADERLESS_SUFFIXES = frozenset(itertools.chain(*_HEADERLESS))


def convert(extent: Extent, options: str = "", *, suffix: str = ".wav", opening: str = "Convert it") -> str:
    """The remedy for a file that must be converted: a sentence that ends in the command.

    The copy keeps the stem, and so its id and transcript.
    """
    ffmpeg = f"ffmpeg {options}".rstrip()
    if extent.file != extent.path:
        return f"{opening} on its way into the pipe with: {ffmpeg} -i - -f wav -"
    path = extent.path
    suffixes = itertools.chain(
        [suffix, ".flac", ".w64"], (f".{number}{suffix}" for number in itertools.count(2))
    )
    target = next(name for name in map(path.with_suffix, suffixes) if not os.path.lexists(name))
    # FFmpeg would take `-x.m4a` for an option, and `12:30.m4a` for an address.
    names = [
        f"./{name}" if str(name)[0] == "-" or ":" in name.parts[0] else str(name) for name in (path, target)
    ]
    return (
        f"{opening} with: {ffmpeg} -i {shlex.join(map(str, (path, target)) if path.is_absolute() else names)}"
    )


def damaged(extent: Extent, detail: str = "") -> UnreadableAudio:
    """The error for a file on which decoding failed."""
    cause = "the file is damaged, cut short or not audio" + f" ({detail.rstrip('.')})" * bool(detail)
    return UnreadableAudio(extent.path, cause, convert(extent, opening="If it plays elsewhere, convert it"))


def headerless(extent: Extent) -> UnreadableAudio | None:
    """The error for bare samples, if the bytes or the name suggest them. Only the user knows their rate."""
    suffix = extent.path.suffix.lower()
    guess = next((guess for suffixes, guess in _HEADERLESS.items() if suffix in suffixes), None)
    if order := _byte_order(extent.read(extent.size // 4 * 2, 1 << 15)):
        kind, options = guess if guess and "s16" in guess[1] else next(iter(_HEADERLESS.values()))
        guess = kind, options.replace("s16le", f"s16{order}")
    if guess is None:
        return None
    remedy = convert(extent, guess[1], opening=f"If it is {guess[0]}, convert it")
    return UnreadableAudio(extent.path, "this is raw audio, with no header to give its rate", remedy)


def _byte_order(data: bytes) -> str | None:
    """Sound changes far less from one 16-bit sample to the next than it does with its bytes swapped."""
    if len(data) < 1024 or data.isascii():
        return None
    little, big = (
        abs(np.diff(np.frombuffer(data, kind, len(data) // 2) * 1.0)).mean() for kind in ("<i2", ">i2")
    )
    return "le" if 4 * little < big else "be" if 4 * big < little else None
