"""Everyday voices: people reading at home, learners of English, children, and one-word commands.

The recordings are `SET/UTTERANCE.opus`, and `utterances.tsv` describes each. See docs/field.md for sources.
"""

import csv
from dataclasses import dataclass
from pathlib import Path

from recipes.corpora.task import find_audio
from voicefit import Utterance
from voicefit.toolkit.errors import DataError
from voicefit.toolkit.files import excerpt, read_lines

SETS = ("crowd", "accents", "children", "commands")
COMMANDS = ("YES", "NO", "UP", "DOWN", "LEFT", "RIGHT", "ON", "OFF", "STOP", "GO")
TABLE = "utterances.tsv"
_COLUMNS = ["utterance", "set", "speaker", "split", "role", "text"]
_LAYOUT = f"Give the columns {', '.join(_COLUMNS)}, with tabs between, as docs/field.md describes them."
_ROLES = {"train": ("train",), "dev": ("enrol", "more", "test"), "eval": ("enrol", "more", "test")}


@dataclass(frozen=True)
class Entry:
    """An utterance and its place in the protocol."""

    utterance: Utterance
    set: str
    split: str
    role: str
    """`train`; or `enrol` (the short enrolment), `more` (which lengthens that to 20 s) or `test`."""


def read(root: Path) -> list[Entry]:
    """Every utterance that the table lists. Its first line names the columns, and others are ignored."""
    table, entries = root / TABLE, {}
    rows = [(number, next(csv.reader([line], delimiter="\t"))) for number, line in read_lines(table)]
    header = [name.strip().lower() for name in rows[0][1]] if rows else []
    if len(rows) < 2 or not set(header) >= set(_COLUMNS):
        raise DataError("the table lacks its heading, a column or any rows", _LAYOUT, table)
    for number, cells in rows[1:]:  # c003-000  crowd  c003  dev  enrol  TURN ON THE LIGHT
        row = dict(zip(header, cells, strict=False))
        name, kind, speaker, split, role, text = (row.get(column, "").strip() for column in _COLUMNS)
        if not (name and speaker and text) or kind not in SETS or role not in _ROLES.get(split, ()):
            cause = f"{excerpt(name)} lacks a field, or has an unknown set, split or role"
            raise DataError(cause, _LAYOUT, table, number)
        if name in entries or Path(name).name != name:
            cause = f"the id {excerpt(name)} is used twice, or is not a plain file name"
            raise DataError(cause, "Give each utterance the name of its recording.", table, number)
        utterance = Utterance(name, find_audio(root / kind / name), speaker, " ".join(text.upper().split()))
        entries[name] = Entry(utterance, kind, split, role)
    return list(entries.values())
