"""What recognition and alignment give."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Word(NamedTuple):
    """A word, or a phone, with its times.

    Attributes:
        text: The word in the lexicon's spelling, or the phone's name.
        start: When it begins, in seconds from the start of the recording.
        end: When it ends.
        confidence: The probability that it is right, if that was asked for.
    """

    text: str
    start: float
    end: float
    confidence: float | None = None


class Alternative(NamedTuple):
    """One of the N best sentences.

    Attributes:
        text: Its words, joined by spaces.
        score: Its log probability against the best sentence, which has 0.
    """

    text: str
    score: float


class Missing(NamedTuple):
    """A stretch of a transcript that was not heard.

    Attributes:
        text: Its words.
        at: Where it would have been, in seconds from the start of the recording.
        line: Its first line in the transcript's file, or in the text if that came from no file.
    """

    text: str
    at: float
    line: int | None = None


class Extra(NamedTuple):
    """A stretch of speech, or of other sound, that the transcript has no text for.

    Attributes:
        start: When it begins, in seconds from the start of the recording.
        end: When it ends.
        line: The line of the transcript that it comes before, or within.
    """

    start: float
    end: float
    line: int | None = None


@dataclass(frozen=True, kw_only=True)
class Transcript:
    """The words of one utterance, as recognition or alignment found them.

    Attributes:
        words: The words in order, with their times.
        phones: The phones with their times. Given by alignment only.
        missing: The text that was not heard. Given by alignment only.
        extra: The speech that has no text. Given by alignment only.
        alternatives: The N best sentences, best first, if they were asked for.
        complete: False if no whole sentence of the grammar was found. The words are then a part of one.
        accepted: Whether the audio is a sentence of the grammar, and not other talk or noise. Given by
            decoding only.
        slots: What the grammar's tags make of the words.
        error: Why the utterance could not be processed, when it was one of many.
    """

    words: tuple[Word, ...] = ()
    phones: tuple[Word, ...] = ()
    missing: tuple[Missing, ...] = ()
    extra: tuple[Extra, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    complete: bool = True
    accepted: bool = False
    slots: dict[str, str] = field(default_factory=dict, hash=False)
    error: str | None = None

    @property
    def text(self) -> str:
        """The words, joined by spaces."""
        return " ".join(word.text for word in self.words)
