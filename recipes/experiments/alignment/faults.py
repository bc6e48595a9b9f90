"""Transcripts with planted faults: do the other words keep their times, and are the faults named?"""

import random
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from voicefit import Transcript, Utterance
from voicefit.toolkit.files import read_audio

RATE = 16_000
KINDS = ("dropped", "added", "replaced", "reworded")
"""A sentence is left out of the text; one that is not said is put in; it gives way to another; or three
words in a row are changed."""
NEAR = 0.1  # seconds
_SHARE, _REWORDED = 0.1, 3


@dataclass(frozen=True)
class Joined:
    """One speaker's sentences in one recording."""

    utterance: Utterance
    sentences: list[list[str]]
    cuts: list[float]
    """The second at which each sentence's audio begins, and the end."""


class Fault(NamedTuple):
    """A fault that was planted in a transcript."""

    kind: str
    start: float  # of the audio that it concerns
    end: float


class Edited(NamedTuple):
    """A transcript with faults."""

    utterance: Utterance
    shared: list[int | None]
    """For each of its words, the number of the same word in the exact text, if it is there."""
    faults: list[Fault]


def join(utterances: Iterable[Utterance], path: Path, seconds: float) -> Joined:
    """The first utterances, up to about this length, end to end in a WAV file."""
    parts, sentences, cuts = [], [], [0.0]
    for utterance in utterances:
        if cuts[-1] < seconds:
            parts.append(read_audio(utterance.audio, rate=RATE))
            sentences.append((utterance.text or "").split())
            cuts.append(cuts[-1] + len(parts[-1]) / RATE)
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.concatenate(parts), RATE, "PCM_16")
    return Joined(Utterance(path.stem, path, path.stem, "\n".join(map(" ".join, sentences))), sentences, cuts)


def edit(joined: Joined, others: Sequence[list[str]], number: int) -> Edited:
    """The `number`th faulty transcript. `others` are sentences that are not in the recording.

    Even numbers have a sentence on each line. Odd ones are one line, with no sign of where sentences end.
    """
    draw, count = random.Random(f"{joined.utterance.id} {number}"), len(joined.sentences)
    chosen = {at: draw.choice(KINDS) for at in draw.sample(range(count), max(1, round(_SHARE * count)))}
    lines, faults, first = list[list[tuple[str, int | None]]](), [], 0
    for at, sentence in enumerate(joined.sentences):
        line: list[tuple[str, int | None]] = [(word, first + n) for n, word in enumerate(sentence)]
        other: list[tuple[str, int | None]] = [(word, None) for word in draw.choice(others)]
        first, (start, end) = first + len(sentence), joined.cuts[at : at + 2]
        if kind := chosen.get(at):
            faults.append(Fault(kind, start, start if kind == "added" else end))
        if kind == "reworded":
            place = draw.randrange(max(1, len(line) - _REWORDED + 1))
            line[place : place + _REWORDED] = other[:_REWORDED]
        lines += {"dropped": [], "added": [other, line], "replaced": [other]}.get(kind or "", [line])
    text = (" " if number % 2 else "\n").join(" ".join(word for word, _ in line) for line in lines)
    return Edited(replace(joined.utterance, text=text), [same for line in lines for _, same in line], faults)


def tally(edited: Edited, found: Transcript, exact: Transcript, exact_text: str) -> Counter[str]:
    """Counts of `shared` words, of those `kept` near their times, and of each kind of fault and `named` ones.

    A shared word that is missing from either result is not kept.
    """
    counts, before = Counter[str](), _by_place(exact, exact_text)
    after = _by_place(found, edited.utterance.text or "")
    for place, same in enumerate(edited.shared):
        if same is not None:
            counts["shared"] += 1
            if place in after and same in before:
                counts["kept"] += bool(np.abs(np.subtract(after[place], before[same])).max() <= NEAR + 1e-9)
    for kind, start, end in edited.faults:
        counts[kind] += 1
        slack = 1.0 if kind == "added" else 0.0  # the pause in which it would have stood
        is_missing = any(start - 2 * slack <= each.at <= end + slack for each in found.missing)
        is_extra = any(each.start < end and each.end > start for each in found.extra)
        counts[f"{kind} named"] += {"added": is_missing, "dropped": is_extra}.get(
            kind, is_missing or is_extra
        )
    return counts


def _by_place(found: Transcript, text: str) -> dict[int, tuple[float, float]]:
    """The times of each word that was heard, by its number in the text."""
    unheard = sorted(
        (bisect_left([word.start for word in found.words], each.at), each) for each in found.missing
    )
    places = list(range(len(text.split())))
    for before, each in unheard:
        del places[before : before + len(each.text.split())]
    if len(places) < len(found.words):
        return {}
    return {place: (word.start, word.end) for place, word in zip(places, found.words, strict=False)}
