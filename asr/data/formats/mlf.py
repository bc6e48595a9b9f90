"""HTK's master label files. A label may have times before it and a score after it.

#!MLF!#
"*/ann_001.rec"
0 4200000 SHOW -310.2
.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from asr.data.tables import parse_table
from decoder.errors import DataError
from decoder.language.text import NumberedLines, refuse

_NOT_WORDS = {"sil", "sp", "!sil", "sent-start", "sent-end", "!enter", "!exit", "!sent_start", "!sent_end"}
_PATTERN = re.compile(r'"(?:[^"]*[/\\])?([^"/\\]+)\.\w+"')


def recognises(lines: Sequence[str]) -> bool:
    """Whether the file has HTK's header."""
    return lines[0] == "#!MLF!#"


def parse(lines: NumberedLines, path: Path) -> dict[str, str]:
    """The words of each label file, whose stem is the id. Silences and sentence marks are left out."""
    entries: list[tuple[int, list[str]]] = []
    is_open = False
    for number, line in lines:
        if line in (".", "#!MLF!#"):
            is_open = False
        elif found := _PATTERN.fullmatch(line[:1000]):
            entries.append((number, ["_".join(found[1].split())]))
            is_open = True
        elif not is_open or line == "///":
            remedy = (
                'Give each utterance a line such as "*/id.lab", one list of labels, and a line with a dot.'
            )
            raise DataError("this is an MLF, but the line belongs to no utterance", remedy, path, number)
        elif (word := label_of(line)) is not None:
            entries[-1][1].append(word)
    rows = ((number, " ".join(fields)) for number, fields in entries)
    return {id: row.value for id, row in parse_table(rows, path, refuse).items()}


def label_of(line: str) -> str | None:
    """The name in a line of `[start [end]] name [score]`, or None if it stands for silence."""
    fields = line.split()
    times = next((at for at, field in enumerate(fields[:2]) if not field.isdigit()), 2)
    name = fields[min(times, len(fields) - 1)].replace("\\", "")
    return None if name.lower() in _NOT_WORDS else name
