"""The result of searching one window of a recording: which tokens, pauses and gaps its frames took."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.arrays import Flags, Floats, Ints
from decoder.search.flexible import GAP, Path
from decoder.search.trellis import PAUSE, Trellis


@dataclass(frozen=True, eq=False)
class WindowPath:
    """A stretch of a recording, and the path through the text that it took."""

    start: int  # frames into the recording
    frames: Floats  # after compensation
    acoustic: AcousticModel  # that it was searched with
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
        """Which nodes of the path are gaps."""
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

    def phone_count(self) -> int:
        """How many phones its words have."""
        is_first_state = self.trellis.labels[self.path.nodes, 3] == 0
        return int((is_first_state & (self.token != PAUSE) & ~self.is_garbage).sum())

    def runs(self) -> Iterator[tuple[slice, Trellis, Floats]]:
        """The stretches that hold words and no garbage: their part of the path, its trellis, their frames."""
        edges = np.flatnonzero(np.diff(np.r_[True, self.is_garbage, True])).reshape(-1, 2)
        for first, stop in edges.tolist():
            if (self.token[first:stop] != PAUSE).any():
                frames = self.frames[self.path.cuts[first] : self.path.cuts[stop]]
                yield slice(first, stop), self.trellis.along(self.path.nodes[first:stop]), frames

    def skips(self, following: int | None) -> Iterator[tuple[slice, Ints]]:
        """The frames between two words that hold a gap, each with the tokens that are passed over there.

        `following` is the token that comes after the window, if that is known.
        """
        at, cuts = np.flatnonzero(self.token != PAUSE), self.path.cuts
        firsts, stops = np.r_[0, at + 1], np.r_[at, len(self.token)]
        before, after = np.r_[-1, self.token[at]], np.r_[self.token[at], following or 0]
        for n in np.unique(np.searchsorted(at, np.flatnonzero(self.is_gap))).tolist():
            if len(skipped := self.numbers[(self.numbers > before[n]) & (self.numbers < after[n])]):
                yield slice(cuts[firsts[n]], cuts[stops[n]]), skipped

    def islands(self, most: int) -> Iterator[tuple[int, int, int, int]]:
        """Each run of at most so many words with a gap on one side, and a gap or a tag on the other.

        Gives the frames at which the garbage before it begins and ends, and those of the garbage after it.
        """
        garbage = np.flatnonzero(np.diff(np.r_[False, self.is_garbage, False])).reshape(-1, 2).tolist()
        for (low, start), (stop, high) in pairwise(garbage):
            words = set(self.token[start:stop].tolist()) - {PAUSE}
            if 0 < len(words) <= most and self.is_gap[low:high].any():
                yield tuple(self.path.cuts[[low, start, stop, high]].tolist())

    def until(self, frame: int) -> "WindowPath":
        """The same window, cut off at a frame."""
        nodes, cuts, fit = self.path
        count = int(np.searchsorted(cuts, frame))
        path = Path(nodes[:count], np.r_[cuts[:count], frame], fit[:frame])
        return replace(self, frames=self.frames[:frame], path=path)
