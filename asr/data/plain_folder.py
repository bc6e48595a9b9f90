"""A plain folder of audio files, with a .txt or .lab beside each and one sub-folder a speaker."""

import os
import unicodedata
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

from asr.data.utterance import TranscriptLine, Utterance
from decoder.errors import DataError, TextError
from decoder.language.text import Report, excerpt, read_lines

# Formats that we cannot read are listed too, so that each gets its converting command.
_AUDIO = {
    ".wav",
    ".wave",
    ".flac",
    ".ogg",
    ".oga",
    ".opus",
    ".mp3",
    ".sph",
    ".nist",
    ".aif",
    ".aiff",
    ".aifc",
}
_AUDIO |= {".au", ".caf", ".w64", ".rf64", ".m4a", ".mp4", ".aac", ".webm", ".wma", ".amr", ".shn"}
_TRANSCRIPTS = (".lab", ".txt")


def read(folder: Path, *, report: Report, warn: Report) -> list[Utterance]:
    """An id is the file's stem, or its path with hyphens if any stem occurs twice."""
    files = list(_walk(folder, report))
    beside = {(_key(path), path.suffix.lower()): path for path in files}
    recordings = [path for path in files if path.suffix.lower() in _AUDIO]
    places = [path.relative_to(folder).with_suffix("").parts for path in recordings]
    stems_differ = len({_name(place[-1]) for place in places}) == len(places)
    # A folder that holds only `wav/` or `train/` has its speakers further down.
    levels = zip(*(place[:-2] for place in places), strict=False)
    depth = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    utterances: dict[str, Utterance] = {}
    for audio, place in zip(recordings, places, strict=True):
        id = _name(place[-1] if stems_differ else "-".join(place))
        if id in utterances:
            cause = f"the id {excerpt(id)} is also that of {utterances[id].audio}"
            report(DataError(cause, "Rename or remove one of them.", audio))
            continue
        transcript = next(filter(None, (beside.get((_key(audio), kind)) for kind in _TRANSCRIPTS)), None)
        text, origin, lines = None, None, {}
        if transcript is not None:
            try:
                lines = dict(read_lines(transcript))
                text, origin = " ".join(lines.values()), (transcript, min(lines, default=1))
            except TextError as error:
                report(error)
        speaker = _name(place[depth]) if len(place) > 1 else id
        numbered = tuple(TranscriptLine(*line) for line in lines.items())
        utterances[id] = Utterance(id, audio.absolute(), speaker, text, origin=origin, lines=numbered)
    if sum(len(place) == 1 for place in places) > 1:
        cause = "each file outside a sub-folder is its own speaker"
        warn(DataError(cause, "To pool a speaker's audio, put it in one sub-folder.", folder))
    return list(utterances.values())


def _walk(folder: Path, report: Report) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        report(DataError(f"cannot read it: {error.strerror}", "Check its permissions.", error.filename))

    seen = {folder.resolve()}
    for parent, folders, names in os.walk(folder, onerror=unreadable, followlinks=True):
        visible = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        folders.clear()
        for name in visible:
            if (real := Path(parent, name).resolve()) not in seen:  # links may form a loop
                seen.add(real)
                folders.append(name)
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


def _key(path: Path) -> str:
    return unicodedata.normalize("NFC", str(path.with_suffix("")))


def _name(text: str) -> str:
    """A file name as an id, which must be one field of a UTF-8 line."""
    printable = text.encode("utf-8", "backslashreplace").decode()
    return "_".join(unicodedata.normalize("NFC", printable).split()) or "_"
