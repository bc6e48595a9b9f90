"""sclite's trn, and Sphinx's transcription and hypothesis files, which may add a score.

show all ships (ann_001)
<s> SHOW ALL SHIPS </s> (ann_001 -2876)
"""

import re
from collections.abc import Sequence
from pathlib import Path

from asr.data.tables import parse_table
from decoder.errors import DataError
from decoder.language.text import NumberedLines, refuse

# An id may hold brackets of its own, as `take_(2)` does. A number that touches a word is a variant: READ(2).
_ID = re.compile(r"(?:(?<!\S)|(?!\(\d\d?\)))\(\s*((?:[^\s()]|\([^\s()]*\))+)(?:\s+-?\d+)?\s*\)$")
_ALTERNATIVES = re.compile(r"\{[^{}/]*/[^{}]*\}")
_MAX_ID_CHARACTERS = 1000


def recognises(lines: Sequence[str]) -> bool:
    """Whether the lines end in ids, and not in remarks such as `(laughs)`."""
    lines = [line for line in lines if not line.startswith(";;")]
    ids = [found[1] for found in map(_find_id, lines) if found]
    if 2 * len(ids) < len(lines) or not ids:
        return False
    if not all(id.isalpha() for id in ids):
        return True
    begin_with_ids = all(re.search(r"[^\W\d]\d|_", line.split()[0]) for line in lines)
    return len(set(ids)) == len(lines) and not begin_with_ids


def parse(lines: NumberedLines, path: Path) -> dict[str, str]:
    """The words of each id."""
    rows = []
    for number, line in lines:
        if line.startswith(";;"):
            continue
        if not (found := _find_id(line)):
            cause = "this is a trn file, but the line has no id"
            raise DataError(cause, "End it with the id in brackets, as the others do.", path, number)
        if _ALTERNATIVES.search(line):
            cause = "alternatives such as `{ a / b }` are not read"
            raise DataError(cause, "Keep one of them, or score this file with sclite.", path, number)
        rows.append((number, f"{found[1]} {line[: found.start()]}".rstrip()))
    return {id: row.value for id, row in parse_table(rows, path, refuse).items()}


def speaker_of(id: str) -> str:
    """The part of an id before its first `-`, or else before its first `_`, as sclite takes it."""
    return id.partition("-" if "-" in id else "_")[0] or id


def _find_id(line: str) -> re.Match[str] | None:
    return _ID.search(line, max(len(line) - _MAX_ID_CHARACTERS, 0)) if line.endswith(")") else None
