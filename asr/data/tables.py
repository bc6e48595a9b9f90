"""Files of `id value` lines, as in a Kaldi data folder."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeAlias

from decoder.errors import DataError
from decoder.language.text import NumberedLines, Report, excerpt, read_lines

FormatCallback: TypeAlias = Callable[[Path, str], None]
"""Where a reader sends the name of the format that it took a file for."""


class Row(NamedTuple):
    """What a file says of one id, and on which line."""

    line: int
    value: str


def read_table(path: Path, report: Report) -> dict[str, Row]:
    """Read a file of `id value` lines into a row for each id."""
    return parse_table(read_lines(path), path, report)


def parse_table(lines: NumberedLines, path: Path, report: Report) -> dict[str, Row]:
    """Like `read_table`, for lines that are already read. An id that occurs twice goes to `report`."""
    rows: dict[str, Row] = {}
    for number, line in lines:
        id = line.split(maxsplit=1)[0]
        if id in rows:
            cause = f"the id {excerpt(id)} is already on line {rows[id].line}"
            report(DataError(cause, "Give each line its own id.", path, number))
        else:
            rows[id] = Row(number, line[len(id) :].lstrip())
    return rows
