"""Recordings joined into a session, as a microphone would hear them, and what a listener makes of it."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from recipes.corpora.corruption import RATE, Samples
from voicefit import Corpus, Profile, Recognizer, Transcript, Utterance, Word
from voicefit.toolkit.files import read_audio

BLOCK = RATE // 50
"""20 ms, as a microphone gives it."""
_QUIET = RATE // 10


@dataclass(frozen=True)
class Session:
    """One speaker's recordings in turn, each followed by `gap` seconds of its own background."""

    utterances: Sequence[Utterance]
    gap: float

    @cached_property
    def parts(self) -> list[Samples]:
        """Each recording with its gap."""
        recordings = (read_audio(each.audio, rate=RATE) for each in self.utterances)
        return [np.append(each, _background(each, round(self.gap * RATE))) for each in recordings]

    @cached_property
    def starts(self) -> list[float]:
        """Of each part in seconds, and then the session's end."""
        return [float(start) for start in np.cumsum([0, *map(len, self.parts)]) / RATE]

    @property
    def samples(self) -> Samples:
        """The whole session."""
        return np.concatenate(self.parts)

    def part_at(self, seconds: float) -> int:
        """The number of the recording that a time belongs to. The second half of a gap is the next one's."""
        return int(np.searchsorted(np.array(self.starts[1:-1]) - self.gap / 2, seconds))


def sessions(speech: Iterable[Utterance], gap: float = 1.0) -> Iterable[Session]:
    """One for each speaker."""
    return (Session(own.utterances, gap) for own in Corpus(speech).by_speaker().values())


@dataclass
class StreamOutput:
    """What came out of a stream, and when: the seconds of audio fed in, plus the CPU time of that call."""

    finals: list[tuple[float, Transcript]] = field(default_factory=list)
    partial_lags: list[float] = field(default_factory=list)
    """For each word that was accepted, how long after its end it was first shown for good."""
    cpu: float = 0.0


def listen(recognizer: Recognizer, samples: Samples, profile: Profile | None = None) -> StreamOutput:
    """Feed a stream in the blocks of a microphone."""
    stream, heard, shown = recognizer.stream(RATE, profile), StreamOutput(), dict[Word, float]()
    for at in [*range(0, len(samples), BLOCK), len(samples)]:
        before, taken = time.process_time(), stream.seconds
        finals = stream.feed(samples[at : at + BLOCK]) if at < len(samples) else stream.close()
        spent = time.process_time() - before
        heard.cpu, now = heard.cpu + spent, min(at + BLOCK, len(samples)) / RATE + spent
        for final in finals:
            heard.finals.append((now, final))
            if final.accepted:
                heard.partial_lags += (_first_shown(word, shown, now) - word.end for word in final.words)
            shown.clear()
        if stream.seconds > taken:
            # A word that is withdrawn starts again.
            shown = {word: _first_shown(word, shown, now) for word in stream.unfinished.words}
    return heard


def _first_shown(word: Word, shown: Mapping[Word, float], now: float) -> float:
    """Since when the partial words have had this word, over the same stretch of the audio."""
    if word in shown:
        return shown[word]
    same = (
        each for each in shown if each.text == word.text and each.start < word.end and word.start < each.end
    )
    return min((shown[each] for each in same), default=now)


def _background(recording: Samples, length: int) -> Samples:
    """The recording's quietest tenth of a second, over and over. Digital silence is passed over."""
    pieces = recording[: len(recording) // _QUIET * _QUIET].reshape(-1, _QUIET)
    power = np.where((pieces == 0).mean(axis=1) < 0.5, np.square(pieces).mean(axis=1), np.inf)
    quiet = pieces[power.argmin()]
    return np.resize(np.concatenate([quiet, quiet[::-1]]), length)
