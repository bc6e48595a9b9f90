"""JSON as `voicefit decode` writes it: a list of objects with `id` and `text`, or one such object a line.

One object that maps ids to texts is read too.
"""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from decoder.errors import DataError
from decoder.language.text import NumberedLines, excerpt

_SHAPE = 'Give a list of objects with "id" and "text", as `decode --format json` writes.'


def recognises(lines: Sequence[str]) -> bool:
    """Whether the file opens as JSON does, and not with a tag such as `[noise]`."""
    return bool(re.match(r'\[\s*["{[\]]|\{\s*["}]', "".join(lines[:2])))


def parse(lines: NumberedLines, path: Path) -> dict[str, str]:
    """The words of each id."""
    texts: dict[str, str] = {}
    for record in _records(list(lines), path):
        if not (isinstance(record, dict) and type(record.get("id")) in (str, int)):
            raise DataError("this is JSON, but a record has no id", _SHAPE, path)
        if (id := str(record["id"])) in texts:
            raise DataError(f"the id {excerpt(id)} occurs twice", "Give each record its own id.", path)
        if not isinstance(record.get("text"), str):
            raise DataError(f"the record {excerpt(id)} has no text", _SHAPE, path)
        texts[id] = record["text"]
    return texts


def _records(lines: list[tuple[int, str]], path: Path) -> list[Any]:
    text, at, values = "\n".join(line for _, line in lines), 0, []
    while at < len(text):
        try:
            value, at = json.JSONDecoder().raw_decode(text, at)
        except (ValueError, RecursionError) as error:
            number = lines[getattr(error, "lineno", 1) - 1][0]
            raise DataError("the JSON is damaged or cut short", _SHAPE, path, number) from None
        at += text.startswith("\n", at)
        values += value if isinstance(value, list) else [value]
    if len(values) == 1 and isinstance(values[0], dict) and "text" not in values[0]:
        return [{"id": id, "text": words} for id, words in values[0].items()]
    return values
