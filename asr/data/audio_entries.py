"""Finds the file that an entry of wav.scp means. A command in an entry is read, and never run."""

import os
import re
import shlex
import unicodedata
from pathlib import Path

from decoder.errors import DataError
from decoder.language.text import excerpt

# The arguments of commands that only convert one file, with options that change nothing we need.
_SOX_OPTIONS = r"(?:-[trbe] \S+ |-c ?1 |--(?:type|rate|bits|encoding|channels)[ =]\S+ |-[RDGqs2]\d? |-V\d? )*"
_FFMPEG_OPTIONS = r"(?:-(?:v|loglevel|f|ar|ac|acodec|c:a) \S+ |-(?:nostdin|hide_banner|y|vn) )*"
_FLAC_OPTIONS = r"(?: -[cdsf]+| --(?:decode|stdout|silent|totally-silent))*"
_FILE = r"(?P<file>[^-\s]\S*)"
_CONVERTERS = {
    "sph2pipe": rf"(?:-f \w+ |-[pua] |-c (?P<channel>\d) )*{_FILE}",
    "flac": rf"-\S+{_FLAC_OPTIONS} {_FILE}{_FLAC_OPTIONS}",
    "sox": rf"{_SOX_OPTIONS}{_FILE} {_SOX_OPTIONS}-(?: rate(?: -\w)* \S+| channels 1| dither)*",
    "ffmpeg": rf"{_FFMPEG_OPTIONS}-i {_FILE} {_FFMPEG_OPTIONS}(?:-|pipe:1?)",
    "cat": _FILE,
}
_MAX_ENTRY_CHARACTERS = 4096
_CONVERT = "Write the audio to a file yourself, and list that file."


def locate_audio(entry: str, folder: Path) -> Path:
    """The absolute path for an entry, whether or not the file exists."""
    if not entry or len(entry) > _MAX_ENTRY_CHARACTERS:
        raise DataError("the line has no path, or one too long to be real", "Write `id path`.")
    if entry.endswith("|"):
        return _converted_file(entry, folder)
    is_quoted = len(entry) > 2 and entry[0] == entry[-1] and entry[0] in "\"'"
    return _resolve(entry[1:-1] if is_quoted else entry, folder)


def _resolve(name: str, folder: Path) -> Path:
    """Looks in the data folder, then in the working folder as Kaldi does."""
    # The text reader composes accents, which macOS does not in its file names.
    names = (name, unicodedata.normalize("NFD", name))
    spellings = dict.fromkeys([*names, *(each.replace("\\", "/") for each in names)])
    for base in (folder, Path()):
        for spelling in spellings:
            path = base / os.path.expanduser(spelling)  # noqa: PTH111 (Path's raises for an unknown user)
            if os.path.exists(path):  # noqa: PTH110 (Path's raises for a name that is too long)
                return path.absolute()
    return (folder / name).absolute()


def _converted_file(entry: str, folder: Path) -> Path:
    try:
        program, *arguments = shlex.split(entry[:-1])
    except ValueError:
        program, arguments = "", []
    pattern = _CONVERTERS.get(Path(program).name.removesuffix(".exe"))
    # NUL, which no text holds, stands for the spaces inside an argument.
    match = pattern and re.fullmatch(pattern, " ".join(part.replace(" ", "\0") for part in arguments))
    if not match or re.search(r"[|;`$<>]", entry[:-1]):
        raise DataError(f"{excerpt(entry)} is a command, and commands are never run", _CONVERT)
    path = _resolve(match["file"].replace("\0", " "), folder)
    if match.groupdict().get("channel") and _has_several_channels(path):
        raise DataError(f"{excerpt(entry)} picks one of several channels, and is never run", _CONVERT)
    return path


def _has_several_channels(path: Path) -> bool:
    from frontend.audio import UnreadableAudio, describe

    try:
        return describe(path).channels > 1
    except UnreadableAudio:
        return False  # it is named and skipped when it is read
