"""Reads a file with the words of many utterances, such as a reference or a hypothesis, in any format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from asr.data.formats import ctm, json_records, mlf, trn
from asr.data.tables import parse_table
from decoder.errors import DataError
from decoder.language.text import AnyPath, read_lines, refuse

PLAIN = "`id WORD...` lines"
_COLUMN = r'"?(?:id|\w+_id|utt\w*|file\w*|path|audio\w*|wav\w*|key|name)"?'
_TEXT_COLUMN = r'"?(?:text|transcript\w*|sentence|words|wrd|ref|reference|hyp|hypothesis)"?'
_REWRITE = "Write one line for each utterance: its id, a space, and its words."
_BESIDE = "Put it beside its recording, and give that folder."
_FOREIGN = {
    "an STM file": (r"\S+\s+(?:\d\d?|[AB]|NA)\s+\S+\s+\d[\d.]*\s+\d+\.\d+(?:\s|$)", _REWRITE),
    "a subtitle file": (r"WEBVTT\b|[\d:.,]+\s*-->\s*[\d:.,]+", _BESIDE),
    "a TextGrid": (r'File type = "ooTextFile', _BESIDE),
    "JSON behind other text": (r'[\[{]\s*(?:$|[{"])', "Remove what stands before the JSON."),
    "XML or SGML": (r"<\?xml|<!DOCTYPE|<SYSTEM\s|<html", _REWRITE),
    "a table with a header": (
        rf"(?i:{_COLUMN}(?:[,;|\t][^,;|\t]*)*?[,;|\t] ?{_TEXT_COLUMN}(?:[,;|\t]|$))",
        _REWRITE,
    ),
}
_DELIMITED = re.compile(r'"?[\w./-]*[\d_][\w./-]*"?[,;|](?:\S|$)')
_OPENING_LINES = 3


@dataclass(frozen=True)
class Listing:
    """A file's lines and its format. They are kept, since a pipe can be read only once."""

    path: Path
    format: str
    lines: Sequence[tuple[int, str]]

    def texts(self) -> dict[str, str]:
        """The words of each id."""
        if self.format in _READERS:
            return _READERS[self.format].parse(self.lines, self.path)
        return {id: row.value for id, row in parse_table(self.lines, self.path, refuse).items()}


_READERS = {"MLF": mlf, "JSON": json_records, "CTM": ctm, "trn": trn}


def read_listing(path: AnyPath) -> Listing:
    """Read a file and tell its format."""
    return identify(list(read_lines(path)), Path(path))


def identify(lines: Sequence[tuple[int, str]], path: Path) -> Listing:
    """Name the format of a file's lines.

    `id WORD...` is the last guess. Lines with the marks of a format that is not read raise a DataError.
    """
    texts = [line for _, line in lines]
    for name, reader in _READERS.items():
        if lines and reader.recognises(texts):
            return Listing(path, name, lines)
    _refuse_foreign(lines, path)
    return Listing(path, PLAIN, lines)


def _refuse_foreign(lines: Sequence[tuple[int, str]], path: Path) -> None:
    opening = [(number, line) for number, line in lines if not line.startswith(";;")][:_OPENING_LINES]
    for name, (pattern, remedy) in _FOREIGN.items():
        for number, line in opening:
            if re.match(pattern, line[:500]):
                raise DataError(f"this is {name}, which is not read here", remedy, path, number)
    if lines and all(_DELIMITED.match(line[:500]) for _, line in lines):
        cause = "the ids are followed by commas, semicolons or bars, as in CSV, which is not read here"
        raise DataError(cause, _REWRITE, path, lines[0][0])
