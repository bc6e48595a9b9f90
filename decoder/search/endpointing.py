"""End-pointing and keyword spotting: follow an utterance as its frames come, and say when a sentence is over.

The beam search runs beside the filler model. Before every frame, a token with the filler's score is let in at
the grammar's start, so a sentence may begin in the middle of other talk. The best token then tells which of
these holds:

- It has paused after a whole sentence: the utterance ends soon.
- It has paused in the middle of a sentence: the speaker is given more time.
- It has paused with no words: what came before was other talk, or noise.
- It has fallen behind a whole sentence that is followed by the filler: that sentence has been spotted.
"""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.native.vectors import WIDTH
from decoder.options import Between
from decoder.search.alignment import Span
from decoder.search.fast_match import FastMatch, Filler
from decoder.search.graph import SearchGraph
from decoder.search.recognition import Recognition, Search
from decoder.search.trellis import PAUSE

# As log probabilities, which the language weight scales.
_ENTER, _LEAVE = 4.0, 4.0
"""What it costs to go from the filler into a sentence, and from a whole sentence into the filler."""
_FILLER_BONUS = 0.15
"""What the filler is given for each frame of speech, once a spot has been turned down. That shows that wrong
words fit better than its monophones do, and they would keep the right ones from beginning. Given sooner, it
would beat the right words in noise."""
_CLOSE = 4.0
"""A whole sentence that is less than this behind the best path is nearly as likely."""
_ABANDON = 10.0
"""What it costs to break a sentence off. Without this way out, a false start would hide the next command."""

_LANGUAGE_MODEL_BEAM = 0.6
"""As a share of the usual beam. This search only finds where sentences lie, and they are decoded again."""

# In frames.
_TALK_AFTER = 20
"""So much other sound must follow a sentence before it counts as spotted."""
_TALK_PAUSE = 40
"""The pause that ends other talk."""
_CLEAR_PAUSE = 10
"""Longer than the gap in a stop consonant."""
_FEWEST_SPEECH_FRAMES = 6
_LONG, _LONGEST = 4000, 6000
"""A long utterance ends at any pause, and the longest without one."""


@dataclass(frozen=True, kw_only=True)
class EndpointOptions:
    """When an utterance of a stream is over."""

    end_pause: Annotated[float, Between(0, 10)] = 0.18
    """The seconds of pause that end an utterance after a whole sentence. If the grammar lets the sentence go
    on, half as much again."""
    patience: Annotated[float, Between(0, 10)] = 1.5
    """The seconds of pause that end an utterance in the middle of a sentence."""


class Endpointer:
    """Follows one utterance. After each `advance`, ask it for `spot` and `ended`.

    `resumed` is a grammar state from which the utterance may go on, instead of beginning a new sentence.
    """

    def __init__(
        self, model: AcousticModel, graph: SearchGraph, options: EndpointOptions, resumed: int | None = None
    ) -> None:
        beam = graph.options.beam * (_LANGUAGE_MODEL_BEAM if graph.language_model else 1)
        graph = replace(graph, options=replace(graph.options, beam=beam, min_active=0))
        self._graph, self._options, self._resumed = graph, options, resumed
        self._fast_match = FastMatch(model, graph.options)
        self._search, self._filler = Search(graph), Filler(self._fast_match.loop)
        self._filler_score = 0.0
        self._head_start = 0.0  # what the filler has gained by way of abandoned sentences
        self._candidate: tuple[float, int] | None = None  # a sentence's lead over the filler, and its end
        self._deferred: tuple[list[Span] | None, float] = None, 0.0  # the pause to wait for after these words
        self._offered = -1  # the word end of the last spot
        self.speech_frames = 0
        """How many frames the filler took for speech."""
        self.words: list[Span] = []
        self.whole = False
        """Whether the best path's words are a whole sentence."""
        self._look()

    def advance(self, frames: Floats) -> None:
        """Search one block of frames. Any that follow it serve as look-ahead."""
        graph, weight = self._graph, self._graph.options.language_weight
        scored, first = self._fast_match.score(frames), self._search.frames
        gains, states = self._filler.advance(scored, WIDTH)
        if self._offered >= 0:
            gains = gains + weight * _FILLER_BONUS * (states >= 3)
        filler = self._filler_score + np.cumsum(gains, dtype=float) - gains  # before each frame
        self._filler_score += float(gains.sum(dtype=float))
        self.speech_frames += int(np.count_nonzero(states >= 3))

        entries = {}
        if not graph.language_model:  # which would find a sentence in any talk
            entries[graph.grammar.start] = filler + (self._head_start - weight * _ENTER)
        elif self._resumed is not None and not first:
            entries[self._resumed] = np.append(0.0, np.full(WIDTH - 1, -np.inf))
        self._search.advance(scored, 1, entries)
        self._look()
        if not graph.language_model:
            self._head_start = max(self._head_start, self._lead - weight * _ABANDON)
            self._note_sentences(self.so_far, first, filler)

    def finalise(self, frames: Floats) -> None:
        """Search the last frames of a stream. Then `spot` gives any sentence that was still in doubt."""
        recognition = self._search.finalise(self._fast_match.score(frames))
        self._look()
        forced = self._search.best.score - recognition.score
        if forced < self._graph.options.language_weight * _ABANDON:  # or else it was cut off in the middle
            self.so_far, self.words, self.whole = recognition, recognition.words, True
            self._path = recognition.path(recognition.last)
        self._lead, self._paused = -np.inf, _LONGEST

    @property
    def frames(self) -> int:
        """How many frames have been searched."""
        return self.so_far.frames

    @property
    def heard_speech(self) -> bool:
        """Whether the grammar or the filler took anything for speech."""
        return bool(self.words) or self.speech_frames >= _FEWEST_SPEECH_FRAMES

    @property
    def in_talk(self) -> bool:
        """Whether the utterance has shown itself to hold something other than one sentence."""
        return self._offered >= 0 or self._after_filler(self._path)

    @property
    def first_state(self) -> int:
        """The grammar state in which the best path began."""
        return int(self.so_far.states(self._path[0]))

    @property
    def last_state(self) -> int:
        """The grammar state after the best path's last word."""
        return int(self.so_far.states(self._path[-1]))

    @property
    def broken_off(self) -> bool:
        """Whether the best path has the first words of a sentence, from the utterance's start, and no end."""
        return bool(self.words) and not self.whole and not self._after_filler(self._path)

    def spot(self) -> list[Span]:
        """The words of a sentence that has just ended, with other sound before or after it. Given once."""
        ends, path = self.so_far.ends, None
        if self.words and self._after_filler(self._path) and self.whole and self._paused >= self._wait():
            path = self._path
        elif self._candidate:
            lead, end = self._candidate
            waited = self.frames - ends.frame[end] >= _TALK_AFTER
            if waited and lead - self._graph.options.language_weight * _LEAVE > self._lead:
                path = self.so_far.path(end)
        if path is None or path[-1] == self._offered:
            return []
        self._offered, self._candidate = path[-1], None
        return self.so_far.words_to(path[-1])

    def ended(self, quiet: int) -> bool:
        """Whether the utterance is over. `quiet` is for how many frames the level has shown no sound."""
        return self._ends_after(max(self._paused, quiet), quiet)

    def may_end_soon(self, quiet: int) -> bool:
        """Whether a sentence may be over after the next block, if the present pause goes on."""
        paused = max(self._paused, quiet)
        if not self.words or paused < _CLEAR_PAUSE:
            return False
        if self._after_filler(self._path):
            return self._ends_after(paused + WIDTH, quiet)
        return self._deferring or paused + WIDTH >= min(self._wait(), self._wait_within(nearly_whole=True))

    def defer_to(self, recognition: Recognition) -> None:
        """Let a better search of the same frames say whether the sentence is whole, until more words come."""
        if recognition is self.so_far or not recognition.words or self._after_filler(self._path):
            return
        ends, behind = recognition.ends, np.inf
        if recognition.complete:
            newest = np.searchsorted(ends.frame, np.int32(recognition.frames))
            behind = ends.score[newest:].max() - ends.score[recognition.last]
        if behind <= 0:
            wait = self._wait_after(int(recognition.states(recognition.last)))
        else:
            wait = self._wait_within(nearly_whole=behind < self._graph.options.language_weight * _CLOSE)
        self._deferred = self.words, wait

    @property
    def _deferring(self) -> bool:
        return self._deferred[0] == self.words

    def _ends_after(self, paused: int, quiet: int) -> bool:
        if self.frames >= _LONGEST or (self.frames >= _LONG and paused >= 10):
            return True
        if not self.words:
            if self._after_filler(self._path) or quiet > 0:
                return paused >= _TALK_PAUSE or not self.heard_speech
            return paused >= _LONG // 20  # a sound goes on, but nothing in it is speech
        if self.whole and self._after_filler(self._path):  # it has been offered as a spot, and turned down
            return paused >= max(_TALK_PAUSE, self._wait())
        return paused >= self._wait()

    def _look(self) -> None:
        """Trace the best token back."""
        graph, best, self.so_far = self._search.graph, self._search.best, self._search.so_far
        self._path, self._lead = self.so_far.path(best.end), best.score - self._filler_score
        self.words = self.so_far.words_to(best.end)
        since, word = int(self.so_far.ends.frame[best.end]), graph.node_word[best.node]
        pausing = word == PAUSE or not self.frames
        self._paused = self.frames - since if pausing else 0
        self.whole = bool(np.isfinite(graph.grammar.final[self.last_state]))
        self.partial = self.words
        if not pausing and graph.arrays.nodes["junction"][best.node] >= 0:  # the word's last phone tells it
            self.partial = [*self.words, Span(graph.grammar.words[word], since, self.frames)]

    def _note_sentences(self, recognition: Recognition, first: int, filler: Floats) -> None:
        """Keep the sentence that has ended with the greatest lead over the filler."""
        ends, weights = recognition.sentence_ends(first)
        words = recognition.graph.node_word[recognition.ends.node[ends]] != PAUSE
        if words.any():
            ends = ends[words]
            leads = (
                recognition.ends.score[ends] + weights[words] - filler[recognition.ends.frame[ends] - first]
            )
            best = (float(leads.max()), int(ends[leads.argmax()]))
            self._candidate = max(best, self._candidate or best)

    def _nearly_whole(self) -> bool:
        """Whether a path that has finished a sentence is close behind the best, as in Kaldi's rules."""
        ends, weights = self.so_far.sentence_ends(self.frames - 1)
        behind = self._search.best.score - np.max(self.so_far.ends.score[ends] + weights, initial=-np.inf)
        return bool(behind < self._graph.options.language_weight * _CLOSE)

    def _after_filler(self, path: list[int]) -> bool:
        return bool(self.so_far.ends.frame[path[0]] > 0)

    def _wait(self) -> float:
        """The frames of pause that end the utterance, where the best path stands."""
        if self._deferring:
            return self._deferred[1]
        if self.whole:
            return self._wait_after(self.last_state)
        return self._wait_within(nearly_whole=bool(self._paused) and self._nearly_whole())

    def _wait_within(self, *, nearly_whole: bool) -> float:
        patience = 100 * self._options.patience
        return min(patience, 300 * self._options.end_pause) if nearly_whole else patience

    def _wait_after(self, state: int) -> float:
        grammar = self._graph.grammar
        arc = np.searchsorted(grammar.source, np.int32(state))
        may_go_on = grammar.backoff[state] >= 0 or (
            arc < len(grammar.source) and grammar.source[arc] == state
        )
        return 100 * self._options.end_pause * (1.5 if may_go_on else 1)
