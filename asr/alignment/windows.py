"""Goes through a recording a window at a time, and finds which of the text was said in each.

A window's search may stop anywhere in the text. Its last seconds are unsure, so only the path up to a pause
before them is kept, and the next window starts there.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from asr.alignment.anchors import Anchor
from asr.alignment.recording import Recording
from asr.alignment.script import Script
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Flags, Floats, Ints
from decoder.search.flexible import GAP, Path, align_flexibly
from decoder.search.garbage import garbage_scores
from decoder.search.trellis import PAUSE, Trellis

WINDOW = 3000
"""Frames. The last window of a recording may be half as long again."""
_UNSURE = 300
_TOKENS_A_FRAME, _MARGIN = 0.06, 10
"""The fastest speech that is allowed for, and how many tokens an anchor may be out."""
_AT_A_BREAK = 0.6
"""The share of its cost that a gap's edge has at the end of a line or a sentence, where most are."""
_LONG_FRAMES, _SPEECH_FRAMES, _UNLIKE_SPEECH = 400, 800, 0.9
"""So long without words, with a feature so many deviations from its mean in some speech, is no speech."""
CONVINCING = 7
"""So many words in a row are not heard by chance. Fewer may have been picked out of other speech."""


class Voice(NamedTuple):
    """What is known of a speaker."""

    acoustic: AcousticModel
    gap_cost: float
    """Of each edge of a gap, in nats: how badly text must fit before it is given up."""
    garbage_penalty: float = 0.0
    """Taken off each frame's score as garbage."""


@dataclass(frozen=True, eq=False)
class Passage:
    """A stretch of a recording, and the path through the text that it took."""

    start: int  # frames into the recording
    frames: Floats
    trellis: Trellis
    path: Path
    numbers: Ints  # for each token of the trellis, its number in the script

    @cached_property
    def token(self) -> Ints:
        """The script's token for each node of the path. PAUSE stands for gaps too."""
        of_word = np.r_[self.numbers[list(self.trellis.tokens)], PAUSE]
        return of_word[np.where(self.is_gap, PAUSE, self.trellis.word[self.path.nodes])]

    @property
    def is_gap(self) -> Flags:
        return self.path.nodes == GAP

    @property
    def is_garbage(self) -> Flags:
        """Which nodes of the path are gaps, tags or unknown words."""
        return self.is_gap | self.trellis.is_garbage[self.path.nodes]

    def word_of_frames(self) -> Ints:
        """The token of each frame, or PAUSE if that is a pause or garbage."""
        return np.repeat(np.where(self.is_garbage, PAUSE, self.token), np.diff(self.path.cuts))

    def word_fits(self) -> Floats:
        """(words, 2): the frames of each word, and the sum of their log-likelihood ratios to garbage."""
        token = self.word_of_frames()
        word = np.unique(token[token != PAUSE], return_inverse=True)[1]
        return np.column_stack([np.bincount(word), np.bincount(word, self.path.fit[token != PAUSE])])

    def runs(self) -> Iterator[tuple[slice, Trellis, Floats]]:
        """The stretches that hold words and no garbage: their part of the path, its trellis, their frames."""
        edges = np.flatnonzero(np.diff(np.r_[True, self.is_garbage, True])).reshape(-1, 2)
        for first, stop in edges.tolist():
            if (self.token[first:stop] != PAUSE).any():
                frames = self.frames[self.path.cuts[first] : self.path.cuts[stop]]
                yield slice(first, stop), self.trellis.along(self.path.nodes[first:stop]), frames

    def until(self, frame: int) -> "Passage":
        """Its first frames."""
        nodes, cuts, fit = self.path
        count = int(np.searchsorted(cuts, frame))
        path = Path(nodes[:count], np.r_[cuts[:count], frame], fit[:frame])
        return replace(self, frames=self.frames[:frame], path=path)


@dataclass(frozen=True, eq=False)
class Windows:
    """A recording and its script, tied together at their anchors."""

    recording: Recording
    script: Script
    anchors: Sequence[Anchor]

    def passages(self, voice: Voice) -> Iterator[Passage]:
        """The whole recording, in order."""
        at, in_gap = Anchor(0, 0), False
        while self.recording.length - at.frame > WINDOW * 1.5:
            passage = _without_chance_words(self.search(voice, at, at.frame + WINDOW, in_gap=in_gap))
            passage = passage.until(_place_to_cut(passage))
            yield passage
            tokens = passage.token
            # A tag or unknown word that the cut falls in goes on in the next window.
            following = tokens.max() + 1 - (tokens[-1] != PAUSE and passage.is_garbage[-1])
            at = Anchor(at.frame + len(passage.frames), max(at.token, int(following)))
            in_gap = bool(passage.is_gap[-1] or (tokens.max() == PAUSE and (in_gap or passage.is_gap.any())))
        yield self.search(voice, at, self.recording.length, in_gap=in_gap)

    def search(self, voice: Voice, start: Anchor, stop: int, *, in_gap: bool) -> Passage:
        """The best path from a known place up to frame `stop`."""
        passage = self._search(voice, start, stop, in_gap)
        return self._search(voice, start, stop, in_gap) if self._shield(passage) else passage

    def _shield(self, passage: Passage) -> bool:
        """Keep music and long pauses from spoiling the speech beside them. Gives whether that is new."""
        word = passage.word_of_frames()
        is_word = word != PAUSE
        stretches = np.flatnonzero(np.diff(np.r_[True, is_word, True])).reshape(-1, 2)
        stretches = stretches[stretches[:, 1] - stretches[:, 0] >= _LONG_FRAMES]
        if not len(stretches) or not is_word.any():
            return False
        cepstra = self.recording.cepstra(passage.start, passage.start + len(is_word))
        between = (slice(*span) for span in np.r_[0, stretches.ravel(), len(is_word)].reshape(-1, 2))
        best = max(between, key=lambda span: len(np.unique(word[span][is_word[span]])))
        speech = cepstra[best][-_SPEECH_FRAMES:]
        is_changed = False
        for low, high in stretches.tolist():
            distance = (cepstra[low:high].mean(axis=0) - speech.mean(axis=0)) / (speech.std(axis=0) + 1e-6)
            if np.abs(distance).max() > _UNLIKE_SPEECH:
                is_changed |= self.recording.shield(passage.start + low, passage.start + high, speech)
        return is_changed

    def _search(self, voice: Voice, start: Anchor, stop: int, in_gap: bool) -> Passage:
        numbers, frames = self._tokens_to_try(start, stop), self.recording.frames(start.frame, stop)
        tokens = [self.script.tokens[number] for number in numbers.tolist()]
        model = voice.acoustic
        trellis = Trellis.build(model.topology, self.script.lexicon, tokens)
        is_break = self.script.is_break[np.r_[numbers, numbers[-1] + 1 if tokens else start.token]]
        path = align_flexibly(
            model,
            trellis,
            frames,
            garbage_scores(model, frames) - voice.garbage_penalty,
            voice.gap_cost * np.where(is_break, _AT_A_BREAK, 1.0),
            starts_in_gap=in_gap,
            must_finish=stop == self.recording.length,
        )
        return Passage(start.frame, frames, trellis, path, numbers)

    def _tokens_to_try(self, start: Anchor, stop: int) -> Ints:
        """Those that could be said in the window, going on from each anchor or leading up to it."""
        first, last = (bisect_right(self.anchors, at, key=lambda a: a.frame) for at in (start.frame, stop))
        end = Anchor(self.recording.length, len(self.script.tokens))
        points = [start, *self.anchors[first:last], self.anchors[last] if last < len(self.anchors) else end]
        spans = []
        for before, after in pairwise(points):
            reach = _MARGIN + round(_TOKENS_A_FRAME * (min(after.frame, stop) - before.frame))
            onward = min(before.token + reach, max(before.token, after.token) + _MARGIN)
            spans.append(np.arange(before.token - _MARGIN, onward))
            if after.frame - stop < WINDOW:
                reach = _MARGIN + round(_TOKENS_A_FRAME * (after.frame - before.frame))
                spans.append(np.arange(after.token - reach, after.token + _MARGIN))
        numbers = np.unique(np.concatenate(spans))
        return numbers[(numbers >= start.token) & (numbers < end.token)]


def _without_chance_words(passage: Passage) -> Passage:
    """The passage with one gap from the first jump in the text that no convincing run of words follows."""
    nodes, cuts, fit = passage.path
    tokens, firsts = np.unique(passage.token, return_index=True)
    places, firsts = np.searchsorted(passage.numbers, tokens[tokens != PAUSE]), firsts[tokens != PAUSE]
    gaps = np.flatnonzero(passage.is_gap)
    run = np.searchsorted(gaps, firsts)  # of each word: run n follows gap n - 1
    sure = np.flatnonzero(np.bincount(run) >= CONVINCING).max(initial=0)
    is_jump = (np.diff(places, prepend=-1) > 1) & (np.diff(run, prepend=0) > 0) & (run > sure)
    if not is_jump.any():
        return passage
    kept = gaps[run[is_jump][0] - 1] + 1
    return replace(passage, path=Path(nodes[:kept], np.r_[cuts[:kept], cuts[-1]], fit))


def _place_to_cut(passage: Passage) -> int:
    """A frame late in the window's sure part: best in a long pause, else between words or in garbage."""
    cuts, earliest, latest = passage.path.cuts, len(passage.frames) // 2, len(passage.frames) - _UNSURE
    is_pause = (passage.token == PAUSE) & ~passage.is_gap
    is_free = np.repeat(is_pause, np.diff(cuts))[earliest:latest]
    starts, ends = np.flatnonzero(np.diff(np.r_[False, is_free, False])).reshape(-1, 2).T
    if len(starts):
        best = (np.minimum(ends - starts, 20) * (ends + _UNSURE)).argmax()
        return earliest + int(max((starts[best] + ends[best]) // 2, ends[best] - 50))
    between = cuts[1:-1][np.diff(passage.token) != 0]
    return int(max(between[(between >= earliest) & (between <= latest)], default=latest))
