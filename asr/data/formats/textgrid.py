"""Praat's TextGrid, in its long and short text forms. Tiers are speakers, and intervals utterances.

Both forms are the same sequence of numbers and quoted strings. The long one only adds labels to them.
"""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from asr.data.formats.passages import Passage
from asr.data.utterance import TranscriptLine
from decoder.errors import DataError
from decoder.language.text import excerpt

_TOKEN = re.compile(r'"((?:[^"]++|"")*+)"|!.*|\[[^]\n]{0,12}\]|([^\s"=]+)|"')
_NUMBER = re.compile(r"[-+]?(?:\d++[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")
_WORD_TIERS = re.compile(r"words?|wrd|ort-mau", re.IGNORECASE)
_UTTERANCE_TIERS = re.compile(
    r"(?:utterance|sentence|phrase|transcript(?:ion)?)s?|text|speech|ort|", re.IGNORECASE
)
_OTHER_TIERS = re.compile(
    r"(?:phone|phoneme|syllable|note|comment|silence|translation)s?|phn|mau|kan-mau|mismatch(?:es)?",
    re.IGNORECASE,
)
_SILENCES = {"", "sil", "sp", "<eps>", "<sil>", "<p:>"}
_SAVE_AGAIN = "Open it in Praat, and choose Save as text file."


class _Token(NamedTuple):
    line: int
    value: str | float


class _Tier(NamedTuple):
    speaker: str | None
    holds_words: bool
    intervals: list[TranscriptLine]


def recognises(lines: Sequence[str]) -> bool:
    """Whether the file has one of Praat's headers."""
    return bool(re.match(r'(?:File type\s*=\s*)?"(?:ooTextFile|Praat chronological)', lines[0]))


def parse(lines: Sequence[tuple[int, str]], path: Path) -> list[Passage]:
    """A passage for each interval that has text. A tier of aligned words is one passage."""
    tiers = [tier for tier in _tiers(_Tokens(lines, path)) if tier.intervals]
    transcribed = {tier.speaker for tier in tiers if not tier.holds_words}
    passages = []
    for speaker, holds_words, intervals in tiers:
        if not holds_words:
            passages += [Passage((each,), speaker, _span(each, each, path)) for each in intervals]
        elif not (speaker in transcribed or (speaker is None and transcribed)):
            span = _span(intervals[0], intervals[-1], path) if speaker else None
            passages.append(Passage(tuple(intervals), speaker, span))
    return passages


def _span(first: TranscriptLine, last: TranscriptLine, path: Path) -> tuple[float, float]:
    start, end = max(first.start or 0.0, 0.0), last.end or 0.0
    if not start < end < math.inf:
        cause = f"the interval runs from {start:g} s to {end:g} s"
        raise DataError(cause, "Give it an end after its start.", path, first.number)
    return start, end


class _Tokens:
    def __init__(self, lines: Sequence[tuple[int, str]], path: Path) -> None:
        self.path, self.line = path, 1
        self._rest = self._scan(lines)
        self.next = next(self._rest, None)

    def _scan(self, lines: Sequence[tuple[int, str]]) -> Iterator[_Token]:
        text, row, at = "\n".join(line for _, line in lines), 0, 0
        for found in _TOKEN.finditer(text):
            row, at = row + text.count("\n", at, found.start()), found.start()
            if found[0] == '"':
                raise DataError("a quotation mark is never closed", _SAVE_AGAIN, self.path, lines[row][0])
            if found[1] is not None:
                yield _Token(lines[row][0], found[1].replace('""', '"'))
            elif found[2] and _NUMBER.fullmatch(found[2]):
                yield _Token(lines[row][0], float(found[2].replace(",", ".")))

    def has_number(self) -> bool:
        return self.next is not None and isinstance(self.next.value, float)

    def number(self) -> float:
        return float(self._take(float, "a number"))

    def text(self) -> str:
        return str(self._take(str, "text in quotes"))

    def _take(self, kind: type, name: str) -> str | float:
        if self.next is None:
            raise DataError("the TextGrid is cut short", "Copy it again.", self.path, self.line)
        self.line, value = self.next
        if not isinstance(value, kind):
            cause = f"the TextGrid has {excerpt(str(value))} where {name} belongs"
            raise DataError(
                cause, 'Mend it. A quotation mark inside a text is written "".', self.path, self.line
            )
        self.next = next(self._rest, None)
        return value


def _tiers(tokens: _Tokens) -> Iterator[_Tier]:
    """The interval tiers that hold speech."""
    if "chronological" in tokens.text():
        raise DataError("a chronological TextGrid is not read", _SAVE_AGAIN, tokens.path)
    if (kind := tokens.text()) != "TextGrid":
        raise DataError(f"this is Praat's {excerpt(kind)}, not a TextGrid", "Give a TextGrid.", tokens.path)
    tokens.number(), tokens.number()
    promised = tokens.number() if tokens.has_number() else 0
    while tokens.next or promised > 0:
        promised -= 1
        if (kind := tokens.text()) not in ("IntervalTier", "TextTier"):
            raise DataError(
                f"{excerpt(kind)} stands where a tier should begin", _SAVE_AGAIN, tokens.path, tokens.line
            )
        name, _, _, size = tokens.text().strip(), tokens.number(), tokens.number(), tokens.number()
        intervals: list[TranscriptLine] = []
        while tokens.has_number() or (tokens.next is None and len(intervals) < size):
            start, end = tokens.number(), tokens.number() if kind == "IntervalTier" else None
            text = tokens.text().strip()
            intervals.append(TranscriptLine(tokens.line, text, start, end))
        if kind == "IntervalTier" and (tier := _interpret(name, intervals)):
            yield tier


def _interpret(name: str, intervals: list[TranscriptLine]) -> _Tier | None:
    """Aligners name their tiers `words` and `phones`, or `Ann - words` if there are several speakers."""
    speaker, _, role = name.rpartition(" - ")
    if _OTHER_TIERS.fullmatch(role):
        return None
    spoken = [each for each in intervals if each.text.lower() not in _SILENCES]
    if _WORD_TIERS.fullmatch(role):
        return _Tier(speaker or None, 2 * sum(" " in each.text for each in spoken) < len(spoken), spoken)
    return _Tier((speaker or None) if _UTTERANCE_TIERS.fullmatch(role) else name, False, spoken)
