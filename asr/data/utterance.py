"""One stretch of speech, and the lines of its transcript."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray


class TranscriptLine(NamedTuple):
    """A line of a transcript file, or one subtitle cue, in the user's own spelling and punctuation."""

    number: int
    """Where the text begins in the file, counted from 1."""
    text: str
    """Without markup. A cue of several lines keeps its line breaks."""
    start: float | None = None
    """The time that the file gives, in seconds of the recording. It is often inexact."""
    end: float | None = None


@dataclass(frozen=True)
class Utterance:
    """A recording or a segment of one, with its speaker and perhaps its transcript.

    Attributes:
        id: Its name, which is unique in a corpus.
        audio: A path, or `(samples, rate)`.
        speaker: Utterances with the same speaker are adapted to together.
        text: The transcript, or None if there is none.
        start: Where the segment begins, in seconds.
        end: Where it ends, or None for the end of the recording.

    The readers of data folders fill in `origin`, `recording` and `lines`.
    """

    id: str
    audio: Path | tuple[NDArray[Any], int]
    speaker: str
    text: str | None
    start: float = 0.0
    end: float | None = None
    origin: tuple[Path, int] | None = None
    """The transcript's file and line, for messages."""
    recording: str | None = None
    """The id of the recording that this is a segment of."""
    lines: tuple[TranscriptLine, ...] = field(default=(), compare=False, repr=False)
    """The same words as `text`, line by line, if they came from a file beside the audio."""

    @property
    def written(self) -> str | None:
        """The transcript as its file has it, with line breaks and blank lines.

        Line k of the result is line `origin[1]` + k of the file.
        """
        parts: list[str] = []
        reached = self.lines[0].number if self.lines else 0
        for line in self.lines:
            parts.append(("\n" * (line.number - reached) or " " * bool(parts)) + line.text)
            reached = line.number + line.text.count("\n")
        whole = "".join(parts)
        return whole if self.text and whole.split() == self.text.split() else self.text
