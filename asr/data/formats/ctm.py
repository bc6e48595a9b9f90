"""NIST's CTM: a word a line, with its recording, channel, start, duration and perhaps a confidence.

ann_001 1 0.42 0.31 SHOW 0.98
"""

import re
from collections.abc import Sequence
from pathlib import Path

from decoder.errors import DataError
from decoder.language.text import NumberedLines

_WORD = re.compile(r"(\S+)\s+(\w{1,2})\s+(-?\d+(?:\.\d*)?)\s+(\d+(?:\.\d*)?)\s+(\S+)(?:\s+(?:[-+.\de]+|NA))?")


def recognises(lines: Sequence[str]) -> bool:
    """Whether most lines are timed words. A time must have decimals, or spoken digits would pass."""
    lines = [line for line in lines if not line.startswith(";;")]
    words = [found for found in map(_WORD.fullmatch, lines) if found]
    return 2 * len(words) >= len(lines) and any("." in found[3] + found[4] for found in words)


def parse(lines: NumberedLines, path: Path) -> dict[str, str]:
    """The words of each recording in the order of time, one channel after the other."""
    words: dict[str, list[tuple[str, float, int, str]]] = {}
    for number, line in lines:
        if found := _WORD.fullmatch(line):
            words.setdefault(found[1], []).append((found[2], float(found[3]), number, found[5]))
        elif not line.startswith(";;"):
            remedy = "Write `recording channel start duration word`."
            raise DataError("this is a CTM file, but the line is not a timed word", remedy, path, number)
    return {id: " ".join(word for *_, word in sorted(own)) for id, own in words.items()}
