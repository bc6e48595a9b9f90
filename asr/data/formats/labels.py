"""Text with a start and an end before each line: Audacity's labels, HTK's .lab and TIMIT's .txt.

0.420000<TAB>1.250000<TAB>show all ships
0 4200000 sil
"""

import re
from collections.abc import Sequence
from pathlib import Path

from asr.data.formats.passages import Passage
from asr.data.utterance import TranscriptLine

_IN_SECONDS = re.compile(r"(\d{1,6}[.,]\d+)\s+(\d{1,6}[.,]\d+)(?:\s+(.*))?")
_IN_TICKS = re.compile(r"(\d{1,12})\s+(\d{4,12})\s+(\D.*)")
_SCORE = re.compile(r"\s-\d+\.\d+$")
_SILENCES = {"", "sil", "sp", "pau", "h#", "sent-start", "sent-end"}


def recognises(lines: Sequence[str]) -> bool:
    """Whether every line begins with two numbers that can hardly be spoken ones."""
    for pattern in (_IN_SECONDS, _IN_TICKS):
        found = [each for each in map(pattern.fullmatch, lines) if each]
        if len(found) == len(lines) and all(_number(each[1]) <= _number(each[2]) for each in found):
            return len(lines) > 1 or "\t" in lines[0] or _number(found[0][1]) == 0
    return False


def parse(lines: Sequence[tuple[int, str]], path: Path) -> list[Passage]:
    """One passage of all the labels but silences. Whole numbers have no known unit, and are dropped."""
    labels = []
    for number, line in lines:
        if found := _IN_SECONDS.fullmatch(line):
            labels.append(TranscriptLine(number, found[3] or "", _number(found[1]), _number(found[2])))
        else:
            labels.append(TranscriptLine(number, _SCORE.sub("", line.split(maxsplit=2)[2])))
    return [Passage(tuple(label for label in labels if label.text.lower() not in _SILENCES))]


def _number(text: str) -> float:
    return float(text.replace(",", "."))
