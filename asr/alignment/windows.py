"""Go through a recording a window at a time, and find which of the text was said in each.

A window's search may stop anywhere in the text. Its last seconds are unsure, so only the path up to a pause
before them is kept, and the next window starts there.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from asr.alignment.anchors import Anchor
from asr.alignment.gap_costs import gap_cost
from asr.alignment.recording import WINDOW, Recording
from asr.alignment.script import Script
from asr.alignment.speaker_model import SpeakerModel, Verdict
from asr.alignment.window_path import WindowPath
from decoder.arrays import Flags, Ints
from decoder.search.flexible import Path, align_flexibly
from decoder.search.garbage import garbage_scores, usual_gain
from decoder.search.trellis import PAUSE, Trellis

_UNSURE = 300
_TOKENS_A_FRAME, _MARGIN = 0.06, 10
"""The fastest speech that is allowed for, and how many tokens an anchor may be out."""
_AT_A_BREAK = 0.6
"""The share of its cost that a gap's edge has at the end of a line or a sentence, where most are."""
_LONG_FRAMES, _SPEECH_FRAMES, _UNLIKE_SPEECH = 400, 800, 0.9
"""So long without words, with a feature so many deviations from its mean in some speech, is no speech."""
_ISLAND_WORDS, _SHORE_FRAMES = 2, 150
"""So few words between two gaps may belong in the first or last frames of those gaps."""
_GUEST = 2.0
"""A window whose own words call for so many times the speaker's gap cost gets that cost."""
_NO_WORDS = 20.0
"""Nats a frame that garbage gains where no word is to be heard."""
CONVINCING = 7
"""So many words in a row are not heard by chance. Fewer may have been picked out of other speech."""


@dataclass(frozen=True, eq=False)
class Windows:
    """A recording and its script, tied together at their anchors."""

    recording: Recording
    script: Script
    anchors: Sequence[Anchor]

    def paths(self, speaker: SpeakerModel) -> Iterator[WindowPath]:
        """The whole recording, in order."""
        at, in_gap = Anchor(0, 0), False
        while self.recording.length - at.frame > WINDOW * 1.5:
            window = _without_chance_words(self.search(speaker, at, at.frame + WINDOW, in_gap=in_gap))
            window = window.until(_place_to_cut(window))
            yield window
            tokens = window.token
            # A tag or unknown word that the cut falls in goes on in the next window.
            following = tokens.max() + 1 - (tokens[-1] != PAUSE and window.is_garbage[-1])
            at = Anchor(at.frame + len(window.frames), max(at.token, int(following)))
            in_gap = bool(window.is_gap[-1] or (tokens.max() == PAUSE and (in_gap or window.is_gap.any())))
        yield self.search(speaker, at, self.recording.length, in_gap=in_gap)

    def search(self, speaker: SpeakerModel, start: Anchor, stop: int, *, in_gap: bool) -> WindowPath:
        """The best path from a known place up to frame `stop`."""
        attempt = partial(self._search, speaker, start, stop, in_gap)
        window = attempt()
        if self._shield(window):
            window = attempt()
        if window.is_gap.any() and not self.recording.is_short:
            # A guest may be far less steady than the speaker whom the samples met.
            cost = gap_cost([window], usual_gain(speaker.model.acoustic))
            if cost > _GUEST * speaker.gap_cost:
                speaker = replace(speaker, gap_cost=cost)
                attempt = partial(self._search, speaker, start, stop, in_gap)
                window = attempt()
        # A word amid garbage may fit by chance, as a held note does. It stays only if it fits well, and
        # nowhere else.
        if (is_wordless := _around_islands(window)).any():
            other = attempt(is_wordless=is_wordless)
            gain = window.path.fit[is_wordless & (window.word_of_frames() != PAUSE)].sum()
            if gain < speaker.gap_cost or len(other.word_fits()) >= len(window.word_fits()):
                window, attempt = other, partial(attempt, is_wordless=is_wordless)
        is_said = self._said_after_all(speaker, window)
        return attempt(is_said=is_said) if is_said.any() else window

    def forced(self, speaker: SpeakerModel) -> WindowPath:
        """The path through all of the text, with no gap. For a recording of one window."""
        length = self.recording.length
        return self._search(speaker, Anchor(0, 0), length, False, np.ones(length, bool))

    def judge(self, speaker: SpeakerModel) -> Verdict:
        """Whether the text as a whole was said. For a recording of one window."""
        whole = self._trellis(speaker, np.arange(len(self.script.tokens)))
        return speaker.judge(whole, self.recording.frames(0, self.recording.length), is_whole=True)

    def _trellis(self, speaker: SpeakerModel, numbers: Ints) -> Trellis:
        """The ways to say these tokens of the script."""
        tokens = [self.script.tokens[number] for number in numbers.tolist()]
        return Trellis.build(speaker.acoustic.topology, self.script.lexicon, tokens)

    def _said_after_all(self, speaker: SpeakerModel, window: WindowPath) -> Flags:
        """The frames of gaps whose text fits worse than garbage, but clearly better than random words.

        So do the right words of a learner, a child, or a speaker in a noise that the model has never met.
        A part of a text that is otherwise heard gets the benefit of the doubt.
        """
        is_said = np.zeros(len(window.frames), bool)
        is_last = window.start + len(is_said) == self.recording.length
        for span, skipped in window.skips(len(self.script.tokens) if is_last else None):
            frames = self.recording.frames(window.start + span.start, window.start + span.stop)
            if len(skipped) <= 2 * _TOKENS_A_FRAME * len(frames):
                verdict = speaker.judge(self._trellis(speaker, skipped), frames)
                is_small_part = 2 * len(skipped) <= len(self.script.tokens)
                is_said[span] = verdict is Verdict.SAID or (verdict is Verdict.DOUBTFUL and is_small_part)
        return is_said

    def _shield(self, window: WindowPath) -> bool:
        """Keep music and long pauses from spoiling the speech beside them. Gives whether that is new."""
        word = window.word_of_frames()
        is_word = word != PAUSE
        stretches = np.flatnonzero(np.diff(np.r_[True, is_word, True])).reshape(-1, 2)
        stretches = stretches[stretches[:, 1] - stretches[:, 0] >= _LONG_FRAMES]
        if not len(stretches) or not is_word.any():
            return False
        cepstra = self.recording.cepstra(window.start, window.start + len(is_word))
        between = (slice(*span) for span in np.r_[0, stretches.ravel(), len(is_word)].reshape(-1, 2))
        best = max(between, key=lambda span: len(np.unique(word[span][is_word[span]])))
        speech = cepstra[best][-_SPEECH_FRAMES:]
        is_changed = False
        for low, high in stretches.tolist():
            distance = (cepstra[low:high].mean(axis=0) - speech.mean(axis=0)) / (speech.std(axis=0) + 1e-6)
            if np.abs(distance).max() > _UNLIKE_SPEECH:
                is_changed |= self.recording.shield(window.start + low, window.start + high, speech)
        return is_changed

    def _search(
        self,
        speaker: SpeakerModel,
        start: Anchor,
        stop: int,
        in_gap: bool,
        is_said: Flags | None = None,
        is_wordless: Flags | None = None,
    ) -> WindowPath:
        model, frames = speaker.compensated(self.recording.frames(start.frame, stop))
        trellis = self._trellis(speaker, numbers := self._tokens_to_try(start, stop))
        is_break = self.script.is_break[np.r_[numbers, numbers[-1] + 1 if len(numbers) else start.token]]
        garbage = garbage_scores(model, frames) - speaker.garbage_penalty
        if is_wordless is not None:
            garbage[is_wordless] += _NO_WORDS
        path = align_flexibly(
            model,
            trellis,
            frames,
            garbage,
            speaker.gap_cost * np.where(is_break, _AT_A_BREAK, 1.0),
            starts_in_gap=in_gap,
            must_finish=stop == self.recording.length,
            is_closed=is_said,
        )
        return WindowPath(start.frame, frames, model, trellis, path, numbers)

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


def _around_islands(window: WindowPath) -> Flags:
    """The frames of words that stand alone in a long gap, and of that gap but for its two ends."""
    is_around = np.zeros(len(window.frames), bool)
    for low, start, stop, high in window.islands(_ISLAND_WORDS):
        if high - low >= _LONG_FRAMES:
            is_around[min(low + _SHORE_FRAMES, start) : max(high - _SHORE_FRAMES, stop)] = True
    return is_around


def _without_chance_words(window: WindowPath) -> WindowPath:
    """The window with one gap from the first jump in the text that no convincing run of words follows."""
    nodes, cuts, fit = window.path
    tokens, firsts = np.unique(window.token, return_index=True)
    places, firsts = np.searchsorted(window.numbers, tokens[tokens != PAUSE]), firsts[tokens != PAUSE]
    gaps = np.flatnonzero(window.is_gap)
    run = np.searchsorted(gaps, firsts)  # of each word: run n follows gap n - 1
    sure = np.flatnonzero(np.bincount(run) >= CONVINCING).max(initial=0)
    is_jump = (np.diff(places, prepend=-1) > 1) & (np.diff(run, prepend=0) > 0) & (run > sure)
    if not is_jump.any():
        return window
    kept = gaps[run[is_jump][0] - 1] + 1
    return replace(window, path=Path(nodes[:kept], np.r_[cuts[:kept], cuts[-1]], fit))


def _place_to_cut(window: WindowPath) -> int:
    """A frame late in the window's sure part: best in a long pause, else between words or in garbage."""
    cuts, earliest, latest = window.path.cuts, len(window.frames) // 2, len(window.frames) - _UNSURE
    is_pause = (window.token == PAUSE) & ~window.is_gap
    is_free = np.repeat(is_pause, np.diff(cuts))[earliest:latest]
    starts, ends = np.flatnonzero(np.diff(np.r_[False, is_free, False])).reshape(-1, 2).T
    if len(starts):
        best = (np.minimum(ends - starts, 20) * (ends + _UNSURE)).argmax()
        return earliest + int(max((starts[best] + ends[best]) // 2, ends[best] - 50))
    between = cuts[1:-1][np.diff(window.token) != 0]
    return int(max(between[(between >= earliest) & (between <= latest)], default=latest))
