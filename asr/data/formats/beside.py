"""Reads the transcript that stands beside a recording, in any format."""

import re
from pathlib import Path

from asr.data.formats import ctm, json_records, labels, subtitles, textgrid
from asr.data.formats.passages import Passage
from asr.data.utterance import TranscriptLine
from decoder.errors import DataError, TextError
from decoder.language.text import read_lines

SUFFIXES = (".lab", ".txt", ".textgrid", ".srt", ".vtt", ".sbv")
"""Of a recording's transcripts, the one with the earliest of these is read."""

_READERS = {"TextGrid": textgrid, "subtitles": subtitles, "timed labels": labels}
_FOREIGN = {
    "XML or HTML": re.compile(r"<\?xml|<!DOCTYPE|<html|<tt[ >]|<SAMI>", re.IGNORECASE),
    "an HTK master label file": re.compile("#!MLF!#"),
    "a SubStation subtitle file": re.compile(r"\[Script Info\]"),
    "a CHAT transcript": re.compile("@(?:UTF8|Begin)$"),
    "a table of times": re.compile(r'"?start(?:_?time)?"?[\t,;]"?end', re.IGNORECASE),
}
_EXPORT = "Save just its words as plain text, or export it as SRT, WebVTT or TextGrid."


def read_beside(path: Path) -> tuple[str, list[Passage]]:
    """The format's name and at least one passage. The content tells, and plain text is the last guess."""
    try:
        lines = list(read_lines(path))
    except TextError as error:
        if path.suffix.lower() == ".textgrid" and "binary" in error.cause:
            raise DataError(
                "a binary TextGrid is not read", "Save it from Praat as a text file.", path
            ) from None
        raise
    if texts := [line for _, line in lines]:
        for name, reader in _READERS.items():
            if reader.recognises(texts):
                return name, reader.parse(lines, path) or [Passage(())]
        _refuse_foreign(texts, path)
    return "plain text", [Passage(tuple(TranscriptLine(*line) for line in lines))]


def _refuse_foreign(lines: list[str], path: Path) -> None:
    found = [name for name, pattern in _FOREIGN.items() if pattern.match(lines[0])]
    found += [name for name, reader in (("JSON", json_records), ("CTM", ctm)) if reader.recognises(lines)]
    if found:
        raise DataError(f"this is {found[0]}, which is not read as a transcript", _EXPORT, path)
    if path.suffix.lower() not in (".lab", ".txt"):
        cause = f"the file is named {path.suffix}, but has neither that format's header nor its times"
        raise DataError(cause, "Export it again, or if it is plain text, name it .txt.", path)
