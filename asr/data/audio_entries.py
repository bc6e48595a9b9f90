"""Finds the file that an entry of wav.scp means. A command in an entry is read, and never run."""

import os
import re
import shlex
import unicodedata
from itertools import groupby
from pathlib import Path

from decoder.errors import DataError
from decoder.language.text import excerpt

# The arguments of commands that only convert one file, with options that change nothing we need.
_SOX = (
    r"(?:-[trbe] \S+ |-c ?1 |--(?:type|rate|bits|encoding|channels)[ =]\S+ |-[RDGqs2]\d? |-V\d? |-r\d\S* )*"
)
_SOX_EFFECTS = r"(?: rate(?: -\w)* \S+| channels 1| dither| remix -| remix (?P<channel>\d\d?))*"
_FFMPEG = (
    r"(?:-(?:v|loglevel|f|ar|ac|ab|b:a|acodec|c:a|codec:a|c|sample_fmt|threads|map_metadata) \S+ "
    r"|-(?:nostdin|nostats|hide_banner|bitexact|y|vn|sn) |-map 0:a(?::0)? )*"
)
_FFMPEG_CHANNEL = r"-map_channel 0\.0\.(?P<index>\d) "
_FLAC = r"(?: -[cdsf]+| --(?:decode|stdout|silent|totally-silent))*"
_FILE = r"(?P<file>[^-\s]\S*|-)"
_CONVERTERS = {
    "sph2pipe": rf"(?:-f \w+ |-[pua] |-c ?(?P<channel>\d) )*{_FILE}",
    "flac": rf"-\S+{_FLAC} {_FILE}{_FLAC}",
    "sox": rf"{_SOX}{_FILE} {_SOX}-{_SOX_EFFECTS}",
    "ffmpeg": rf"{_FFMPEG}-i {_FILE} {_FFMPEG}(?:{_FFMPEG_CHANNEL}{_FFMPEG})?(?:-|pipe:1?|/dev/stdout)",
    "mpg123": rf"(?:-[qm] |-r \d+ |--(?:quiet|mono) )*(?:-w|--wav) - (?:-[qm] )*{_FILE}",
    "lame": rf"(?:--(?:decode|quiet|silent) )+{_FILE} -",
    "opusdec": rf"(?:--(?:quiet|force-wav) |--rate \d+ )*{_FILE} -",
    "oggdec": rf"(?:-Q |--quiet )*-o - {_FILE}",
    "cat": _FILE,
}
_STANDARD_INPUT = ("-", "pipe:", "pipe:0", "/dev/stdin")
_MAX_ENTRY_CHARACTERS = 4096
_CONVERT = "Write the audio to a file yourself, and list that file."


def locate_audio(entry: str, folder: Path) -> Path:
    """The absolute path for an entry, whether or not the file exists."""
    if not entry or len(entry) > _MAX_ENTRY_CHARACTERS:
        raise DataError("the line has no path, or one too long to be real", "Write `id path`.")
    if entry.endswith("|"):
        return _converted_file(entry, folder)
    if re.search(r"\.ark:\d+$", entry):
        raise DataError(f"{excerpt(entry)} is a place in a Kaldi archive, which is not read", _CONVERT)
    is_quoted = len(entry) > 2 and entry[0] == entry[-1] and entry[0] in "\"'"
    return _resolve(entry[1:-1] if is_quoted else entry, folder)


def with_channel(path: Path, channel: int) -> Path:
    """The path that means one channel, counted from 1. A file with only one keeps its own path."""
    from frontend.audio import UnreadableAudio, describe

    try:
        is_mono = "#channel=" in path.name or describe(path).channels == 1
    except UnreadableAudio:
        return path  # it is named and skipped when it is read
    return path if is_mono else Path(f"{path}#channel={channel}")


def _resolve(name: str, folder: Path) -> Path:
    """Looks in the data folder, then in the working folder as Kaldi does."""
    # The text reader composes accents, which macOS does not in its file names.
    names = (name, unicodedata.normalize("NFD", name))
    spellings = dict.fromkeys([*names, *(each.replace("\\", "/") for each in names)])
    for base in (folder, Path()):
        for spelling in spellings:
            path = base / os.path.expanduser(spelling)  # noqa: PTH111 (Path's raises for an unknown user)
            file = str(path).partition("#channel=")[0]
            if os.path.exists(file):  # noqa: PTH110 (Path's raises for a name that is too long)
                return path.absolute()
    return (folder / name).absolute()


def _converted_file(entry: str, folder: Path) -> Path:
    """The first command names the file. Any after it may only convert what they are piped."""
    command = re.sub(r"\s2>\s*/dev/null", "", entry[:-1])
    words = shlex.shlex(command, posix=True, punctuation_chars="|;&<>")
    words.whitespace_split, words.commenters = True, ""
    try:
        stages = [_conversion(*stage) for is_bar, stage in groupby(words, "|".__eq__) if not is_bar]
    except ValueError:
        stages = []
    piped = [stage[0] in _STANDARD_INPUT for stage in stages if stage]
    if (
        piped != [False] + [True] * (len(stages) - 1)
        or len(piped) < len(stages)
        or re.search(r"[`$]", command)
    ):
        raise DataError(f"{excerpt(entry)} is a command, and commands are never run", _CONVERT)
    files, channels = zip(*filter(None, stages), strict=True)
    path, channel = _resolve(files[0], folder), next((each for each in channels if each is not None), None)
    return path if channel is None else with_channel(path, channel)


def _conversion(program: str, *arguments: str) -> tuple[str, int | None] | None:
    """The file that a command converts and the channel that it picks, or None if it does anything else."""
    pattern = _CONVERTERS.get(Path(program).name.removesuffix(".exe"))
    # NUL, which no text holds, stands for the spaces inside an argument.
    found = pattern and re.fullmatch(pattern, " ".join(part.replace(" ", "\0") for part in arguments))
    if not found or any(not part.strip("|;&<>") for part in arguments):
        return None
    picked = found.groupdict()
    channel = int(picked["index"]) + 1 if picked.get("index") else picked.get("channel")
    return found["file"].replace("\0", " "), None if channel is None else int(channel)
