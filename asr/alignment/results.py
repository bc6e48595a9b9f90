"""What an alignment found: the times of the words that were heard, and where text and audio differ."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asr.alignment.boundaries import Segments
from asr.alignment.recording import Recording
from asr.alignment.script import Script
from asr.alignment.tier import Tier
from asr.data.utterance import Utterance
from asr.recognition.transcript import Extra, Missing, Transcript, Word
from decoder.acoustic.topology import SHORT_PAUSE
from decoder.arrays import Floats, Ints
from decoder.errors import DataError
from decoder.language.text import excerpt
from decoder.language.written.tokens import Kind
from decoder.search.trellis import PAUSE

_TAG_FRAMES, _GAP_FRAMES, _PAUSE_FRAMES = 10, 20, 300
"""How much loud sound between two words is named: for a tag, in a gap, and in what passed for a pause."""
_FLUENT_WORD, _LONGEST_FALSE_START = 22, 150
"""Frames. Whoever's words last longer also hesitates, breathes and starts again for longer."""
_NEIGHBOURS = 20
"""The words on each side that say what is loud, and how long a word is."""
_RANGE = 11.5  # 50 dB in log energy


class Mismatch(NamedTuple):
    """A place between two heard words where the text and the audio differ."""

    start: float
    end: float
    line: int
    text: str
    """What was not heard, if anything."""
    has_sound: bool
    """Whether there is speech or other sound, with no text, from `start` to `end`."""
    token: int
    """The first of the script's tokens after the last word that was heard."""
    is_doubtful: bool = False
    """Whether the text may have been said after all, and so has been given times."""

    def __str__(self) -> str:
        span = f"from {self.start:.2f} s to {self.end:.2f} s"
        if self.is_doubtful:
            return f"{excerpt(self.text)} is aligned, but may not be what is heard {span}"
        if not self.text:
            return f"the sound {span} has no text"
        if self.has_sound:
            return f"{excerpt(self.text)} is not what is heard {span}"
        return f"{excerpt(self.text)} is not heard, at {self.start:.2f} s"


@dataclass(frozen=True, eq=False)
class Aligned:
    """One utterance's result. Times are in seconds from the start of its file."""

    utterance: Utterance
    end: float
    """Of the utterance."""
    script: Script
    words: Tier
    """Those that were heard. Their numbers are those of the script's tokens."""
    fits: Floats
    """For each word, the log-likelihood ratio to garbage, per frame. Right words are mostly above 0."""
    phones: Tier
    tags: dict[int, Word]
    """Those that had a sound to take up, by token."""
    mismatches: tuple[Mismatch, ...]

    @property
    def transcript(self) -> Transcript:
        """The result as the Python API gives it."""
        return Transcript(
            words=tuple(self.words),
            phones=tuple(self.phones),
            missing=self.missing,
            extra=self.extra,
        )

    @property
    def missing(self) -> tuple[Missing, ...]:
        """The text that was not heard."""
        unheard = (each for each in self.mismatches if each.text and not each.is_doubtful)
        return tuple(Missing(each.text, each.start, each.line) for each in unheard)

    @property
    def extra(self) -> tuple[Extra, ...]:
        """The sound that has no text."""
        return tuple(Extra(each.start, each.end, each.line) for each in self.mismatches if each.has_sound)

    def doubted(self) -> "Aligned":
        """The same times, with a mismatch that says that all of the text may be wrong."""
        script, start, end = self.script, self.utterance.start, self.end
        text, line = script.quoted(0, len(script.tokens) - 1), script.line(script.tokens[0])
        return replace(self, mismatches=(Mismatch(start, end, line, text, False, 0, is_doubtful=True),))

    def problems(self) -> Iterator[DataError]:
        """A warning for the words that the lexicon lacks, and one for each mismatch."""
        if unknown := self.script.unknown:
            cause = f"the lexicon lacks {', '.join(dict.fromkeys(token.label for token in unknown))}"
            remedy = "Such a word gets a rough time and no phones. Add it with --lexicon."
            yield DataError(cause, remedy, self._file, self.script.line(unknown[0]))
        yield from self.mismatch_problems()

    def mismatch_problems(self) -> Iterator[DataError]:
        """A warning for each mismatch, with its file, line and time."""
        return (DataError(str(each), "", self._file, each.line) for each in self.mismatches)

    @property
    def _file(self) -> Path | str:
        return self.utterance.origin[0] if self.utterance.origin else self.utterance.id


def collect(
    recording: Recording, script: Script, names: tuple[str, ...], parts: Iterable[tuple[Segments, Floats]]
) -> Aligned:
    """Join the segments of successive windows, each given with its log energies. `names` are the phones'."""
    # Hours of results grow in place, since joining thousands of small arrays would hold them twice.
    phones, phone_starts, phone_ends, heard = array("h"), array("d"), array("d"), array("d")
    energy, gaps, done = np.empty(recording.length, np.float16), list[float](), 0
    for segments, part in parts:
        times, at = recording.times(segments.cuts), np.flatnonzero(segments.phone > SHORT_PAUSE)
        phones.extend(segments.phone[at].tolist())
        phone_starts.extend(times[at].tolist())
        phone_ends.extend(times[at + 1].tolist())
        heard.extend(chain.from_iterable(_token_spans(segments, script)))
        gaps += segments.cuts[:-1][segments.is_gap].tolist()
        energy[done : done + len(part)], done = part, done + len(part)
    tokens, starts, ends, fits = _without_repeats(np.asarray(heard).reshape(-1, 4)).T
    between = _Between(recording, script, energy, tokens.astype(int), starts, ends)
    between.trim_unknown_words()
    tags, mismatches = between.name(gaps)
    labels = [token.label for token in script.tokens]
    return Aligned(
        utterance=recording.utterance,
        end=recording.end,
        script=script,
        words=Tier(labels, between.tokens, recording.times(starts), recording.times(ends)),
        fits=fits / (ends - starts),
        phones=Tier(names, np.asarray(phones), np.asarray(phone_starts), np.asarray(phone_ends)),
        tags=tags,
        mismatches=mismatches,
    )


def _token_spans(segments: Segments, script: Script) -> Iterator[tuple[int, float, float, float]]:
    """Each word of a window: its token, first cut, last cut and fit. `$20` may have pauses inside it."""
    tokens, cuts, fits = segments.token.tolist(), segments.cuts.tolist(), segments.fit.tolist()
    for token, group in groupby((at for at, t in enumerate(tokens) if t != PAUSE), tokens.__getitem__):
        if script.tokens[token].kind is not Kind.TAG:
            own = list(group)
            yield token, cuts[own[0]], cuts[own[-1] + 1], sum(fits[at] for at in own)


def _without_repeats(rows: Floats) -> Floats:
    """An unknown word that runs from one window into the next becomes one."""
    is_first, is_last = np.diff(rows[:, 0], prepend=-1) != 0, np.diff(rows[:, 0], append=-1) != 0
    joined = rows[is_first]
    joined[:, 2] = rows[is_last, 2]
    return joined


class _Between(NamedTuple):
    """The stretches between heard words. Stretch n comes before word n."""

    recording: Recording
    script: Script
    energy: Floats
    tokens: Ints
    starts: Floats
    ends: Floats

    def trim_unknown_words(self) -> None:
        """Garbage also takes in some of the pauses beside such a word."""
        for at, token in enumerate(self.tokens.tolist() if self.script.unknown else ()):
            if self.script.tokens[token].kind is Kind.UNKNOWN:
                loud = self._loud(at, int(np.ceil(self.starts[at])), int(self.ends[at]))
                if len(loud):
                    self.starts[at], self.ends[at] = loud[0], loud[-1] + 1

    def name(self, gaps: list[float]) -> tuple[dict[int, Word], tuple[Mismatch, ...]]:
        """The tags that have a sound, by token, and the mismatches. `gaps` are where gaps began."""
        script, tags, mismatches = self.script, {}, []
        lows, highs = np.r_[0, self.ends], np.r_[self.starts, self.recording.length]
        firsts, stops = np.r_[0, self.tokens + 1], np.r_[self.tokens, len(script.tokens)]
        has_gap = np.zeros(len(lows), bool)
        has_gap[np.searchsorted(self.starts, gaps, "right")] = True
        for at in np.flatnonzero(has_gap | (stops > firsts) | (highs - lows > _PAUSE_FRAMES)).tolist():
            passed = range(firsts[at], stops[at])
            unheard = [number for number in passed if script.is_expected[number]]
            tagged = [n for n in passed if script.tokens[n].kind is Kind.TAG]
            loud = self._loud(at, int(np.ceil(lows[at])), int(highs[at]))
            is_tag = bool(tagged) and not unheard
            least = _GAP_FRAMES if unheard else self._false_start(at)
            has_sound = len(loud) >= (_TAG_FRAMES if is_tag else least if has_gap[at] else _PAUSE_FRAMES)
            span = (loud[0], loud[-1] + 1) if has_sound else (lows[at], highs[at])
            start, end = self.recording.times(np.array(span)).tolist()
            if is_tag and has_sound:
                tags[tagged[0]] = Word(" ".join(script.tokens[n].label for n in tagged), start, end)
            elif unheard or has_sound:
                text = script.quoted(unheard[0], unheard[-1]) if unheard else ""
                nearest = unheard[0] if unheard else min(stops[at], len(script.tokens) - 1)
                line = script.line(script.tokens[nearest]) if script.tokens else script.first_line
                mismatches.append(Mismatch(start, end, line, text, has_sound, passed.start))
        return tags, tuple(mismatches)

    def _false_start(self, at: int) -> float:
        """How many frames of sound without text are no mismatch, at the pace of the words around them."""
        near = slice(max(0, at - _NEIGHBOURS), at + _NEIGHBOURS)
        word = np.median(self.ends[near] - self.starts[near]) if len(self.starts) else 0.0
        return float(np.clip(_GAP_FRAMES * (word / _FLUENT_WORD) ** 2, _GAP_FRAMES, _LONGEST_FALSE_START))

    def _loud(self, at: int, low: int, high: int) -> Ints:
        """The frames of a stretch that are nearer in level to the speech around it than to the quiet."""
        near = slice(max(0, at - _NEIGHBOURS), at + _NEIGHBOURS)
        spans = [
            slice(int(start), int(end)) for start, end in zip(self.starts[near], self.ends[near], strict=True)
        ]
        own = self.energy[low:high].astype(np.float32)
        if not len(own):
            return np.empty(0, int)
        speech = np.concatenate([self.energy[span] for span in spans] or [own]).astype(np.float32)
        level = np.percentile(speech, 75)
        floor = max(min(np.percentile(speech, 2), np.percentile(own, 10)), level - _RANGE)
        return low + np.flatnonzero(own > (level + floor) / 2)
