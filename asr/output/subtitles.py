"""Alignments as SRT or WebVTT subtitles, in the transcript's own spelling and punctuation."""

import html
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from heapq import merge
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from asr.alignment.results import Aligned
from asr.alignment.script import SENTENCE_END
from decoder.language.written.tokens import Kind, Token

_LINE, _LONGEST, _PAUSE = 42, 7.0, 1.0
"""A cue has two lines of about so many characters, so many seconds, and no pause as long as this."""
_FEW_UNHEARD = 3
"""So many unheard words in a row stay in their sentence. More are left out."""


class Cue(NamedTuple):
    """Text, and the seconds in which it is shown."""

    start: float
    end: float
    text: str


class _Shown(NamedTuple):
    """A token that the subtitles show. It has no times if nothing was said for it."""

    token: Token
    start: float | None = None
    end: float | None = None


def srt(parts: Sequence[Aligned]) -> Iterator[str]:
    """The lines of a SubRip file, for utterances of one recording."""
    for number, cue in enumerate(merge(*map(cues, parts)), start=1):
        yield f"{number}\n{_span(cue, ',')}\n{cue.text.replace('-->', '→')}\n"


def vtt(parts: Sequence[Aligned]) -> Iterator[str]:
    """The lines of a WebVTT file, for utterances of one recording."""
    yield "WEBVTT\n"
    for cue in merge(*map(cues, parts)):
        yield f"{_span(cue, '.')}\n{html.escape(cue.text, quote=False)}\n"


def cues(aligned: Aligned) -> Iterator[Cue]:
    """Subtitles keep their own cues. Other text is cut into sentences, and those into parts that fit."""
    script, shown, given = aligned.script, _shown(aligned), aligned.utterance.lines
    is_subtitles = bool(given) and given[0].start is not None and aligned.utterance.end is None
    if is_subtitles:
        numbers = [line.number for line in given]
        groups = [
            list(own) for _, own in groupby(shown, lambda s: bisect_right(numbers, script.line(s.token)))
        ]
    else:
        groups = [part for sentence in _sentences(shown, script.text) for part in _fitted(sentence)]
    for group in groups:
        if times := _times(group):
            text = _text(group, script.text)
            yield Cue(times[0], times[-1], text if is_subtitles else _wrapped(" ".join(text.split())))


def _shown(aligned: Aligned) -> list[_Shown]:
    """The tokens in order, without time stamps, speakers' names and long stretches that were not heard."""
    script = aligned.script
    heard = dict(zip(aligned.words.numbers.tolist(), aligned.words, strict=True)) | aligned.tags
    changed = {each.token: (each.start, each.end) for each in aligned.mismatches if each.has_sound}
    shown = [_Shown(token) for token in script.unspoken if not any(map(str.isalnum, token.written))]
    for is_heard, group in groupby(range(len(script.tokens)), heard.__contains__):
        numbers = list(group)
        if is_heard:
            shown += [_Shown(script.tokens[n], heard[n].start, heard[n].end) for n in numbers]
        elif script.is_expected[numbers].sum() <= _FEW_UNHEARD:
            kept = [n for n in numbers if script.is_expected[n] or script.tokens[n].kind is Kind.TAG]
            span = changed.get(numbers[0])  # the words share the time of what was said instead
            cuts = np.linspace(*span, len(kept) + 1).tolist() if span else [None] * (len(kept) + 1)
            shown += [_Shown(script.tokens[n], *cuts[at : at + 2]) for at, n in enumerate(kept)]
    return sorted(shown, key=lambda each: each.token.start)


def _sentences(shown: list[_Shown], text: str) -> Iterator[list[_Shown]]:
    """A line's end is a sentence's too, unless the next line goes on in lower case after a full one."""
    first = 0
    for at, (before, after) in enumerate(pairwise(each.token for each in shown), start=1):
        between, goes_on = text[before.end : after.start], after.written[0].islower()
        is_abbreviation = (len(before.readings) > 1 and len(before.written) <= 5) or len(before.written) == 2
        is_wrapped = between.count("\n") == 1 and before.end - text.rfind("\n", 0, before.end) > 50
        ends = bool(SENTENCE_END.search(before.written))
        if ("\n" in between and (ends or not (is_wrapped and goes_on))) or (
            ends and not goes_on and not is_abbreviation and between
        ):
            yield shown[first:at]
            first = at
    yield shown[first:]


def _fitted(sentence: list[_Shown]) -> Iterator[list[_Shown]]:
    """Halved until each part fits a cue, at a pause or a comma if there is one near the middle."""
    waiting = [sentence]
    while waiting:
        part = waiting.pop()
        timed = [
            (at, each.start, each.end) for at, each in enumerate(part) if each.end and each.start is not None
        ]
        pauses = {at: start - end for (_, _, end), (at, start, _) in pairwise(timed)}
        size = sum(len(each.token.written) + 1 for each in part)
        if not pauses or (
            size <= 2 * _LINE - 6 and timed[-1][2] - timed[0][1] <= _LONGEST and max(pauses.values()) < _PAUSE
        ):
            yield part
            continue
        worth = {
            at: min(pause, _PAUSE)
            + 0.3 * (part[at - 1].token.written[-1] in ",;:—")
            - abs(at / len(part) - 0.5)
            for at, pause in pauses.items()
        }
        cut = max(worth, key=worth.__getitem__)
        waiting += [part[cut:], part[:cut]]


def _times(group: list[_Shown]) -> list[float]:
    return [time for each in group for time in (each.start, each.end) if time is not None]


def _text(group: list[_Shown], text: str) -> str:
    """The tokens as written, parted by a space, a line break or nothing, as they were."""
    parts = [group[0].token.written]
    for before, after in pairwise(each.token for each in group):
        between = text[before.end : after.start]
        parts.append(("\n" if "\n" in between else " " * bool(between)) + after.written)
    return "".join(parts)


def _wrapped(text: str) -> str:
    """On two lines of like length, if it is too long for one."""
    spaces = [at for at, letter in enumerate(text) if letter == " "]
    if len(text) <= _LINE or not spaces:
        return text
    at = min(spaces, key=lambda at: abs(2 * at - len(text)))
    return f"{text[:at]}\n{text[at + 1 :]}"


def _span(cue: Cue, point: str) -> str:
    def stamp(seconds: float) -> str:
        whole, thousandths = divmod(round(1000 * seconds), 1000)
        return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{point}{thousandths:03}"

    return f"{stamp(cue.start)} --> {stamp(cue.end)}"
