"""Everyday voices: people reading at home, learners of English, children, and one-word commands.

The recordings are `SET/UTTERANCE.opus`, and `utterances.tsv` describes each. See docs/field.md for sources.
"""

from dataclasses import dataclass
from pathlib import Path

from asr import Utterance
from decoder.errors import DataError
from decoder.language.text import excerpt, read_lines
from recipes.corpora.locate import locate
from recipes.corpora.task import find_audio

SETS = ("crowd", "accents", "children", "commands")
COMMANDS = ("YES", "NO", "UP", "DOWN", "LEFT", "RIGHT", "ON", "OFF", "STOP", "GO")
TABLE = "utterances.tsv"
_COLUMNS = ["utterance", "set", "speaker", "split", "role", "seconds", "text"]
_ROLES = {"train": ("train",), "dev": ("enrol", "more", "test"), "eval": ("enrol", "more", "test")}


@dataclass(frozen=True)
class Entry:
    """An utterance and its place in the protocol."""

    utterance: Utterance
    set: str
    split: str
    role: str
    """`train`; or `enrol` (the short enrolment), `more` (which lengthens that to 20 s) or `test`."""


def find(corpus: Path | None = None) -> Path | None:
    """The folder that holds the table and the four sets, if it is at hand."""
    return locate(corpus, landmarks=[TABLE, *SETS])


def read(root: Path) -> list[Entry]:
    """Every utterance that the table lists."""
    table, entries = root / TABLE, {}
    for number, line in read_lines(table):  # c003-000  crowd  c003  dev  enrol  4.07  THEY HAD A FIGHT
        fields = line.split(maxsplit=len(_COLUMNS) - 1)
        if fields == _COLUMNS:
            continue
        if len(fields) < len(_COLUMNS) or fields[1] not in SETS or fields[4] not in _ROLES.get(fields[3], ()):
            remedy = f"Give the columns {', '.join(_COLUMNS)}, as docs/field.md describes them."
            raise DataError(f"{excerpt(line)} does not describe an utterance", remedy, table, number)
        name, kind, speaker, split, role, _, text = fields
        if name in entries or Path(name).name != name:
            cause = f"the id {excerpt(name)} is used twice, or is not a plain file name"
            raise DataError(cause, "Give each utterance the name of its recording.", table, number)
        utterance = Utterance(name, find_audio(root / kind / name), speaker, " ".join(text.upper().split()))
        entries[name] = Entry(utterance, kind, split, role)
    return list(entries.values())
