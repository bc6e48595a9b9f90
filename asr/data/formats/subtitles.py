"""SRT, WebVTT and YouTube's SBV. Their times are often inexact, so all the cues make one utterance.

1
00:00:01,000 --> 00:00:02,500
<i>Show all</i> ships.
"""

import html
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from asr.data.formats.passages import Passage
from asr.data.utterance import TranscriptLine
from decoder.errors import DataError

_TIME = r"(?:(\d{1,3}):)?(\d{1,4}):(\d\d?)(?:[.,:](\d{1,9}))?"
_SETTINGS = r"(?:\s+(?:align|line|position|size|vertical|region|[XYALTSD][12]?):\s?\S+)*+"
_TIMES = re.compile(rf"\[?{_TIME}(?:\s*(?:--?|[–—])>\s*|(?<=\.\d\d\d),){_TIME}(?:\]|{_SETTINGS}(?!\S))(.*)")
_VTT_BLOCK = re.compile(r"WEBVTT\b|NOTE(?:\s|$)|(?:STYLE|REGION)$")
_MARKUP = re.compile(
    r"<rt>[^<]*|</?(?:[ibucv]|font|lang|ruby|rt|span)(?:[ .][^<>]*)?>|<[\d:.]+>|\{\\[^{}]*\}|\{/?[ibu]\}",
    re.IGNORECASE,
)
_BREAK = re.compile(r"<br\s*/?>|\\[Nh]", re.IGNORECASE)
_ENTITY = re.compile(r"&#?\w{1,10};")
_OPENING_LINES = 5


class _Cue(NamedTuple):
    start: float
    end: float
    lines: list[tuple[int, str]]


def recognises(lines: Sequence[str]) -> bool:
    """Whether the file has WebVTT's header, or the times of a cue near its start."""
    return lines[0].startswith("WEBVTT") or any(map(_TIMES.fullmatch, lines[:_OPENING_LINES]))


def parse(lines: Sequence[tuple[int, str]], path: Path) -> list[Passage]:
    """One passage, with a line for each cue that has text."""
    is_vtt = lines[0][1].startswith("WEBVTT")
    cues = [
        cue for cue in _cues(list(_without_blocks(lines)) if is_vtt else lines, is_vtt, path) if cue.lines
    ]
    found = (
        TranscriptLine(own[0][0], "\n".join(text for _, text in own), start, end)
        for start, end, own in _without_rolling(cues)
        if own
    )
    return [Passage(tuple(found))]


def _without_blocks(lines: Sequence[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """WebVTT's header, notes and styles each run to the next blank line."""
    is_inside, before = False, -1
    for number, line in lines:
        if number > before + 1:
            is_inside = bool(_VTT_BLOCK.match(line))
        is_inside, before = is_inside and not _TIMES.fullmatch(line), number
        if not is_inside:
            yield number, line


def _cues(lines: Sequence[tuple[int, str]], is_vtt: bool, path: Path) -> list[_Cue]:
    cues: list[_Cue] = []
    are_counted = bool(lines) and lines[0][1].isdigit()
    times = [_TIMES.fullmatch(line) for _, line in lines]
    for at, (number, line) in enumerate(lines):
        if found := times[at]:
            cues.append(_Cue(_seconds(*found.groups()[:4]), _seconds(*found.groups()[4:8]), []))
            line = found[9] or ""
        elif "-->" in line and re.match(r"-?\d", line):
            remedy = f"Write them as {'00:01:02.500 --> 00:01:04.000'.replace('.', ',.'[is_vtt])}."
            raise DataError("the cue's times are malformed", remedy, path, number)
        elif at + 1 < len(lines) and (times[at + 1] or "-->" in lines[at + 1][1]):
            opens_block = lines[at + 1][0] == number + 1 and (not at or lines[at - 1][0] < number - 1)
            if (are_counted and line.isdigit()) or (opens_block and (is_vtt or line.isdigit())):
                continue  # the next cue's number or name
        if text := _plain(line):
            if not cues:
                raise DataError(
                    "this text stands before the first cue", "Remove it, or give it times.", path, number
                )
            cues[-1].lines.append((number, text))
    return cues


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> float:
    return float(f"{3600 * int(hours or 0) + 60 * int(minutes) + int(seconds)}.{fraction or 0}")


def _plain(line: str) -> str:
    line = _MARKUP.sub("", _BREAK.sub(" ", line))
    return " ".join(_ENTITY.sub(lambda entity: html.unescape(entity[0]), line).split())


def _without_rolling(cues: list[_Cue]) -> list[_Cue]:
    """Automatic captions scroll: each cue begins with the last line of the one before."""
    repeats = [False] + [one.lines[-1][1] == two.lines[0][1] for one, two in pairwise(cues)]
    scrolled = sum(repeat and len(cue.lines) > 1 for repeat, cue in zip(repeats, cues, strict=False))
    if not scrolled or 2 * sum(repeats) < len(cues):
        return cues
    return [cue._replace(lines=cue.lines[repeat:]) for repeat, cue in zip(repeats, cues, strict=True)]
