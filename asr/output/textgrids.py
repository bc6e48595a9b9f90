"""Alignments as Praat's TextGrid, in its long text form.

The lines are made one at a time, since ten hours have half a million intervals. praatio would hold them all.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from heapq import merge
from itertools import chain

from asr.alignment.results import Aligned, Mismatch

Interval = tuple[float, float, str]
_SHORTEST = 0.01
"""Praat has no interval without a length, so text that was not heard gets at least this many seconds."""


def textgrid(parts: Sequence[Aligned], start: float = 0.0) -> Iterator[str]:
    """The tiers `words` and `phones`, and `mismatches` if there are any, for utterances of one recording.

    With several speakers, each has their own tiers, named as the Montreal Forced Aligner does: `Ann - words`.
    """
    parts = sorted(parts, key=lambda part: part.utterance.start)
    start, end = min(start, round(start, 3)), max(part.end for part in parts)
    speakers = dict.fromkeys(part.utterance.speaker for part in parts)
    tiers: dict[str, Callable[[], Iterable[Interval]]] = {}
    for speaker in speakers:
        own = [part for part in parts if part.utterance.speaker == speaker]
        prefix = f"{speaker} - " if len(speakers) > 1 else ""
        tiers |= {f"{prefix}words": partial(_words, own), f"{prefix}phones": partial(_phones, own)}
        if any(part.mismatches for part in own):
            tiers[f"{prefix}mismatches"] = partial(_mismatches, own, end)

    yield 'File type = "ooTextFile"\nObject class = "TextGrid"\n'
    yield f"xmin = {_time(start)}\nxmax = {_time(end)}\ntiers? <exists>\nsize = {len(tiers)}\nitem []:"
    for number, (name, intervals) in enumerate(tiers.items(), start=1):
        yield (
            f'    item [{number}]:\n        class = "IntervalTier"\n        name = {_quoted(name)}\n'
            f"        xmin = {_time(start)}\n        xmax = {_time(end)}\n"
            f"        intervals: size = {sum(1 for _ in _filled(intervals(), start, end))}"
        )
        for count, (low, high, label) in enumerate(_filled(intervals(), start, end), start=1):
            yield (
                f"        intervals [{count}]:\n            xmin = {_time(low)}\n"
                f"            xmax = {_time(high)}\n            text = {_quoted(label)}"
            )


def _words(parts: Sequence[Aligned]) -> Iterable[Interval]:
    return merge(
        *(
            ((w.start, w.end, w.text) for w in tier)
            for part in parts
            for tier in (part.words, part.tags.values())
        )
    )


def _phones(parts: Sequence[Aligned]) -> Iterable[Interval]:
    return ((phone.start, phone.end, phone.text) for phone in chain(*(part.phones for part in parts)))


def _mismatches(parts: Sequence[Aligned], end: float) -> Iterator[Interval]:
    for each in chain(*(part.mismatches for part in parts)):
        start = round(min(each.start, end - _SHORTEST), 3)
        yield start, max(each.end, round(start + _SHORTEST, 3)), _label(each)


def _label(mismatch: Mismatch) -> str:
    if mismatch.is_doubtful:
        return f"doubtful, line {mismatch.line}: {mismatch.text}"
    if not mismatch.text:
        return f"extra, line {mismatch.line}"
    return f"{'changed' if mismatch.has_sound else 'missing'}, line {mismatch.line}: {mismatch.text}"


def _filled(intervals: Iterable[Interval], start: float, end: float) -> Iterator[Interval]:
    """With blank intervals between them, and none overlapping the one before."""
    for low, high, label in intervals:
        low, high = max(low, start), min(high, end)
        if low < high:
            yield from [(start, low, "")] if start < low else []
            yield low, high, label
            start = high
    if start < end:
        yield start, end, ""


def _time(seconds: float) -> str:
    """Never with an exponent, which some readers cannot take."""
    return f"{seconds:.7f}".rstrip("0").rstrip(".")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
