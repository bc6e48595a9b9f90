"""The passage: what the reader of a transcript beside a recording gives."""

from typing import NamedTuple

from asr.data.utterance import TranscriptLine


class Passage(NamedTuple):
    """The text of one utterance. Unless the file says more, that is the whole recording."""

    lines: tuple[TranscriptLine, ...]
    speaker: str | None = None
    span: tuple[float, float] | None = None
    """The start and the end in seconds."""
