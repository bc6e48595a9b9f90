"""What recognition and alignment give."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Word(NamedTuple):
    """A word, or a phone, with its times in seconds from the start of the recording."""

    text: str
    start: float
    end: float
    confidence: float | None = None
    """From 0 to 1, if it was asked for."""


class Alternative(NamedTuple):
    """One of the N best sentences."""

    text: str
    score: float
    """The log probability against the best sentence, which has 0."""


class Missing(NamedTuple):
    """A stretch of a transcript that was not heard."""

    text: str
    at: float
    """Where it would have been, in seconds from the start of the recording."""
    line: int | None = None
    """Its first line in the transcript's file, or in the text if that came from no file."""


class Extra(NamedTuple):
    """A stretch of speech, or of other sound, that the transcript has no text for."""

    start: float
    end: float
    line: int | None = None
    """The line of the transcript that it comes before, or within."""


@dataclass(frozen=True, kw_only=True)
class Transcript:
    """The words of one utterance, as recognition or alignment found them."""

    words: tuple[Word, ...] = ()
    phones: tuple[Word, ...] = ()
    """Given by alignment only."""
    missing: tuple[Missing, ...] = ()
    """Given by alignment only."""
    extra: tuple[Extra, ...] = ()
    """Given by alignment only."""
    alternatives: tuple[Alternative, ...] = ()
    """The N best sentences, best first, if they were asked for."""
    complete: bool = True
    """False if no whole sentence of the grammar was found, so that the words are the best part of one."""
    accepted: bool = False
    """Whether the audio is a sentence of the grammar, and not other talk or noise. Given by decoding only."""
    slots: dict[str, str] = field(default_factory=dict, hash=False)
    """What the grammar's tags make of the words."""
    error: str | None = None
    """Why the utterance could not be processed, when it was one of many."""

    @property
    def text(self) -> str:
        """The words, joined by spaces."""
        return " ".join(word.text for word in self.words)
